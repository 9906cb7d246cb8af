//! Jobs whose results were half written when the journal was lost.
//!
//! Their originals have been moved, and some of their outputs may have appeared, but not the one that completes the
//! set. Each is answered under a new id, so that no output's name is used twice.

use std::fs;

use anyhow::{Context, Result};
use jiff::Timestamp;

use super::traces::Traces;
use crate::config::Route;
use crate::journal::Tx;
use crate::model::job_id::JobId;

/// No gateway has this slot unless 255 others are running, so these ids are free, and sort where the old ones did.
const SLOT: u8 = u8::MAX;

/// For a job that the backup has. Returns its new id.
pub fn renumber(tx: &mut Tx<'_>, traces: &Traces, job: JobId) -> Result<JobId> {
    let id = free_id(tx, traces, job)?;
    tx.renumber_job(job, id)?;
    tx.note(id, &format!("It was job {job}, whose result was never completed."))?;
    Ok(id)
}

/// For a job that the backup does not have: puts its originals back among the claimed files.
pub fn reclaim(tx: &mut Tx<'_>, route: &Route, traces: &Traces, job: JobId) -> Result<()> {
    for original in traces.originals.get(&job).into_iter().flatten() {
        let id = free_id(tx, traces, job)?;
        let claim = format!("{id}.{}", original.name);
        let path = route.folders.path(&original.place);
        route
            .folders
            .reclaim(&path, &claim)
            .with_context(|| format!("cannot take back {}", path.display()))?;
        tx.add_job(&route.name, id, &original.name, &claim)?;
    }
    Ok(())
}

/// Removes the hidden outputs of the jobs that the journal does not have. Nothing will ever reveal them.
pub fn clear_away(tx: &mut Tx<'_>, route: &Route) -> Result<()> {
    for file in route.folders.list_staged() {
        if tx.route_of(file.job)?.is_none() {
            // A file that cannot be removed does no harm.
            _ = fs::remove_file(file.path);
        }
    }
    Ok(())
}

fn free_id(tx: &mut Tx<'_>, traces: &Traces, after: JobId) -> Result<JobId> {
    let mut id = after;
    loop {
        id = JobId::after(Some(id), Timestamp::UNIX_EPOCH, 0, SLOT);
        let is_on_disk =
            traces.originals.contains_key(&id) || traces.claims.iter().any(|claim| claim.job == id);
        if !is_on_disk && tx.route_of(id)?.is_none() {
            return Ok(id);
        }
    }
}
