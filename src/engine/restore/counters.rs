//! Moves a restored journal's counters past every number that may have been used since its backup.

use std::collections::HashMap;

use anyhow::{Context, Result};

use crate::config::{Config, Route};
use crate::engine::ingest::range_counter;
use crate::journal::Tx;

const RESTORES: &str = "restores";
const INTERCHANGE: &str = "interchange";

/// More interchange references than any gateway uses between a backup and its restore.
const INTERCHANGE_GAP: i64 = 1_000_000_000;

/// `allotted` has, by route, how many filings since the backup were found to have needed a key. Returns warnings.
pub fn skip_used_numbers(
    tx: &mut Tx<'_>,
    config: &Config,
    allotted: &HashMap<&str, i64>,
) -> Result<Vec<String>> {
    let routes: Vec<&Route> = config.routes.iter().map(|it| &**it).filter(|it| it.has_inbox()).collect();
    let noted = |counter: &str| -> Result<Option<i64>> {
        let mut highest = None;
        for route in &routes {
            highest = highest.max(route.folders.read_counter(counter)?);
        }
        Ok(highest)
    };

    // The same backup may be restored twice, so the folders remember where the restore before began.
    let restores = tx.counter(RESTORES)?.max(noted(RESTORES)?.unwrap_or(0)) + 1;
    tx.raise_counter(RESTORES, restores)?;
    tx.skip_output_numbers(restores)?;
    // The time stands in if the folders were lost too. It has 12 digits, of the 14 that a reference may have.
    let after_the_last = tx.counter(INTERCHANGE)?.max(noted(INTERCHANGE)?.unwrap_or(0)) + INTERCHANGE_GAP;
    let interchange = after_the_last.max(tx.now.as_second() * 100);
    tx.raise_counter(INTERCHANGE, interchange)?;

    for route in &routes {
        if let Some(counter) = range_counter(route) {
            tx.count_up(&counter, allotted.get(route.name.as_str()).copied().unwrap_or(0))?;
        }
    }
    let mut warnings = Vec::new();
    for route in &routes {
        let Some(counter) = range_counter(route) else { continue };
        match noted(&counter)? {
            Some(used) => tx.raise_counter(&counter, used)?,
            None => warnings.push(format!(
                "The inbox of route {} has no note of the numbers allotted from its range. If it has been \
                 replaced, raise `first` above the last number that was used.",
                route.name
            )),
        }
    }

    let journal = tx.identity()?;
    for route in routes {
        let folders = &route.folders;
        let written = folders
            .write_owner(journal)
            .and_then(|()| folders.write_counter(RESTORES, restores))
            .and_then(|()| folders.write_counter(INTERCHANGE, interchange));
        written.with_context(|| format!("cannot write to {}", folders.claims().display()))?;
    }
    Ok(warnings)
}
