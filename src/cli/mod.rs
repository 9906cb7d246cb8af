//! The command line.

mod account;
mod check;
mod demo;
mod edifact;
mod ephyto;
mod exit;
mod find;
mod init;
mod journal;
mod log;
mod map;
mod operate;
mod pause;
mod preview;
mod preview_table;
mod progress;
mod reload;
mod run;
#[cfg(windows)]
mod service;
mod show;
mod signals;
mod status;
mod terminal;

use std::io::{self, Write};
use std::net::SocketAddr;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use clap::builder::PossibleValuesParser;
use clap::{Args, CommandFactory, Parser, Subcommand};

use self::exit::Exit;
use crate::config::{AccountName, Config, Purpose, Role};
use crate::engine::operator::Finding;
use crate::model::job_id::JobId;
use crate::services::KINDS;

/// A watch-folder gateway from legacy ERPs to customs web services.
#[derive(Parser)]
#[command(version, after_help = "Start with `borderdrop demo`, then `borderdrop init DIR`.")]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run the example files through the gateway and its sandbox, and show what came of each
    #[command(after_help = "Examples:\n  borderdrop demo\n  borderdrop demo trial --watch")]
    Demo {
        /// Where to make the workspace
        #[arg(default_value = "demo")]
        dir: PathBuf,
        /// Keep running afterwards, for files of your own
        #[arg(long)]
        watch: bool,
    },
    /// Write a config file, folders, templates and examples, overwriting nothing
    #[command(
        after_help = "Examples:\n  borderdrop init customs\n  borderdrop init --service royal-mail parcels"
    )]
    Init {
        /// [default with --service: the current folder]
        #[arg(required_unless_present = "service")]
        dir: Option<PathBuf>,
        /// Write a config for this kind of service alone
        #[arg(long, value_name = "KIND", value_parser = PossibleValuesParser::new(KINDS.iter().map(|kind| kind.name)))]
        service: Option<String>,
    },
    /// Draft a route for a sample of your ERP's export, to paste into the config and finish
    #[command(
        after_help = "Example:\n  borderdrop map --kind royal-mail-declarations SHP00042.CSV >> config.toml"
    )]
    Map {
        /// The kind of route, such as royal-mail-declarations
        #[arg(long)]
        kind: String,
        /// A flat table: CSV or a workbook
        sample: PathBuf,
        /// The name for the new route
        #[arg(long, value_name = "NAME", default_value = "erp")]
        route: String,
    },
    /// Check the config, its folders, secrets and certificates, without sending anything
    #[command(
        after_help = "Examples:\n  borderdrop check\n  borderdrop check --connect --config customs/config.toml"
    )]
    Check {
        /// Also try each service, with a handshake or a harmless question
        #[arg(long)]
        connect: bool,
        #[command(flatten)]
        config: ConfigFile,
    },
    /// Run the gateway
    #[command(after_help = "Examples:\n  borderdrop run\n  borderdrop run --once")]
    Run {
        /// Handle what is there now and exit: 0 if all is well, 1 if something was rejected, is held or waits
        #[arg(long)]
        once: bool,
        #[command(flatten)]
        config: ConfigFile,
    },
    /// Run the gateway as a Windows service
    #[cfg(windows)]
    #[command(subcommand)]
    Service(service::Command),
    /// Show how a file would be read, without sending or changing anything
    #[command(after_help = "Example:\n  borderdrop preview --route declarations orders.csv --out requests")]
    Preview {
        /// The route whose inbox the file is meant for
        #[arg(long, value_name = "NAME")]
        route: String,
        file: PathBuf,
        /// [default: table on a terminal, else json]
        #[arg(long)]
        format: Option<preview::Format>,
        /// Also write the requests here, with secrets masked
        #[arg(long, value_name = "DIR")]
        out: Option<PathBuf>,
        #[command(flatten)]
        config: ConfigFile,
    },
    /// List what waits, is held or has failed
    Status {
        /// Print it as JSON
        #[arg(long)]
        json: bool,
        #[command(flatten)]
        config: ConfigFile,
    },
    /// Find records, each with its present status and its history. It exits with 1 if nothing is found
    #[command(
        after_help = "Examples:\n  borderdrop find RR 4731 2482 9 GB\n  borderdrop find SO7001 --json\n  borderdrop find --route declarations --from 2026-12-01 --to 2026-12-31 --csv > december.csv"
    )]
    Find {
        #[command(flatten)]
        options: find::Options,
        #[command(flatten)]
        config: ConfigFile,
    },
    /// Print one job's whole history
    #[command(after_help = "Example:\n  borderdrop show 1ma8mn52ev5av")]
    Show(JobArgs),
    /// Send a job's failed records again
    #[command(after_help = "Examples:\n  borderdrop retry 1ma8mn52ev5av\n  borderdrop retry --all")]
    Retry {
        /// The id in the names of the job's files
        #[arg(required_unless_present = "all", conflicts_with = "all")]
        job: Option<JobId>,
        /// Every job with failed records, except those that were dismissed in the console
        #[arg(long)]
        all: bool,
        #[command(flatten)]
        config: ConfigFile,
    },
    /// Settle a job's held records, once you know whether the service has them
    #[command(
        after_help = "Examples:\n  borderdrop resolve 1ma8mn52ev5av --filed\n  borderdrop resolve 1ma8mn52ev5av --key 12345123456785 --not-filed"
    )]
    Resolve {
        #[command(flatten)]
        job: JobArgs,
        /// Settle only the record with this key
        #[arg(long)]
        key: Option<String>,
        #[command(flatten)]
        finding: FindingFlags,
    },
    /// Stop a route or a service from making calls. Its files wait, and the time does not count towards give-up-after
    #[command(
        after_help = "Examples:\n  borderdrop pause cbsa --reason 'maintenance until 06:00'\n  borderdrop pause declarations"
    )]
    Pause {
        #[command(flatten)]
        target: pause::TargetArgs,
        /// Why, for `status`, the console and the history
        #[arg(long, value_name = "TEXT")]
        reason: Option<String>,
        #[command(flatten)]
        config: ConfigFile,
    },
    /// End the pause of a route or a service
    #[command(after_help = "Example:\n  borderdrop resume cbsa")]
    Resume {
        #[command(flatten)]
        target: pause::TargetArgs,
        #[command(flatten)]
        config: ConfigFile,
    },
    /// Print an account for the console, to paste into the config. It asks for the password, or reads it from a pipe
    #[command(after_help = "Example:\n  borderdrop account desk --role operator >> config.toml")]
    Account {
        /// The name to sign in with, which the history shows
        name: AccountName,
        /// viewer, who changes nothing, or operator
        #[arg(long, default_value = "viewer")]
        role: Role,
    },
    /// Look after the journal
    #[command(subcommand)]
    Journal(JournalCommand),
    /// Print an EDIFACT file's segments and problems as JSON
    #[command(after_help = "Example:\n  borderdrop edifact verdict.edi")]
    Edifact { file: PathBuf },
    /// Ask the ePhyto Hub about its countries, our profile and our envelopes
    Ephyto {
        #[command(subcommand)]
        question: ephyto::Question,
        /// Which service to ask, if the config has several
        #[arg(long, value_name = "NAME", global = true)]
        service: Option<String>,
        #[command(flatten)]
        config: ConfigFile,
    },
    /// Print a script that completes commands in your shell
    #[command(after_help = if cfg!(windows) {
        "Example:\n  borderdrop completions powershell >> $PROFILE"
    } else {
        "Example:\n  borderdrop completions bash > ~/.local/share/bash-completion/completions/borderdrop"
    })]
    Completions { shell: clap_complete::Shell },
    /// Print the manual page or, given a folder, write one there for each command
    #[command(after_help = "Example:\n  borderdrop man | man -l -")]
    Man { dir: Option<PathBuf> },
    /// Serve the built-in simulators of the services on this machine
    Sandbox {
        /// [default: the port of the config's first loopback service, else 127.0.0.1:8641]
        #[arg(long, value_name = "ADDRESS")]
        listen: Option<SocketAddr>,
        #[command(flatten)]
        config: ConfigFile,
    },
}

#[derive(Subcommand)]
enum JournalCommand {
    /// Move the journal file in `state-dir` into the PostgreSQL database that the config names
    Copy(ConfigFile),
    /// Write the journal to one file. Gateways may be running
    #[command(after_help = "Example:\n  borderdrop journal backup backup/borderdrop.sqlite")]
    Backup(BackupArgs),
    /// Replace the journal with a backup, hold what may have been filed since, and list what to ask about
    #[command(after_help = "Example:\n  borderdrop journal restore backup/borderdrop.sqlite")]
    Restore(BackupArgs),
}

#[derive(Args)]
struct BackupArgs {
    /// The backup
    file: PathBuf,
    #[command(flatten)]
    config: ConfigFile,
}

#[derive(Args)]
struct ConfigFile {
    /// The config file
    #[arg(long = "config", value_name = "FILE", default_value = "config.toml", global = true)]
    path: PathBuf,
}

#[derive(Args)]
struct JobArgs {
    /// The id in the names of the job's files
    job: JobId,
    #[command(flatten)]
    config: ConfigFile,
}

#[derive(Args)]
#[group(required = true, multiple = false)]
struct FindingFlags {
    /// The service has them
    #[arg(long)]
    filed: bool,
    /// The service does not have them, so send them again
    #[arg(long)]
    not_filed: bool,
}

impl ConfigFile {
    fn load(&self, purpose: Purpose) -> Result<Config> {
        Ok(Config::load(&self.path, purpose)?)
    }
}

pub fn main() -> ExitCode {
    let command = Cli::parse().command;
    let ended = tokio::runtime::Runtime::new().map_err(Into::into).and_then(|runtime| {
        let ended = runtime.block_on(execute(command));
        // A thread may be stuck on a share that hangs.
        runtime.shutdown_background();
        ended
    });
    match ended {
        Ok(exit) => exit.into(),
        Err(error) if error.downcast_ref::<io::Error>().is_some_and(terminal::reader_has_gone) => {
            Exit::AllWell.into()
        }
        Err(error) => {
            eprintln!("borderdrop: {error:#}");
            Exit::Failed.into()
        }
    }
}

async fn execute(command: Command) -> Result<Exit> {
    match command {
        Command::Demo { dir, watch } => demo::demo(&dir, watch).await,
        Command::Init { dir, service } => init::init(&dir.unwrap_or_else(|| ".".into()), service.as_deref()),
        Command::Map { kind, sample, route } => map::map(&kind, &sample, &route),
        Command::Check { connect, config } => {
            check::check(&config.load(Purpose::Check)?.into(), connect).await
        }
        Command::Run { once: true, config } => run::once(&config.path).await,
        Command::Run { once: false, config } => run::watch(&config.path).await,
        #[cfg(windows)]
        Command::Service(command) => service::execute(command),
        Command::Preview { route, file, format, out, config } => {
            preview::preview(&config.load(Purpose::Look)?, &route, &file, format, out.as_deref())
        }
        Command::Status { json, config } => status::status(config.load(Purpose::Operate)?, json).await,
        Command::Find { options, config } => find::find(&config.load(Purpose::Operate)?, options).await,
        Command::Show(JobArgs { job, config }) => show::show(&config.load(Purpose::Operate)?, job).await,
        Command::Retry { job: Some(job), config, .. } => {
            operate::retry(&config.load(Purpose::Operate)?, job).await
        }
        Command::Retry { job: None, config, .. } => operate::retry_all(&config.load(Purpose::Operate)?).await,
        Command::Resolve { job: JobArgs { job, config }, key, finding } => {
            let finding = if finding.filed { Finding::Filed } else { Finding::NotFiled };
            operate::resolve(&config.load(Purpose::Operate)?, job, key, finding).await
        }
        Command::Pause { target, reason, config } => {
            pause::pause(config.load(Purpose::Operate)?, target, reason.unwrap_or_default()).await
        }
        Command::Resume { target, config } => pause::resume(config.load(Purpose::Operate)?, target).await,
        Command::Account { name, role } => account::account(&name, role),
        Command::Journal(JournalCommand::Copy(config)) => {
            operate::copy_journal(config.load(Purpose::Operate)?).await
        }
        Command::Journal(JournalCommand::Backup(BackupArgs { file, config })) => {
            journal::backup(config.load(Purpose::Operate)?, file).await
        }
        Command::Journal(JournalCommand::Restore(BackupArgs { file, config })) => {
            journal::restore(config.load(Purpose::Operate)?, file).await
        }
        Command::Edifact { file } => edifact::print(&file),
        Command::Ephyto { question, service, config } => {
            ephyto::ask(&config.load(Purpose::Run)?, service.as_deref(), &question)
        }
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "borderdrop", &mut script);
            io::stdout().write_all(&script)?;
            Ok(Exit::AllWell)
        }
        Command::Man { dir: Some(dir) } => {
            std::fs::create_dir_all(&dir)?;
            clap_mangen::generate_to(Cli::command(), dir)?;
            Ok(Exit::AllWell)
        }
        Command::Man { dir: None } => {
            clap_mangen::Man::new(Cli::command()).render(&mut io::stdout())?;
            Ok(Exit::AllWell)
        }
        Command::Sandbox { listen, config } => run::sandbox(&config.path, listen).await,
    }
}
