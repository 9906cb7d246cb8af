//! Ties a file that has just been read to the job that it corrects, record by record.
//!
//! The console says which row stands for which. A dropped `rejected.csv` names only its job, and `likeness` finds
//! the rest.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;

use super::likeness::{self, Link, Version};
use crate::config::Route;
use crate::folders::names;
use crate::journal::{RecordId, SentRow, Tx, TypedRecord};
use crate::model::correction::{NOT_A_CORRECTION, RowMap};
use crate::model::job_id::JobId;
use crate::model::problem::has_error;
use crate::model::status::Environment;
use crate::report::FIRST_ROW;
use crate::report::wording::some_of;

/// `job` has all its records, and is not published before this transaction ends.
pub fn link(
    tx: &mut Tx<'_>,
    route: &Route,
    job: JobId,
    environment: Environment,
    file_name: &str,
) -> Result<()> {
    let Some(named) = names::corrected_job(file_name) else { return Ok(()) };
    let submission = tx.take_submission(job)?;
    let Some(shape) = tx.job_shape(named)? else { return Ok(()) };
    // What is filed as a test corrects nothing that was meant for the live service, nor the other way round.
    if shape.route != route.name || shape.environment != environment {
        let text = format!(
            "It is named after job {named}, which was for route {} ({}). That job is not updated.",
            shape.route, shape.environment
        );
        return tx.note(job, &text);
    }
    tx.mark_as_correction(job, named)?;
    match &submission {
        Some(submission) => {
            tx.note(job, &format!("{} made it in the console, to correct job {named}.", submission.actor))?
        }
        None => tx.note(job, &format!("It was dropped to correct job {named}."))?,
    }

    let new = tx.typed_records(job)?;
    let new_header = tx.job_shape(job)?.map(|shape| shape.layout.header).unwrap_or_default();
    let mut old = tx.rejected_records(named)?;
    if submission.is_some() {
        // Only a copy for another recipient has no rows, and so none that the console could name.
        old.retain(|record| record.rows.is_empty());
    }
    let versions = |records: &[TypedRecord], header: &[String]| -> Vec<Version> {
        records.iter().map(|record| Version::of(record, header, &shape.layout)).collect()
    };
    let mut links = likeness::pair(&versions(&old, &shape.layout.header), &versions(&new, &new_header));
    if let Some(submission) = &submission {
        links.extend(links_as_sent(tx, &submission.rows, &mut old, &new)?);
    }

    let mut corrected = Vec::new();
    for Link { old: old_place, new: new_place, rows, is_unchanged } in &links {
        let (Some(old), Some(new)) = (old.get(*old_place), new.get(*new_place)) else { continue };
        let is_left_over =
            *is_unchanged && has_error(&new.problems) && tx.share_correction(old, new, rows)?;
        if !is_left_over && tx.add_attempt(old, new, rows)? {
            corrected.push(old.key.as_str());
        }
    }
    let linked: BTreeSet<usize> = links.iter().map(|link| link.new).collect();
    for (place, record) in new.iter().enumerate() {
        if !linked.contains(&place) && !record.rows.is_empty() {
            let text = format!("It is like nothing that job {named} had rejected, so it counts as new.");
            tx.add_problems(record.id, vec![NOT_A_CORRECTION.info(text)])?;
        }
    }
    corrected.retain(|key| !key.is_empty());
    corrected.dedup();
    let which = if corrected.is_empty() { String::new() } else { format!(", for {}", some_of(&corrected)) };
    tx.note(named, &format!("A correction came as job {job}{which}."))
}

/// Adds the records that the rows were made from to `old`.
fn links_as_sent(
    tx: &mut Tx<'_>,
    sent: &[SentRow],
    old: &mut Vec<TypedRecord>,
    new: &[TypedRecord],
) -> Result<Vec<Link>> {
    let mut links = Vec::new();
    for (place, record) in new.iter().enumerate() {
        let mut by_source: BTreeMap<i64, RowMap> = BTreeMap::new();
        for row in &record.rows {
            if let Some(source) = row.number.checked_sub(FIRST_ROW).and_then(|index| sent.get(index as usize))
            {
                by_source.entry(source.record).or_default().0.insert(row.number, source.number);
            }
        }
        for (source, rows) in by_source {
            if let Some(source) = tx.typed_record(RecordId(source))? {
                links.push(Link { old: old.len(), new: place, rows, is_unchanged: false });
                old.push(source);
            }
        }
    }
    Ok(links)
}
