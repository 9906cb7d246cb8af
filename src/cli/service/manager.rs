//! What we ask of Windows' service manager.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, bail, ensure};
use secrecy::{ExposeSecret, SecretString};
use windows_service::service::{
    Service, ServiceAccess, ServiceAction, ServiceActionType, ServiceErrorControl, ServiceFailureActions,
    ServiceFailureResetPeriod, ServiceInfo, ServiceStartType, ServiceState, ServiceType, UserEventCode,
};
use windows_service::service_manager::{ServiceManager, ServiceManagerAccess};
use winsafe::HPROCESS;
use winsafe::co::{ERROR, PROCESS};

use super::{NAME, RELOAD};
use crate::cli::terminal::say;

/// Longer than any service's timeout, so that a stop never leaves a filing in doubt.
const TIMEOUT: Duration = Duration::from_mins(6);

/// Before each restart after a failure. The last is repeated for ever.
const RESTART_DELAYS: [Duration; 3] =
    [Duration::from_secs(5), Duration::from_secs(20), Duration::from_mins(1)];

const POLL: Duration = Duration::from_millis(100);

pub const LOGON_RIGHT: &str = "The account needs the right \"Log on as a service\". Grant it in secpol.msc, under \
                               Local Policies, User Rights Assignment, or in your domain's group policy.";

pub struct Account {
    pub name: String,
    pub password: Option<SecretString>,
}

impl Account {
    pub fn is_local_system(&self) -> bool {
        ["localsystem", r".\localsystem", r"nt authority\system"].contains(&self.name.to_lowercase().as_str())
    }

    /// Windows' own accounts have that right already.
    pub fn needs_logon_right(&self) -> bool {
        let name = self.name.to_lowercase();
        !self.is_local_system() && !name.starts_with(r"nt authority\") && !name.starts_with(r"nt service\")
    }

    /// The domain keeps the password of a managed account, whose name ends in `$`.
    pub fn needs_password(&self) -> bool {
        self.needs_logon_right() && !self.name.ends_with('$')
    }

    /// The manager wants to be told that a bare name is this machine's.
    fn full_name(&self) -> String {
        if self.is_local_system() {
            "LocalSystem".to_owned()
        } else if self.name.contains(['\\', '@']) {
            self.name.clone()
        } else {
            format!(r".\{}", self.name)
        }
    }
}

/// Makes the service, or changes the one that is `installed`. Without an account, that keeps its own.
pub fn install(installed: Option<Installed>, config: &Path, account: Option<&Account>) -> Result<Installed> {
    let info = ServiceInfo {
        account_name: account.map(|account| account.full_name().into()),
        account_password: account.and_then(|it| it.password.as_ref()).map(|it| it.expose_secret().into()),
        ..description(config)?
    };
    let service = match installed {
        Some(Installed(service)) => service.change_config(&info).map(|()| service),
        None => {
            connect(ServiceManagerAccess::CREATE_SERVICE)?.create_service(&info, ServiceAccess::ALL_ACCESS)
        }
    };
    let service = service.map_err(explain).context("cannot install the service")?;
    set_policies(&service).map_err(explain).context("cannot set up the service")?;
    if let Err(error) = service.set_failure_actions_on_non_crash_failures(true) {
        say!("Warning: Windows will restart it after a crash, but not after an error: {}", explain(error))?;
    }
    Ok(Installed(service))
}

fn description(config: &Path) -> Result<ServiceInfo> {
    Ok(ServiceInfo {
        name: NAME.into(),
        display_name: "borderdrop customs gateway".into(),
        service_type: ServiceType::OWN_PROCESS,
        start_type: ServiceStartType::AutoStart,
        error_control: ServiceErrorControl::Normal,
        executable_path: std::env::current_exe()?,
        launch_arguments: vec!["service".into(), "run".into(), "--config".into(), config.into()],
        dependencies: Vec::new(),
        account_name: None,
        account_password: None,
    })
}

fn set_policies(service: &Service) -> windows_service::Result<()> {
    service.set_description("Sends the files that are dropped in its inboxes to customs services.")?;
    service.set_preshutdown_timeout(TIMEOUT)?;
    let restart = |delay| ServiceAction { action_type: ServiceActionType::Restart, delay };
    service.update_failure_actions(ServiceFailureActions {
        reset_period: ServiceFailureResetPeriod::After(Duration::from_hours(1)),
        reboot_msg: None,
        command: None,
        actions: Some(RESTART_DELAYS.map(restart).into()),
    })
}

pub struct Installed(Service);

impl Installed {
    pub fn find() -> Result<Option<Self>> {
        match connect(ServiceManagerAccess::CONNECT)?.open_service(NAME, ServiceAccess::ALL_ACCESS) {
            Ok(service) => Ok(Some(Self(service))),
            Err(error) if code(&error) == Some(ERROR::SERVICE_DOES_NOT_EXIST.raw()) => Ok(None),
            Err(error) => Err(explain(error)),
        }
    }

    pub fn open() -> Result<Self> {
        Self::find()?.context("the service is not installed. Run `borderdrop service install` first")
    }

    pub fn account(&self) -> Result<String> {
        let name = self.0.query_config().map_err(explain)?.account_name;
        Ok(name.map_or_else(|| "LocalSystem".to_owned(), |name| name.to_string_lossy().into_owned()))
    }

    pub fn config_file(&self) -> Result<PathBuf> {
        let command = self.0.query_config().map_err(explain)?.executable_path;
        let command = command.to_string_lossy();
        let (_, file) =
            command.split_once(" --config ").context("the service names no config. Give --config")?;
        Ok(file.trim_matches('"').into())
    }

    /// It may have been installed from a copy elsewhere. Everything else about it stays as the admin has set it.
    pub fn point_at_this_program(&self) -> Result<()> {
        let present = self.0.query_config().map_err(explain)?;
        let info = ServiceInfo {
            start_type: present.start_type,
            dependencies: present.dependencies,
            ..description(&self.config_file()?)?
        };
        self.0.change_config(&info).map_err(explain)
    }

    pub fn is_stopped(&self) -> Result<bool> {
        Ok(self.steady_state()? == ServiceState::Stopped)
    }

    pub fn start(&self) -> Result<()> {
        if self.is_stopped()? {
            self.0.start::<&OsStr>(&[]).map_err(explain).context("cannot start the service")?;
        }
        ensure!(
            !self.is_stopped()?,
            "the service did not start. The Event Viewer says why, under Windows Logs, Application. \
             `borderdrop check --config \"{}\"` may say so too",
            self.config_file()?.display()
        );
        Ok(())
    }

    pub fn stop(&self) -> Result<()> {
        if self.is_stopped()? {
            return Ok(());
        }
        let id = self.0.query_status().map_err(explain)?.process_id;
        let process = id.and_then(|id| HPROCESS::OpenProcess(PROCESS::SYNCHRONIZE, false, id).ok());
        self.0.stop().map_err(explain).context("cannot stop the service")?;
        self.wait_for(|state| state == ServiceState::Stopped)?;
        // An upgrade replaces the program next, which takes a process that has ended.
        if let Some(process) = process {
            process.WaitForSingleObject(Some(30_000))?;
        }
        Ok(())
    }

    pub fn reload(&self) -> Result<()> {
        ensure!(!self.is_stopped()?, "the service is not running");
        self.0.notify(UserEventCode::from_raw(RELOAD)?).map_err(explain)?;
        Ok(())
    }

    pub fn delete(self) -> Result<()> {
        self.0.delete().map_err(explain).context("cannot remove the service")
    }

    fn steady_state(&self) -> Result<ServiceState> {
        self.wait_for(|state| !matches!(state, ServiceState::StartPending | ServiceState::StopPending))
    }

    fn wait_for(&self, is_wanted: impl Fn(ServiceState) -> bool) -> Result<ServiceState> {
        let deadline = Instant::now() + TIMEOUT;
        while Instant::now() < deadline {
            let state = self.0.query_status().map_err(explain)?.current_state;
            if is_wanted(state) {
                return Ok(state);
            }
            std::thread::sleep(POLL);
        }
        bail!(
            "the service is still starting or stopping after {} minutes. See its log",
            TIMEOUT.as_secs() / 60
        )
    }
}

fn connect(access: ServiceManagerAccess) -> Result<ServiceManager> {
    ServiceManager::local_computer(None::<&str>, access).map_err(explain)
}

fn code(error: &windows_service::Error) -> Option<u32> {
    match error {
        windows_service::Error::Winapi(error) => error.raw_os_error().map(i32::cast_unsigned),
        _ => None,
    }
}

/// Windows' own words, and the remedy where we know it.
fn explain(error: windows_service::Error) -> anyhow::Error {
    let windows_service::Error::Winapi(cause) = &error else { return error.into() };
    let is = |known: ERROR| code(&error) == Some(known.raw());
    if is(ERROR::ACCESS_DENIED) {
        anyhow!("{cause}. Open the prompt with \"Run as administrator\".")
    } else if is(ERROR::SERVICE_LOGON_FAILED) {
        anyhow!("{cause}. If its password has changed, run `service install --account` again. {LOGON_RIGHT}")
    } else if is(ERROR::INVALID_SERVICE_ACCOUNT) {
        anyhow!(r"{cause}. Give the account as DOMAIN\NAME, or as .\NAME if it is this machine's.")
    } else if is(ERROR::SERVICE_MARKED_FOR_DELETE) {
        anyhow!("{cause}. Close the Services window, and try again.")
    } else {
        anyhow!("{cause}")
    }
}
