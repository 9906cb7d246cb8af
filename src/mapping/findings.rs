//! One record's problems, each pointed at the ERP's field, its place in the file and its value as typed.

use std::collections::HashSet;

use super::sheet::Sheet;
use crate::formats::table::codes::{EMPTY_CELL, SEVERAL_VALUES};
use crate::formats::table::column::Column;
use crate::model::flaw::shorten;
use crate::model::problem::{Problem, Severity};
use crate::model::record::Row;

pub struct Findings<'a> {
    sheet: &'a Sheet<'a>,
    /// By rising number.
    rows: &'a [Row],
    found: Vec<Finding>,
}

/// A problem whose `row` is still that of a source row.
struct Finding {
    problem: Problem,
    /// Of the cell at fault, if one is.
    place: Option<usize>,
}

impl<'a> Findings<'a> {
    pub fn new(sheet: &'a Sheet<'a>, rows: &'a [Row], problems: Vec<Problem>) -> Self {
        Self {
            sheet,
            rows,
            found: problems.into_iter().map(|problem| Finding { problem, place: None }).collect(),
        }
    }

    /// Without a `place`, the problem is about the first cell that the column is made from.
    pub fn add(&mut self, row: u32, column: &'static str, place: Option<usize>, problem: Problem) {
        let place = place.or_else(|| Some(self.sheet.column(column)?.first_input()));
        let header = place.and_then(|place| self.sheet.field_name(place, column)).map(str::to_owned);
        let value = place.and_then(|place| self.typed(row, place)).map(|typed| shorten(typed, 200));
        self.found
            .push(Finding { problem: Problem { header, value, ..problem.row(row).column(column) }, place });
    }

    pub fn lacks(&mut self, row: u32, column: &Column, or: Option<&str>) {
        let is_there = |name| self.sheet.column(name).is_some();
        // A column that the whole file lacks has been reported once, for the file.
        if self.sheet.rules.spec.is_needed(column) && !is_there(column.name) && !or.is_some_and(is_there) {
            return;
        }
        let problem = EMPTY_CELL.error(match or {
            Some(other) => format!("There is no {} and no {other}, and one of them is needed.", column.name),
            None => format!("There is no {}, and it is needed.", column.name),
        });
        self.add(row, column.name, None, problem.remedy(format!("Fill it in. {}", column.description)));
    }

    pub fn typed(&self, row: u32, place: usize) -> Option<&'a str> {
        self.rows.get(self.rows.binary_search_by_key(&row, |row| row.number).ok()?)?.cells.get(place)
    }

    /// The faults of the source come first, and then the rest by row. Each is said once.
    pub fn finish(self) -> Vec<Problem> {
        let sheet = self.sheet;
        let mut faults = Vec::new();
        let mut problems = Vec::new();
        for Finding { mut problem, place } in self.found {
            if !is_symptom(sheet, &problem) {
                sheet.places.locate(&mut problem, place);
                problems.push(problem);
            }
        }
        for row in self.rows {
            faults.extend(sheet.faults.get(&row.number).into_iter().flatten().cloned());
            problems.extend(sheet.broken.get(&row.number).cloned());
        }
        problems.sort_by_key(|problem| (problem.row, problem.severity != Severity::Error));
        faults.append(&mut problems);

        // A header's field is on each of its lines, and one field may be in several columns.
        let mut seen = HashSet::new();
        faults.retain(|it| {
            let field = it.header.clone().or(it.column.as_deref().map(str::to_owned));
            let row = if it.line.is_some() { None } else { it.row };
            seen.insert((it.text.clone(), field, it.file.clone(), row, it.line, it.segment))
        });
        faults
    }
}

/// Whether a problem only follows from a fault of its row that is reported anyway.
fn is_symptom(sheet: &Sheet<'_>, problem: &Problem) -> bool {
    let Some(row) = problem.row else { return false };
    let explains = |fault: &Problem| match &fault.column {
        Some(_) => fault.column == problem.column || problem.code == SEVERAL_VALUES.0,
        None => problem.code == EMPTY_CELL.0,
    };
    sheet.broken.contains_key(&row)
        || sheet
            .faults
            .get(&row)
            .is_some_and(|faults| faults.iter().any(|fault| fault.is_error() && explains(fault)))
}
