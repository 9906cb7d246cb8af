//! A job's outputs, for a person who asks for one. The ERP may have taken them, so they can be written once more.

use anyhow::Result;
use jiff::ZonedDateTime;

use super::publisher::report_on;
use crate::config::Route;
use crate::folders::names::Name;
use crate::model::job::Job;
use crate::report::{Part, erp_result};

/// One that is only for reading takes no number from the journal.
const NO_INTERCHANGE: i64 = 0;

/// `job` is its latest revision. The report and `rejected.csv` are of all that is wrong now, whenever it was found.
pub fn write_again(route: &Route, mut job: Job, part: Part<'static>, rejected_name: &str) -> Result<Vec<u8>> {
    if matches!(part, Part::Rejected | Part::ErrorReport) {
        for record in &mut job.records {
            record.changed = true;
            if record.correction.is_some() {
                record.correction = None;
            }
        }
    }
    let now = ZonedDateTime::now();
    let mut bytes = Vec::new();
    report_on(route, &job, &[], &now, NO_INTERCHANGE).write(part, rejected_name, &mut bytes)?;
    Ok(bytes)
}

/// The latest revision in the ERP's layout number `layout`, with its name.
pub fn write_erp_result_again(route: &Route, job: &Job, layout: usize) -> Option<(String, Vec<u8>)> {
    let layout = route.style.results.get(layout)?;
    let result = erp_result::write(layout, job, &ZonedDateTime::now())?;
    Some((Name::of(&job.file).fill_result_name(&layout.name, job.id, job.revision), result.bytes))
}
