//! CSV for an outbox, as the route's ERP wants it, with no cell that a spreadsheet would run.

use std::borrow::Cow;
use std::io::{self, Write};
use std::sync::LazyLock;

use regex_lite::Regex;

use super::style::{CsvStyle, Style};
use super::wording::one_line;
use crate::formats::table::guard;

pub type WriteRow<'a> = dyn FnMut(&mut dyn Iterator<Item = String>) -> io::Result<()> + 'a;

/// Such as `-18`, `-0.4 FAH` or `-18 | -20`. A spreadsheet finds nothing to run in these.
static MEASURES: LazyLock<Regex> = LazyLock::new(|| {
    let measure = r"-?\d+(?:\.\d+)?(?: [A-Z]{3})?";
    Regex::new(&format!(r"^{measure}(?:(?:;| \|)(?: {measure})?)*$")).expect("a valid pattern")
});

impl Style {
    /// A table of a service's data, in which a number below zero stays a number.
    pub fn table(&self, rows: &[Vec<String>]) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.csv.write_guarded(&mut bytes, guard_unless_measures, |write_row| {
            for row in rows {
                write_row(&mut row.iter().cloned())?;
            }
            Ok(())
        })?;
        Ok(bytes)
    }
}

fn guard_unless_measures(cell: &str) -> Cow<'_, str> {
    if MEASURES.is_match(cell) { cell.into() } else { guard(cell) }
}

impl CsvStyle {
    pub fn write(
        &self,
        out: &mut dyn Write,
        rows: impl FnOnce(&mut WriteRow<'_>) -> io::Result<()>,
    ) -> io::Result<()> {
        self.write_guarded(out, guard, rows)
    }

    fn write_guarded(
        &self,
        out: &mut dyn Write,
        guard: fn(&str) -> Cow<'_, str>,
        rows: impl FnOnce(&mut WriteRow<'_>) -> io::Result<()>,
    ) -> io::Result<()> {
        let write_utf8 = |out: &mut dyn Write| {
            let mut csv = csv::WriterBuilder::new()
                .delimiter(self.delimiter)
                .terminator(self.line_end)
                .from_writer(out);
            // An old ERP reads line by line, so a cell never spans two.
            rows(&mut |cells| Ok(csv.write_record(cells.map(|cell| guard(&one_line(&cell)).into_owned()))?))?;
            csv.flush()
        };
        out.write_all(&self.encoder.mark())?;
        if self.encoder.is_utf8() {
            return write_utf8(out);
        }
        let mut utf8 = Vec::new();
        write_utf8(&mut utf8)?;
        out.write_all(&self.encoder.encode(&String::from_utf8_lossy(&utf8)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_measures_go_unguarded() {
        for cell in ["-18", "-0.4 FAH", "-18 | | -20.5", "-18; -1 |"] {
            assert_eq!(guard_unless_measures(cell), cell);
        }
        for cell in ["-1-1", "-1+A1", "-18 | =A1", "-cmd|x", "-", "+1"] {
            assert_eq!(guard_unless_measures(cell), format!("'{cell}"));
        }
    }
}
