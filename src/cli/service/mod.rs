//! `service`: the gateway as a Windows service.
//!
//! `manager` asks things of Windows' service manager, and `host` is what that manager runs.

mod event_log;
mod host;
mod manager;
mod workspace;

use std::fs;
use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use clap::Subcommand;
use secrecy::SecretString;

use self::manager::{Account, Installed};
use super::exit::Exit;
use super::terminal::say;
use crate::config::{Config, Purpose};

/// Of the service, and of its source in the Event Log.
const NAME: &str = "borderdrop";

/// Our code for "read the config again". A service's own start at 128.
const RELOAD: u32 = 128;

/// Lies in the workspace from when an upgrade stops the service until it starts it again.
const WAS_RUNNING: &str = ".stopped-for-upgrade";

#[derive(Subcommand)]
pub enum Command {
    /// Make the service, which starts with the machine, or change its account or config file
    #[command(after_help = "Examples:\n  borderdrop service install --config D:\\customs\\config.toml\n  \
                            borderdrop service install --account EXAMPLE\\customs")]
    Install {
        /// [default: the service's present one, else config.toml here, else the one under ProgramData]
        #[arg(long, value_name = "FILE")]
        config: Option<PathBuf>,
        /// The account to run as. Its password is asked for, or read from standard input [default: the service's
        /// present one, else LocalSystem]
        #[arg(long, value_name = "NAME")]
        account: Option<String>,
    },
    /// Stop and remove the service. Its config and its journal stay
    Uninstall,
    /// Start the service, and wait until it is ready
    Start,
    /// Stop the service, and wait until its open calls have finished
    Stop,
    /// Have the service read its config, secrets and certificates again
    Reload,
    /// For the service manager.
    #[command(hide = true)]
    Run {
        #[arg(long)]
        config: PathBuf,
    },
    /// For the installer.
    #[command(hide = true)]
    BeforeUpgrade,
    /// For the installer.
    #[command(hide = true)]
    AfterInstall,
}

pub fn execute(command: Command) -> Result<Exit> {
    match command {
        Command::Install { config, account } => install(config, account)?,
        Command::Uninstall => uninstall()?,
        Command::Start => {
            Installed::open()?.start()?;
            say!("The service is running.")?;
        }
        Command::Stop => {
            Installed::open()?.stop()?;
            say!("The service has stopped.")?;
        }
        Command::Reload => {
            Installed::open()?.reload()?;
            say!("The service reads its config again. Its log says whether that is now in use.")?;
        }
        Command::Run { config } => host::run(config)?,
        // The installer shows nothing that a program prints.
        Command::BeforeUpgrade => before_upgrade().inspect_err(event_log::installer_failed)?,
        Command::AfterInstall => after_install().inspect_err(event_log::installer_failed)?,
    }
    Ok(Exit::AllWell)
}

fn install(config: Option<PathBuf>, account: Option<String>) -> Result<()> {
    let installed = Installed::find()?;
    let config = match (config, &installed) {
        (Some(config), _) => std::path::absolute(config)?,
        (None, Some(installed)) => installed.config_file()?,
        (None, None) if Path::new("config.toml").exists() => std::path::absolute("config.toml")?,
        (None, None) => workspace::prepare()?,
    };
    ensure!(
        !crate::folders::is_on_mapped_drive(&config),
        r"{} is on a mapped drive, which a service cannot see. Give it as \\SERVER\SHARE\...",
        config.display()
    );
    let loaded = Config::load(&config, Purpose::Look)?;
    let account = account.map(with_password).transpose()?;
    event_log::register()?;
    let service = manager::install(installed, &config, account.as_ref())?;

    let name = service.account()?;
    say!("The service {NAME} starts with the machine, as {name}, with {}.", config.display())?;
    super::check::warn_of_mapped_drives(&loaded)?;
    if let Some(account) = account.filter(|account| !account.is_local_system()) {
        let folder = config.parent().unwrap_or(&config);
        if workspace::is_at(folder) {
            workspace::admit(&account.name)?;
        } else {
            say!("Let {name} change the files in {}, and keep other users out of it.", folder.display())?;
        }
        if account.needs_logon_right() {
            say!("{}", manager::LOGON_RIGHT)?;
        }
    }
    if service.is_stopped()? {
        say!("Start it with `borderdrop service start`.")?;
    } else {
        say!("It is running as before, until `borderdrop service stop` and `borderdrop service start`.")?;
    }
    Ok(())
}

/// The password is never an argument, because other programs can read those.
fn with_password(name: String) -> Result<Account> {
    let mut account = Account { name, password: None };
    if account.needs_password() {
        let password = if io::stdin().is_terminal() {
            rpassword::prompt_password(format!("Password of {}: ", account.name))?
        } else {
            io::stdin().lines().next().transpose()?.unwrap_or_default()
        };
        ensure!(
            !password.is_empty(),
            "{} needs its password. Type it when asked, or give it on standard input",
            account.name
        );
        account.password = Some(SecretString::from(password));
    }
    Ok(account)
}

fn uninstall() -> Result<()> {
    let Some(service) = Installed::find()? else { return Ok(say!("The service is not installed.")?) };
    service.stop()?;
    service.delete()?;
    Ok(say!("The service has been removed. Its config and its journal are where they were.")?)
}

fn before_upgrade() -> Result<()> {
    if let Some(service) = Installed::find()?
        && !service.is_stopped()?
    {
        service.stop()?;
        fs::write(workspace::folder()?.join(WAS_RUNNING), "")?;
    }
    Ok(())
}

/// A service that is there keeps its account and its config. A new one is not started: its config is the example.
fn after_install() -> Result<()> {
    event_log::register()?;
    let config = workspace::prepare()?;
    let service = match Installed::find()? {
        Some(service) => service,
        None => manager::install(None, &config, None)?,
    };
    service.point_at_this_program()?;
    if fs::remove_file(config.with_file_name(WAS_RUNNING)).is_ok()
        && let Err(error) = service.start().context("the upgrade is complete")
    {
        event_log::installer_failed(&error);
    }
    Ok(())
}
