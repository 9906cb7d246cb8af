//! Signals from the system, and telling systemd that we are ready.

use anyhow::Result;
use tokio::sync::mpsc;
use tokio_util::sync::CancellationToken;
use tracing::info;

/// Cancelled by Ctrl-C or SIGTERM.
pub fn stop() -> Result<CancellationToken> {
    let stop = CancellationToken::new();
    #[cfg(unix)]
    let signals = {
        use tokio::signal::unix::{SignalKind, signal};
        [signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?]
    };
    #[cfg(windows)]
    let signals = [tokio::signal::windows::ctrl_c()?];
    for mut signal in signals {
        let stop = stop.clone();
        tokio::spawn(async move {
            signal.recv().await;
            info!("Stopping, once the calls that are open have finished.");
            stop.cancel();
        });
    }
    Ok(stop)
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

#[cfg(not(unix))]
pub fn on_hangup(_tell: mpsc::Sender<()>) -> Result<()> {
    Ok(())
}

/// For systemd's `Type=notify`. Elsewhere nobody is listening.
pub fn tell_ready() {
    #[cfg(unix)]
    let _ = sd_notify::notify(&[sd_notify::NotifyState::Ready]);
}
