//! A job's outputs, for a person who asks for one. The ERP may have taken them, so they can be written once more.

use anyhow::Result;
use jiff::ZonedDateTime;

use super::publisher::report_on;
use crate::config::Route;
use crate::folders::names::Name;
use crate::journal::ResultRevision;
use crate::model::job::Job;
use crate::model::status::Status;
use crate::report::{Part, erp_result};

/// One that is only for reading takes no number from the journal.
const NO_INTERCHANGE: i64 = 0;

/// The report and `rejected.csv` are of all that is wrong now, whenever it was found.
pub fn write_again(
    route: &Route,
    latest: ResultRevision,
    part: Part<'static>,
    rejected_name: &str,
) -> Result<Vec<u8>> {
    let ResultRevision { mut job, artifacts, .. } = latest;
    if matches!(part, Part::Rejected | Part::ErrorReport) {
        for record in &mut job.records {
            record.changed = true;
            // A correction that is held or has failed is dealt with under its own job's id.
            if record.correction.is_some() && record.status == Status::Rejected {
                record.correction = None;
            }
        }
    }
    let now = ZonedDateTime::now();
    let mut bytes = Vec::new();
    report_on(route, &job, &artifacts, &now, NO_INTERCHANGE).write(part, rejected_name, &mut bytes)?;
    Ok(bytes)
}

/// The latest revision in the ERP's layout number `layout`, with its name.
pub fn write_erp_result_again(route: &Route, job: &Job, layout: usize) -> Option<(String, Vec<u8>)> {
    let layout = route.style.results.get(layout)?;
    let result = erp_result::write(layout, job, &ZonedDateTime::now())?;
    Some((Name::of(&job.file).fill_result_name(&layout.name, job.id, job.revision), result.bytes))
}
