//! Reads the edited rows as their route would read a file, and says whether they can be sent.

use std::collections::BTreeSet;

use anyhow::Result;

use super::documents::{Attached, Uploads};
use super::sheet::{Finding, RowPlace, Sheet};
use crate::config::Route;
use crate::engine::ingest::parse;
use crate::folders::FileContents;
use crate::folders::names::{Name, Template};
use crate::formats::table::codes::MAY_BE_SHORT;
use crate::journal::{SentRow, SubmittedFile};
use crate::mapping::Context;
use crate::mapping::codes::SKIPPED;
use crate::model::correction::SPLIT;
use crate::model::job::KEPT_BACK;
use crate::model::job_id::JobId;
use crate::model::problem::{Problem, has_error};
use crate::model::record::{Draft, Reading};
use crate::report::FIRST_ROW;

#[derive(Default)]
pub struct Checked {
    /// The places of the records that go together. Their findings in the sheet are now those of this check.
    pub records: BTreeSet<usize>,
    /// About the rows as a whole.
    pub errors: Vec<Problem>,
    /// `None` if anything is wrong, or nothing is chosen.
    pub outgoing: Option<Outgoing>,
}

/// A correction that has passed our checks.
pub struct Outgoing {
    pub(super) job: JobId,
    pub(super) versions: Vec<String>,
    pub(super) keys: Vec<String>,
    pub(super) rows: Vec<SentRow>,
    pub(super) files: Vec<SubmittedFile>,
}

/// Some of the sheet's rows, as the route has read them.
struct Trial {
    places: Vec<RowPlace>,
    table: Vec<u8>,
    reading: Reading<String>,
}

impl Trial {
    fn of(
        route: &Route,
        sheet: &Sheet,
        places: Vec<RowPlace>,
        context: &Context,
        documents: &Attached,
    ) -> Result<Self> {
        let table = sheet.table(&places)?;
        let file = FileContents { size: table.len() as u64, stamp: String::new(), bytes: Some(table) };
        let reading = parse::read(route, &file_name(sheet), &file, context, documents);
        Ok(Self { places, table: file.bytes.unwrap_or_default(), reading })
    }

    fn place_of(&self, row: u32) -> Option<RowPlace> {
        self.places.get(row.checked_sub(FIRST_ROW)? as usize).copied()
    }

    /// The places of the sheet's records that have a row in `draft`.
    fn sources(&self, draft: &Draft<String>) -> BTreeSet<usize> {
        draft.rows.iter().filter_map(|row| Some(self.place_of(row.number)?.record)).collect()
    }

    /// Gives the records at `among` those of their problems that are wanted.
    fn report(&self, sheet: &mut Sheet, among: &BTreeSet<usize>, is_wanted: impl Fn(&Problem) -> bool) {
        let numbers = sheet.numbers(&self.places);
        let mut principal = None;
        for draft in &self.reading.records {
            principal = draft.rows.first().map(|row| row.number).or(principal);
            for problem in draft.problems.iter().filter(|problem| is_wanted(problem)) {
                let column = problem.place_in(&sheet.layout.header);
                if let Some(place) = problem.row.or(principal).and_then(|row| self.place_of(row))
                    && among.contains(&place.record)
                    && let Some(record) = sheet.records.get_mut(place.record)
                {
                    record.findings.push(Finding {
                        row: place.row,
                        column,
                        problem: numbers.renumber(problem.clone()),
                    });
                }
            }
        }
    }
}

fn file_name(sheet: &Sheet) -> String {
    Template::default().fill(&Name::of(&sheet.file), sheet.job, "rejected", "csv")
}

/// It reads the documents from the route's folders, so it may block.
pub fn check(route: &Route, sheet: &mut Sheet, uploads: &Uploads, context: &Context) -> Result<Checked> {
    // All the open rows are read first. A row that is not chosen may belong to a record that is, which would be
    // filed short without it.
    let all = Trial::of(route, sheet, sheet.rows_of(0..sheet.records.len()), context, &Attached::default())?;
    let records = going_together(route, sheet, &all);
    let places = sheet.rows_of(records.iter().copied());
    if places.is_empty() {
        return Ok(Checked::default());
    }

    let mut documents = Attached::default();
    for &place in &records {
        documents.add_for(route, sheet, place, uploads, context)?;
        if let Some(record) = sheet.records.get_mut(place) {
            record.findings.clear();
        }
    }
    let chosen = Trial::of(route, sheet, places, context, &documents)?;
    all.report(sheet, &records, |problem| problem.code == MAY_BE_SHORT.0);
    chosen.report(sheet, &records, |problem| ![KEPT_BACK.0, MAY_BE_SHORT.0].contains(&&*problem.code));

    refuse_slips(sheet, &chosen);

    let errors = errors_of_whole(sheet, &chosen);
    let is_sound = |draft: &Draft<String>| !has_error(&draft.problems);
    let has_findings =
        records.iter().filter_map(|place| sheet.records.get(*place)).any(|record| record.has_error());
    if errors.is_empty() && !has_findings && !chosen.reading.records.iter().all(is_sound) {
        // Two rows may be in doubt only now that they stand side by side.
        chosen.report(sheet, &records, |problem| problem.code == MAY_BE_SHORT.0);
    } else if errors.is_empty() && !has_findings {
        let outgoing = Some(outgoing(sheet, &records, chosen, documents));
        return Ok(Checked { records, errors, outgoing });
    }
    Ok(Checked { records, errors, outgoing: None })
}

/// The chosen records, and those that their rows now form one record with. Those without rows are left out.
fn going_together(route: &Route, sheet: &Sheet, all: &Trial) -> BTreeSet<usize> {
    let mut records: BTreeSet<usize> = sheet
        .records
        .iter()
        .enumerate()
        .filter(|(_, record)| record.is_chosen)
        .map(|(place, _)| place)
        .collect();
    if !records.is_empty() && route.all_or_nothing {
        records.extend(0..sheet.records.len());
    }
    let groups: Vec<BTreeSet<usize>> = all.reading.records.iter().map(|draft| all.sources(draft)).collect();
    while let Some(group) =
        groups.iter().find(|group| !group.is_disjoint(&records) && !group.is_subset(&records))
    {
        records.extend(group);
    }
    records.retain(|place| !sheet.rows_of([*place]).is_empty());
    records
}

/// A record may be split in two, but not by forgetting one of its rows.
fn refuse_slips(sheet: &mut Sheet, trial: &Trial) {
    let mut seen = BTreeSet::new();
    let sources = trial.reading.records.iter().flat_map(|draft| trial.sources(draft));
    let split: BTreeSet<usize> = sources.filter(|place| !seen.insert(*place)).collect();
    for place in trial.places.iter().filter(|place| split.contains(&place.record)) {
        if let Some(record) = sheet.records.get_mut(place.record)
            && record.edited.iter().all(|(row, _)| *row != place.row)
        {
            let problem =
                SPLIT.error("This row no longer has the key of the other rows, and would be filed apart.");
            let problem = problem.remedy("Change the key here too.");
            record.findings.push(Finding { row: place.row, column: None, problem });
        }
    }
}

fn errors_of_whole(sheet: &Sheet, trial: &Trial) -> Vec<Problem> {
    let numbers = sheet.numbers(&trial.places);
    let errors = trial.reading.problems.iter().filter(|problem| problem.is_error());
    let mut errors: Vec<Problem> = errors.map(|error| numbers.renumber(error.clone())).collect();
    // A file may have rows that are passed over. Here, each is meant to be sent.
    for row in trial.reading.layout.iter().flat_map(|layout| &layout.skipped) {
        let problem = SKIPPED.error(format!("Row {} would be passed over, and not sent.", row.number));
        errors.push(numbers.renumber(problem.remedy("Change it back, or leave it out.")));
    }
    errors
}

fn outgoing(sheet: &Sheet, records: &BTreeSet<usize>, trial: Trial, documents: Attached) -> Outgoing {
    let records: Vec<_> = records.iter().filter_map(|place| sheet.records.get(*place)).collect();
    let sent_row = |place: &RowPlace| {
        Some(SentRow {
            record: sheet.records.get(place.record)?.source.0,
            number: sheet.row(*place)?.source_number,
        })
    };
    let mut files = vec![SubmittedFile { name: file_name(sheet), bytes: trial.table }];
    files.extend(documents.files);
    Outgoing {
        job: sheet.job,
        versions: records.iter().map(|record| record.version.clone()).collect(),
        keys: records.iter().filter_map(|record| record.key.clone()).collect(),
        rows: trial.places.iter().filter_map(sent_row).collect(),
        files,
    }
}
