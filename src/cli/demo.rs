//! `demo`: the example files through the real gateway and the sandbox.

use std::fs;
use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Context, Result, ensure};

use super::exit::Exit;
use super::init::{self, CONFIG, EXAMPLES};
use super::run::{SANDBOX_DIR, SANDBOX_PORT};
use super::terminal::{heading, print_table, say};
use super::{log, reload, signals};
use crate::config::{Config, Purpose};
use crate::engine::{self, Controls, Gateway, RunMode};
use crate::folders::remove_if_there;
use crate::formats::text;
use crate::journal::History;
use crate::model::job_id::JobId;
use crate::model::status::Status;
use crate::report::wording::headline;
use crate::sandbox::{self, Options, Sandbox};

/// Tells the demo's config, which it may overwrite, from an admin's.
const MARK: &str = "# Written by `borderdrop demo`, which writes it again each time.\n";

const ERP_ROUTE: &str = "erp-export";
const VERDICTS: &str = "inbox/image-verdicts";

pub async fn demo(dir: &Path, watch: bool) -> Result<Exit> {
    let stop = signals::stop()?;
    // Named in the config, so that the console stays where it is when the user edits that.
    let reserved = if watch { Some(TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?) } else { None };
    let console = reserved.as_ref().map(TcpListener::local_addr).transpose()?;
    let (_sandbox, path) = set_up(dir, console).await?;
    let config = Arc::new(Config::load(&path, Purpose::RunOnce)?);
    let gateway = Gateway::open(&config).await?;
    let watching = Arc::new(AtomicBool::new(false));
    let echo = Arc::clone(&watching);
    let _log = log::start(&config, move || echo.load(Ordering::Relaxed))?;

    say!(
        "Dropping the examples into {}, for the built-in sandbox. Nothing is really filed.",
        dir.join("inbox").display()
    )?;
    let before = gateway.journal.read(|tx| tx.latest_job()).await?;
    drop_examples(&config)?;
    sandbox::queue_sample_certificate(&dir.join(SANDBOX_DIR))?;
    // The later runs take in verdicts, and follow envelopes until they are delivered.
    for _ in 0..3 {
        gateway.run(&config, RunMode::Once, &Controls::new(&stop)).await?;
    }
    let jobs = gateway
        .journal
        .read(move |tx| tx.jobs_after(before)?.into_iter().map(|id| Ok((id, tx.history(id)?))).collect());
    tell(dir, &config, jobs.await?, before.is_some())?;

    if let Some(console) = console {
        drop(reserved);
        say!()?;
        say!("Open http://{console}/ to see all this in the console.")?;
        say!("Now watching {}. Drop files of your own, and stop with Ctrl-C.", dir.join("inbox").display())?;
        watching.store(true, Ordering::Relaxed);
        reload::run(&gateway, &path, Config::load(&path, Purpose::Run)?, &stop).await?;
    }
    Ok(Exit::AllWell)
}

async fn set_up(dir: &Path, console: Option<SocketAddr>) -> Result<(Sandbox, PathBuf)> {
    let path = dir.join("config.toml");
    ensure!(
        !path.exists() || fs::read(&path).is_ok_and(|config| config.starts_with(MARK.as_bytes())),
        "{} is not the demo's. Give the demo a folder of its own",
        path.display()
    );
    ensure!(!engine::is_locked(&dir.join("state")), "a demo is running in {}. Stop it first", dir.display());
    init::furnish(dir, CONFIG)?;
    let listen = (Ipv4Addr::LOCALHOST, 0).into();
    let mailbox = Some(dir.join(VERDICTS));
    let sandbox = Sandbox::start(Options { listen, dir: dir.join(SANDBOX_DIR), mailbox }).await?;
    let config = CONFIG
        .replace(&format!("localhost:{SANDBOX_PORT}"), &format!("localhost:{}", sandbox.address().port()))
        .replace("\nsettle = \"2s\"", "\nsettle = \"300ms\"")
        .replace("\n# urn-range", "\nurn-range");
    let console = console.map(|address| format!("\n[console]\nlisten = \"{address}\"\n")).unwrap_or_default();
    fs::write(&path, format!("{MARK}{config}{console}"))
        .with_context(|| format!("cannot write {}", path.display()))?;
    Ok((sandbox, path))
}

fn drop_examples(config: &Config) -> Result<()> {
    for route in &config.routes {
        for file in EXAMPLES.get_dir(&route.name).into_iter().flat_map(|dir| dir.files()) {
            let path = route.folders.inbox.join(file.path().file_name().unwrap_or_default());
            if route.name == ERP_ROUTE {
                // The ERP would have taken an earlier demo's answer away by now.
                let answer = path.with_extension("RES");
                remove_if_there(&route.folders.outbox.join(answer.file_name().unwrap_or_default()))?;
            }
            // One of that name is an earlier demo's or the user's, and is handled all the same.
            if !path.exists() {
                fs::write(&path, file.contents())
                    .with_context(|| format!("cannot write {}", path.display()))?;
            }
        }
    }
    Ok(())
}

fn tell(dir: &Path, config: &Config, jobs: Vec<(JobId, History)>, again: bool) -> Result<()> {
    for route in &config.routes {
        let mut rows = Vec::new();
        for (id, job) in jobs.iter().filter(|(_, job)| job.route == route.name) {
            let status = job.status.map_or("waiting", |status| status.as_str());
            rows.push([job.file.clone(), id.to_string(), status.to_owned(), tally(job)]);
        }
        if !rows.is_empty() {
            heading(&format!("{} ({})", route.name, route.service.kind.title))?;
            print_table(&rows)?;
        }
    }

    heading("Some examples are faulty on purpose:")?;
    for (_, job) in &jobs {
        let problems = job.problems.iter().chain(job.records.iter().flat_map(|record| &record.problems));
        if let Some(problem) = problems.into_iter().find(|problem| problem.is_error()) {
            say!("  {}", headline(&job.file, problem))?;
        }
    }
    show_erp_export(dir, config)?;
    say!()?;
    if again {
        say!(
            "The demo has run here before, so what it filed then is a duplicate now: nothing is filed twice."
        )?;
    }
    let folder = |name: &str, what: &str| [dir.join(name).display().to_string(), what.to_owned()];
    say!("Where to look")?;
    Ok(print_table(&[
        folder("outbox", "results, APERAKs and the services' replies"),
        folder("error", "reports (*.error.txt), rows to correct, and the originals that had faults"),
        folder("archive", "the originals that went through"),
    ])?)
}

/// One export as an old ERP writes it, the config that reads it, and the answer.
fn show_erp_export(dir: &Path, config: &Config) -> Result<()> {
    let Some(route) = config.route(ERP_ROUTE) else { return Ok(()) };
    let Some(export) = EXAMPLES.get_dir(ERP_ROUTE).and_then(|examples| examples.files().next()) else {
        return Ok(());
    };
    let name = Path::new(export.path().file_name().unwrap_or_default());
    heading(&format!("{} is an ERP's own export, which nobody can change:", name.display()))?;
    for line in text::decode(export.contents(), None)?.text.lines() {
        say!("  {line}")?;
    }
    heading(&format!("These lines of {} read it:", dir.join("config.toml").display()))?;
    let from_route = CONFIG.lines().skip_while(|line| *line != format!("[routes.{ERP_ROUTE}]"));
    for line in from_route.take_while(|line| !line.starts_with("[[")).filter(|line| !line.is_empty()) {
        say!("  {line}")?;
    }
    let answer = name.with_extension("RES");
    heading(&format!("The ERP gets {}, in a layout that the config gives too:", answer.display()))?;
    for line in fs::read_to_string(route.folders.outbox.join(answer)).unwrap_or_default().lines() {
        say!("  {}", line.trim_end())?;
    }
    Ok(())
}

/// `2 accepted, 1 rejected`
fn tally(job: &History) -> String {
    let mut statuses: Vec<Status> = job.records.iter().filter_map(|record| record.status).collect();
    statuses.sort();
    let counts =
        statuses.chunk_by(|a, b| a == b).filter_map(|same| Some(format!("{} {}", same.len(), same.first()?)));
    counts.collect::<Vec<_>>().join(", ")
}
