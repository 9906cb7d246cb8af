//! CSV for an outbox, as the route's ERP wants it, with no cell that a spreadsheet would run.

use std::io::{self, Write};

use super::style::{CsvStyle, Style};
use super::wording::one_line;
use crate::formats::table::guard;

pub type WriteRow<'a> = dyn FnMut(&mut dyn Iterator<Item = String>) -> io::Result<()> + 'a;

impl Style {
    pub fn table(&self, rows: &[Vec<String>]) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.csv.write(&mut bytes, |write_row| {
            for row in rows {
                write_row(&mut row.iter().cloned())?;
            }
            Ok(())
        })?;
        Ok(bytes)
    }
}

impl CsvStyle {
    pub fn write(
        &self,
        out: &mut dyn Write,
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
