//! The process that the service manager starts. It is `run`, with the manager's requests in place of signals.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::pin::pin;
use std::sync::OnceLock;
use std::time::Duration;

use anyhow::{Context, Result};
use tokio::runtime::Handle;
use windows_service::service::{
    ServiceControl, ServiceControlAccept, ServiceExitCode, ServiceState, ServiceStatus, ServiceType,
};
use windows_service::service_control_handler::{self, ServiceControlHandlerResult, ServiceStatusHandle};
use windows_service::{define_windows_service, service_dispatcher};

use super::{NAME, RELOAD, event_log};
use crate::cli::exit::Exit;
use crate::cli::run;
use crate::cli::signals::SERVICE;

/// How often a start or a stop that takes long tells the manager that it is still going on.
const HEARTBEAT: Duration = Duration::from_secs(1);
const WAIT_HINT: Duration = Duration::from_secs(30);

/// The manager calls a plain function, on a thread of its own.
static LAUNCH: OnceLock<Launch> = OnceLock::new();

struct Launch {
    config: PathBuf,
    runtime: Handle,
}

define_windows_service!(entry, service_main);

/// Returns once the service has stopped.
pub fn run(config: PathBuf) -> Result<()> {
    LAUNCH.get_or_init(|| Launch { config, runtime: Handle::current() });
    service_dispatcher::start(NAME, entry)
        .context("only Windows runs this command. Use `service start` or `run`")
}

fn service_main(_: Vec<OsString>) {
    let Some(Launch { config, runtime }) = LAUNCH.get() else { return };
    let Ok(handle) = service_control_handler::register(NAME, on_control) else { return };
    let mut reporter = Reporter { handle, checkpoint: 0 };
    let exit_code = match runtime.block_on(watch(config, &mut reporter)) {
        Ok(_) => ServiceExitCode::NO_ERROR,
        Err(error) => {
            if SERVICE.ready.is_cancelled() {
                event_log::gateway_failed(&error);
            } else {
                event_log::start_failed(&error);
            }
            ServiceExitCode::ServiceSpecific(Exit::Failed as u32)
        }
    };
    reporter.report(ServiceState::Stopped, exit_code);
}

/// It must capture nothing, because the library frees it at the first stop while more requests can come.
fn on_control(control: ServiceControl) -> ServiceControlHandlerResult {
    match control {
        ServiceControl::Stop | ServiceControl::Preshutdown => SERVICE.stop.cancel(),
        ServiceControl::UserEvent(code) if code.to_raw() == RELOAD => SERVICE.reload.notify_one(),
        ServiceControl::Interrogate => {}
        _ => return ServiceControlHandlerResult::NotImplemented,
    }
    ServiceControlHandlerResult::NoError
}

async fn watch(config: &Path, reporter: &mut Reporter) -> Result<Exit> {
    let mut gateway = pin!(run::watch(config));
    loop {
        let state = if SERVICE.stop.is_cancelled() {
            ServiceState::StopPending
        } else if SERVICE.ready.is_cancelled() {
            ServiceState::Running
        } else {
            ServiceState::StartPending
        };
        reporter.report(state, ServiceExitCode::NO_ERROR);
        tokio::select! {
            ended = &mut gateway => return ended,
            () = SERVICE.ready.cancelled(), if state == ServiceState::StartPending => {}
            () = SERVICE.stop.cancelled(), if state == ServiceState::Running => {}
            () = tokio::time::sleep(HEARTBEAT), if state != ServiceState::Running => {}
        }
    }
}

struct Reporter {
    handle: ServiceStatusHandle,
    checkpoint: u32,
}

impl Reporter {
    fn report(&mut self, state: ServiceState, exit_code: ServiceExitCode) {
        let is_pending = matches!(state, ServiceState::StartPending | ServiceState::StopPending);
        self.checkpoint = if is_pending { self.checkpoint + 1 } else { 0 };
        // A shutdown gives a service only seconds. The stage before it waits for as long as we have asked.
        let accepted = ServiceControlAccept::STOP | ServiceControlAccept::PRESHUTDOWN;
        // A manager that does not listen is no reason to stop filing.
        _ = self.handle.set_service_status(ServiceStatus {
            service_type: ServiceType::OWN_PROCESS,
            current_state: state,
            controls_accepted: if state == ServiceState::Running {
                accepted
            } else {
                ServiceControlAccept::empty()
            },
            exit_code,
            checkpoint: self.checkpoint,
            wait_hint: if is_pending { WAIT_HINT } else { Duration::ZERO },
            process_id: None,
        });
    }
}
