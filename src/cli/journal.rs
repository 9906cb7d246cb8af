//! `journal backup` and `journal restore`.

use std::path::PathBuf;

use anyhow::{Result, ensure};

use super::exit::Exit;
use super::terminal::{heading, local, print_table, say};
use crate::config::Config;
use crate::engine;
use crate::engine::restore::{Affected, Restored};
use crate::journal;
use crate::report::wording::count;

pub async fn backup(config: Config, file: PathBuf) -> Result<Exit> {
    let name = file.display().to_string();
    let jobs = on_own_thread(move || journal::backup(&config.journal, &file)).await?;
    say!("Wrote {name}, with {}.", count(jobs.try_into()?, ("job", "jobs")))?;
    Ok(Exit::AllWell)
}

/// It needs attention if there is anything to ask about.
pub async fn restore(config: Config, file: PathBuf) -> Result<Exit> {
    std::fs::create_dir_all(&config.state_dir)?;
    let _lock = engine::take_lock(&config.state_dir)?;
    if config.journal.lease().is_some() {
        let nodes = config.open_journal().await?.read(|tx| tx.nodes()).await?;
        let hosts: Vec<&str> =
            nodes.iter().filter(|node| node.alive).map(|node| node.host.as_str()).collect();
        ensure!(hosts.is_empty(), "a gateway is running on {}. Stop it first", hosts.join(", "));
    }
    let restored =
        on_own_thread(move || engine::restore::restore(&config, &file, crate::services::lifecycle)).await?;
    Ok(Exit::needs_attention_if(print(&restored)?))
}

/// Returns whether there is anything to ask about.
fn print(restored: &Restored) -> Result<bool> {
    match restored.backup_time {
        Some(time) => say!("Restored the backup of {}.", local(time))?,
        None => say!("Restored the backup.")?,
    }
    if let Some(path) = &restored.replaced {
        say!("The journal that was there is now {}.", path.display())?;
    }
    let lists = [
        (
            &restored.held,
            "Held, as they may have been filed: ask the service, then use `borderdrop resolve JOB`",
        ),
        (
            &restored.forgotten,
            "Answered since the backup, and not in the journal: a repeat of these will be held",
        ),
        (&restored.awaiting_verdicts, "Waiting for verdicts that may have come since the backup"),
        (&restored.repeated_results, "Results that the ERP may have had already, and will get now"),
    ];
    let mut has_questions = !restored.verdict_files.is_empty() || !restored.warnings.is_empty();
    for (jobs, title) in lists.into_iter().filter(|(jobs, _)| !jobs.is_empty()) {
        has_questions = true;
        heading(title)?;
        let row = |it: &Affected| [it.job.to_string(), it.route.clone(), it.file.clone(), it.keys.join(", ")];
        print_table(&jobs.iter().map(row).collect::<Vec<_>>())?;
    }
    if !restored.verdict_files.is_empty() {
        heading("Verdicts that came since the backup: copy them into their inbox again")?;
        print_table(
            &restored.verdict_files.iter().map(|path| [path.display().to_string()]).collect::<Vec<_>>(),
        )?;
    }
    for warning in &restored.warnings {
        say!("\nWarning: {warning}")?;
    }
    if !has_questions {
        say!("The folders show no filing since the backup, so there is nothing to ask about.")?;
    }
    Ok(has_questions)
}

/// The PostgreSQL client has a runtime of its own, which cannot start within ours.
pub async fn on_own_thread<T: Send + 'static>(
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    let (done, result) = tokio::sync::oneshot::channel();
    std::thread::spawn(move || _ = done.send(work()));
    result.await?
}
