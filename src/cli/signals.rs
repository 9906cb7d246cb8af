//! Requests from the system to stop and to reload, and telling it that we are ready.

use anyhow::Result;
use tokio::sync::mpsc;
use tokio_util::sync::CancellationToken;
use tracing::info;

/// What passes between the gateway and Windows' service manager. Outside a service nobody is at the other end.
#[cfg(windows)]
pub static SERVICE: std::sync::LazyLock<ServiceSignals> = std::sync::LazyLock::new(ServiceSignals::default);

#[cfg(windows)]
#[derive(Default)]
pub struct ServiceSignals {
    pub stop: CancellationToken,
    pub reload: tokio::sync::Notify,
    pub ready: CancellationToken,
}

/// Cancelled by Ctrl-C or SIGTERM.
#[cfg(unix)]
pub fn stop() -> Result<CancellationToken> {
    use tokio::signal::unix::{SignalKind, signal};
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut terminate = signal(SignalKind::terminate())?;
    let stop = CancellationToken::new();
    let own_stop = stop.clone();
    tokio::spawn(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
        begin_stopping(&own_stop);
    });
    Ok(stop)
}

/// Cancelled by Ctrl-C, Ctrl-Break, closing the window, or the service manager.
#[cfg(windows)]
pub fn stop() -> Result<CancellationToken> {
    use tokio::signal::windows::{ctrl_break, ctrl_c, ctrl_close};
    let mut interrupt = ctrl_c()?;
    let mut break_key = ctrl_break()?;
    let mut close = ctrl_close()?;
    let stop = CancellationToken::new();
    let own_stop = stop.clone();
    tokio::spawn(async move {
        // For ever, because a second Ctrl-C that nobody listens for would end the process at once.
        loop {
            tokio::select! {
                _ = interrupt.recv() => {}
                _ = break_key.recv() => {}
                _ = close.recv() => {}
                () = SERVICE.stop.cancelled(), if !own_stop.is_cancelled() => {}
            }
            begin_stopping(&own_stop);
        }
    });
    Ok(stop)
}

fn begin_stopping(stop: &CancellationToken) {
    info!("Stopping, once the calls that are open have finished.");
    stop.cancel();
}

#[cfg(unix)]
pub fn on_hangup(tell: mpsc::Sender<()>) -> Result<()> {
    let mut hangups = tokio::signal::unix::signal(tokio::signal::unix::SignalKind::hangup())?;
    tokio::spawn(async move {
        while hangups.recv().await.is_some() {
            if tell.send(()).await.is_err() {
                break;
            }
        }
    });
    Ok(())
}

/// `service reload` takes the place of SIGHUP.
#[cfg(windows)]
pub fn on_hangup(tell: mpsc::Sender<()>) -> Result<()> {
    tokio::spawn(async move {
        loop {
            SERVICE.reload.notified().await;
            if tell.send(()).await.is_err() {
                break;
            }
        }
    });
    Ok(())
}

/// For systemd's `Type=notify`, and for Windows' service manager.
pub fn tell_ready() {
    #[cfg(unix)]
    let _ = sd_notify::notify(&[sd_notify::NotifyState::Ready]);
    #[cfg(windows)]
    SERVICE.ready.cancel();
}
