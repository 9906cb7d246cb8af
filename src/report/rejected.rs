//! `rejected.csv`: the rows of rejected records as they were typed, to fix and drop again.

use std::io::{self, Write};
use std::iter;

use super::revision::Report;
use crate::formats::table::protect;
use crate::model::job::Record;
use crate::model::record::{Holds, Layout, Row};
use crate::model::status::Status;
use crate::services::api::KEPT_COLUMN;

/// The row below the header.
pub const FIRST_ROW: u32 = 2;

/// In the order in which the file has them.
pub fn rows<'a>(report: &Report<'a>) -> Vec<(&'a Row, &'a Record)> {
    let rejected =
        report.job.troubles().filter(|record| record.status == Status::Rejected && record.has_cells());
    let mut rows: Vec<_> =
        rejected.flat_map(|record| record.rows.iter().map(move |row| (row, record))).collect();
    rows.sort_by_key(|(row, _)| row.number);
    rows
}

pub fn write(report: &Report<'_>, out: &mut dyn Write) -> io::Result<()> {
    let Some(layout) = &report.job.contents.layout else { return Ok(()) };
    let rows = rows(report);

    let mut header: Vec<&str> = layout.header.iter().map(String::as_str).collect();
    if !header.contains(&KEPT_COLUMN) && rows.iter().any(|(_, record)| kept(report, record).is_some()) {
        header.push(KEPT_COLUMN);
    }
    let kept_at = header.iter().position(|name| *name == KEPT_COLUMN);

    let mut table = RejectedTable::begin(layout, &header, out)?;
    for (row, record) in rows {
        let mut cells: Vec<&str> = row.cells.iter().collect();
        if cells.len() >= layout.header.len() && header.len() > layout.header.len() {
            // Inserted, so that a row with too many cells still has too many.
            cells.insert(layout.header.len(), "");
        }
        if let Some(cell) = kept_at.and_then(|at| cells.get_mut(at)) {
            *cell = kept(report, record).unwrap_or_default();
        }
        table.add_row(&cells)?;
    }
    table.finish()
}

/// Rows as a file that a spreadsheet leaves as it is, and that reads as they did when they were first dropped.
pub struct RejectedTable<'a> {
    csv: csv::Writer<&'a mut dyn Write>,
    holds: &'a [Holds],
}

impl<'a> RejectedTable<'a> {
    /// `header` is that of `layout`, with any further columns after it.
    pub fn begin(layout: &'a Layout, header: &[&str], out: &'a mut dyn Write) -> io::Result<Self> {
        // Without the byte-order mark, Excel would take it for the local code page.
        out.write_all("\u{feff}".as_bytes())?;
        let csv = csv::WriterBuilder::new()
            .delimiter(u8::try_from(layout.delimiter).unwrap_or(b','))
            .terminator(csv::Terminator::CRLF)
            .flexible(true)
            .from_writer(out);
        let mut table = Self { csv, holds: &layout.holds };
        table.add_row(header)?;
        Ok(table)
    }

    pub fn add_row(&mut self, cells: &[&str]) -> io::Result<()> {
        let holds = self.holds.iter().copied().chain(iter::repeat(Holds::Text));
        Ok(self
            .csv
            .write_record(cells.iter().zip(holds).map(|(cell, holds)| protect(cell, holds).into_owned()))?)
    }

    pub fn finish(mut self) -> io::Result<()> {
        self.csv.flush()
    }
}

/// The name under which a record's document is kept.
pub fn kept<'a>(report: &Report<'a>, record: &Record) -> Option<&'a str> {
    Some(&report.job.files.get(record.document?.0 as usize)?.kept.as_ref()?.name)
}
