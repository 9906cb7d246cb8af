//! The rows of a job that are still to be corrected, each in its latest version, under one header.

use std::collections::hash_map::Entry;
use std::collections::{BTreeSet, HashMap};
use std::io;

use anyhow::{Context, Result};

use crate::config::Route;
use crate::formats::table::cleaning::is_blank;
use crate::journal::{OpenRecord, ReadTx, RecordId};
use crate::model::correction::RowMap;
use crate::model::job::{JobFile, KEPT_BACK};
use crate::model::job_id::JobId;
use crate::model::problem::{Problem, has_error};
use crate::model::record::Layout;
use crate::report::{FIRST_ROW, RejectedTable};
use crate::services::api::KEPT_COLUMN;

/// Every check reads all of a job's open rows, so there is a limit to them.
pub const MOST_ROWS: u32 = 5000;

pub struct Sheet {
    pub job: JobId,
    /// The name that the job was dropped under.
    pub file: String,
    /// The job's own, with further columns that a correction has had or an error asks for.
    pub layout: Layout,
    /// How many of the columns are the job's own.
    own_columns: usize,
    pub records: Vec<SheetRecord>,
    /// Of each job that a record's latest version is in.
    pub(super) files: HashMap<JobId, Vec<JobFile>>,
}

pub struct SheetRecord {
    /// The job's own records that it stands for. There are several if a correction has merged them.
    pub ids: Vec<RecordId>,
    /// Changes with every attempt to correct it.
    pub version: String,
    pub key: Option<String>,
    /// The record that its rows are taken from, and that one's job.
    pub source: RecordId,
    pub(super) source_job: JobId,
    pub rows: Vec<SheetRow>,
    pub findings: Vec<Finding>,
    /// It was kept back only for another record's fault.
    pub is_bystander: bool,
    /// It is to be sent, edited or not.
    pub is_chosen: bool,
    /// The places of the cells that have been changed, by row and column.
    pub edited: BTreeSet<(usize, usize)>,
}

impl SheetRecord {
    pub fn has_error(&self) -> bool {
        self.findings.iter().any(|finding| finding.problem.is_error())
    }
}

pub struct SheetRow {
    /// In the job's own file. `None` for a row that a correction has added.
    pub number: Option<u32>,
    /// In the file of the record's source.
    pub(super) source_number: u32,
    /// One for each column, and any that stood beyond the last.
    pub cells: Vec<String>,
    pub is_left_out: bool,
}

/// A problem, at its place among a record's rows and the sheet's columns.
pub struct Finding {
    pub row: usize,
    pub column: Option<usize>,
    pub problem: Problem,
}

/// Why a job cannot be corrected here.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Unavailable {
    NoResultYet,
    OtherEnvironment,
    /// The file has a fault of its own, or is not made of rows.
    WholeFile,
    TooManyRows,
    NothingOpen,
}

/// A row of a table that was made from the sheet.
#[derive(Clone, Copy)]
pub(super) struct RowPlace {
    pub record: usize,
    pub row: usize,
}

pub(super) fn version_of(record: &OpenRecord) -> String {
    format!("{}-{}", record.latest.id.0, record.attempts)
}

impl Sheet {
    pub fn load(tx: &mut ReadTx<'_>, route: &Route, job: JobId) -> Result<Result<Self, Unavailable>> {
        if tx.job_head(job)?.is_none_or(|head| head.status.is_none()) {
            return Ok(Err(Unavailable::NoResultYet));
        }
        let Some(shape) = tx.job_shape(job)?.filter(|shape| !has_error(&shape.problems)) else {
            return Ok(Err(Unavailable::WholeFile));
        };
        if shape.environment != route.service.scope.environment {
            return Ok(Err(Unavailable::OtherEnvironment));
        }
        if tx.has_more_rejected_than(job, MOST_ROWS)? {
            return Ok(Err(Unavailable::TooManyRows));
        }
        let mut open = tx.open_records(job)?.open;
        if open.is_empty() {
            return Ok(Err(Unavailable::NothingOpen));
        }
        open.retain(|record| record.latest.rows.iter().any(|row| !row.cells.is_empty()));
        match open.iter().map(|record| record.latest.rows.len()).sum::<usize>() {
            0 => return Ok(Err(Unavailable::WholeFile)),
            rows if rows > MOST_ROWS as usize => return Ok(Err(Unavailable::TooManyRows)),
            _ => {}
        }

        let own_columns = shape.layout.header.len();
        let mut sheet = Self {
            job,
            file: shape.file,
            layout: shape.layout,
            own_columns,
            records: Vec::new(),
            files: HashMap::new(),
        };
        let mut layouts = HashMap::new();
        for record in &open {
            let source_job = record.latest.job;
            let layout = match layouts.entry(source_job) {
                Entry::Occupied(known) => known.into_mut(),
                Entry::Vacant(new) => {
                    sheet.files.insert(source_job, tx.files(source_job)?);
                    new.insert(tx.job_shape(source_job)?.context("a correction has lost its header")?.layout)
                }
            };
            sheet.add_columns(record, layout);
        }
        for record in open {
            if let Some(layout) = layouts.get(&record.latest.job) {
                sheet.add_record(record, layout);
            }
        }
        Ok(Ok(sheet))
    }

    fn add_columns(&mut self, record: &OpenRecord, source: &Layout) {
        let places = source.places_in(&self.layout.header);
        for (name, place) in source.header.iter().zip(places) {
            if place.is_none() {
                self.layout.header.push(name.clone());
            }
        }
        for error in record.latest.problems.iter().filter(|problem| problem.is_error()) {
            if let Some(name) = error.column_name()
                && error.place_in(&self.layout.header).is_none()
            {
                self.layout.header.push(name.to_owned());
            }
        }
    }

    fn add_record(&mut self, record: OpenRecord, source: &Layout) {
        let version = version_of(&record);
        let OpenRecord { id, latest, rows: numbers, .. } = record;
        if let Some(merged) = self.records.iter_mut().find(|other| other.source == latest.id) {
            merged.ids.push(id);
            for row in &mut merged.rows {
                row.number = row.number.or(numbers.get(row.source_number));
            }
            return;
        }
        let places = self.layout.places_in(&source.header);
        let mut rows = Vec::new();
        for row in &latest.rows {
            let typed: Vec<&str> = row.cells.iter().collect();
            let cell =
                |place: &Option<usize>| place.and_then(|place| typed.get(place)).copied().unwrap_or_default();
            let cells = places.iter().map(cell).chain(typed.iter().copied().skip(source.header.len()));
            rows.push(SheetRow {
                number: numbers.get(row.number),
                source_number: row.number,
                cells: cells.map(str::to_owned).collect(),
                is_left_out: false,
            });
        }
        let mut findings = Vec::new();
        for problem in &latest.problems {
            let number = source.row_of(problem, &latest.rows);
            findings.push(Finding {
                row: latest.rows.iter().position(|row| Some(row.number) == number).unwrap_or(0),
                column: problem.place_in(&self.layout.header),
                problem: numbers.renumber(problem.clone()),
            });
        }
        self.records.push(SheetRecord {
            ids: vec![id],
            version,
            key: latest.own_key().map(str::to_owned),
            source: latest.id,
            source_job: latest.job,
            rows,
            findings,
            is_bystander: latest.problems.iter().any(|problem| problem.code == KEPT_BACK.0),
            is_chosen: false,
            edited: BTreeSet::new(),
        });
    }

    /// Documents go with the rows here, so the column by which `rejected.csv` finds them is neither shown nor sent.
    pub fn is_hidden(&self, column: usize) -> bool {
        self.layout.header.get(column).is_some_and(|name| name == KEPT_COLUMN)
    }

    pub(super) fn row(&self, place: RowPlace) -> Option<&SheetRow> {
        self.records.get(place.record)?.rows.get(place.row)
    }

    /// The rows of the records at `records`, in the order of the job's file. An added row follows the one before it.
    pub(super) fn rows_of(&self, records: impl IntoIterator<Item = usize>) -> Vec<RowPlace> {
        let mut places = Vec::new();
        for record in records {
            let mut number = 0;
            for (row, it) in self.records.get(record).into_iter().flat_map(|it| it.rows.iter().enumerate()) {
                number = it.number.unwrap_or(number);
                if !it.is_left_out {
                    places.push((number, RowPlace { record, row }));
                }
            }
        }
        places.sort_by_key(|(number, _)| *number);
        places.into_iter().map(|(_, place)| place).collect()
    }

    /// From the row numbers of a table of `places` to those of the job's own file.
    pub(super) fn numbers(&self, places: &[RowPlace]) -> RowMap {
        let numbered = (FIRST_ROW..).zip(places);
        RowMap(numbered.filter_map(|(row, place)| Some((row, self.row(*place)?.number?))).collect())
    }

    /// As `rejected.csv` would have them. A column that is not the job's own is there only if something is in it.
    pub(super) fn table(&self, places: &[RowPlace]) -> io::Result<Vec<u8>> {
        let rows: Vec<&SheetRow> = places.iter().filter_map(|place| self.row(*place)).collect();
        let width = self.layout.header.len();
        let is_filled =
            |column: usize| rows.iter().any(|row| row.cells.get(column).is_some_and(|it| !is_blank(it)));
        let columns: Vec<usize> = (0..width)
            .filter(|&column| column < self.own_columns || (is_filled(column) && !self.is_hidden(column)))
            .collect();
        let header: Vec<&str> =
            columns.iter().filter_map(|&column| Some(self.layout.header.get(column)?.as_str())).collect();

        let mut bytes = Vec::new();
        let mut table = RejectedTable::begin(&self.layout, &header, &mut bytes)?;
        for row in rows {
            let cell = |&column: &usize| match row.cells.get(column) {
                Some(cell) if !self.is_hidden(column) => cell.as_str(),
                _ => "",
            };
            let beyond = row.cells.iter().skip(width).map(String::as_str).filter(|cell| !is_blank(cell));
            table.add_row(&Vec::from_iter(columns.iter().map(cell).chain(beyond)))?;
        }
        table.finish()?;
        Ok(bytes)
    }
}
