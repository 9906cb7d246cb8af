//! A sample file's fields and their values, read without knowing any of its names.

use std::collections::HashSet;

use crate::formats::file_kind::FileKind;
use crate::formats::table::cleaning::{clean, is_blank};
use crate::formats::table::column::Kind;
use crate::formats::table::spec::{ColumnList, FileFormat};
use crate::formats::table::{self, Grid, TableSpec, codes};
use crate::formats::text::Charset;
use crate::model::item_id::is_s10;
use crate::model::problem::Problem;

/// Guesses rest on this many rows at most.
const MAX_ROWS: usize = 5_000;

pub struct Sample {
    /// `None` for Unicode.
    pub encoding: Option<&'static str>,
    pub delimiter: char,
    pub has_header: bool,
    pub fields: Vec<SampleField>,
    /// The first cell of each row that does not have the header's number of cells.
    pub odd_rows: Vec<String>,
    /// Values such as `*NONE`, which have been taken for empty cells.
    pub placeholders: Vec<String>,
}

pub struct SampleField {
    pub name: String,
    /// One for each sound row.
    pub cells: Vec<String>,
}

impl SampleField {
    /// Those that are not empty, each once, in the order of the file.
    pub fn values(&self) -> Vec<&str> {
        let mut seen = HashSet::new();
        self.cells.iter().map(String::as_str).filter(|cell| !cell.is_empty() && seen.insert(*cell)).collect()
    }

    /// Whether at least four in five of its values fit, so that a mistake in the sample spoils no guess.
    pub fn mostly(&self, fits: impl Fn(&str) -> bool) -> bool {
        let values = self.values();
        !values.is_empty() && values.iter().filter(|value| fits(value)).count() * 5 >= values.len() * 4
    }
}

impl Sample {
    pub fn read(bytes: &[u8]) -> Result<Self, Box<Problem>> {
        let mut spec = TableSpec::new(&[], FileFormat::default());
        spec.names.reads_others = false;
        spec.names.knows_any_word = true;
        let mut encoding = None;
        for candidate in ["cp037", "cp850"] {
            let charset: Option<Charset> = candidate.parse().ok();
            let is_ebcdic = charset.is_some_and(|charset| charset.is_ebcdic_text(bytes));
            let is_dos = candidate == "cp850"
                && table::read(&spec, bytes).is_err_and(|problem| problem.code == codes::ENCODING.0);
            if is_ebcdic || is_dos {
                encoding = Some(candidate);
                spec.format.encoding = charset;
                break;
            }
        }
        let not_flat = |why: &str| Box::new(codes::ROW_WIDTH.error(why));
        let fixed_widths = "No delimiter parts its lines into fields, so it may have fixed widths.";
        let is_text = FileKind::of(bytes) == FileKind::Text || encoding.is_some();
        let mut grid = match table::read(&spec, bytes) {
            Ok(grid) => grid,
            Err(problem) if !is_text || problem.code == codes::EMPTY.0 => return Err(problem),
            Err(_) => return Err(not_flat(fixed_widths)),
        };
        if grid.header.cells.len() == 1 && grid.header.cells.iter().any(|cell| cell.contains("  ")) {
            return Err(not_flat(fixed_widths));
        }
        if grid.problems.iter().any(|problem| problem.code == codes::ENCODING.0) {
            encoding = Some("windows-1252");
        }

        let has_header = !grid.header.cells.iter().any(is_plainly_a_value);
        if !has_header {
            let names = (1..=grid.header.cells.len()).map(|number| format!("FIELD{number}")).collect();
            spec.format.column_list = Some(ColumnList { names, widths: None, decimals: None });
            spec.format.delimiter = Some(grid.delimiter);
            spec.names.knows_any_word = false;
            grid = table::read(&spec, bytes)?;
        }
        if grid.broken.len() * 3 > grid.rows.len() && grid.broken.len() > 1 {
            return Err(not_flat("Its lines differ in their number of fields, so it may have record types."));
        }
        Ok(Self::of_grid(&grid, encoding, has_header))
    }

    fn of_grid(grid: &Grid, encoding: Option<&'static str>, has_header: bool) -> Self {
        let names = grid.header.cells.iter();
        let mut sample = Self {
            encoding,
            delimiter: grid.delimiter,
            has_header,
            fields: names
                .map(|name| SampleField { name: name.trim().to_owned(), cells: Vec::new() })
                .collect(),
            odd_rows: Vec::new(),
            placeholders: Vec::new(),
        };
        for (place, row) in grid.rows.iter().enumerate() {
            if grid.broken.contains_key(&row.number) {
                sample.odd_rows.push(row.cells.get(0).unwrap_or_default().trim().to_owned());
            } else if place < MAX_ROWS {
                for (field, cell) in sample.fields.iter_mut().zip(row.cells.iter()) {
                    let mut text = clean(Kind::Text, cell).into_owned();
                    if is_placeholder(&text) {
                        if !sample.placeholders.contains(&text) {
                            sample.placeholders.push(text.clone());
                        }
                        text.clear();
                    }
                    field.cells.push(text);
                }
            }
        }
        sample.fields.retain(|field| !is_blank(&field.name));
        sample
    }
}

fn is_plainly_a_value(cell: &str) -> bool {
    let cell = cell.trim();
    is_s10(cell)
        || (cell.contains(|letter: char| letter.is_ascii_digit()) && !cell.contains(char::is_alphabetic))
}

/// IBM's `*NONE` and `*BLANK`, and a date of zeros.
fn is_placeholder(text: &str) -> bool {
    let is_special = |name: &str| name.len() > 2 && name.bytes().all(|byte| byte.is_ascii_uppercase());
    text.strip_prefix('*').is_some_and(is_special) || text == "00000000"
}
