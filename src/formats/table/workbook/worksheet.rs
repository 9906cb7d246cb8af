//! One sheet's cells, whichever format they came from, and the limits on what a workbook expands to.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Display;
use std::ops::RangeInclusive;

use calamine::{Data, Dimensions};
use jiff::Unit;
use jiff::civil::{DateTime, Time};

use super::number_format::{self, Shown};
use crate::formats::table::cleaning::is_blank;
use crate::formats::table::grid::{MAX_COLUMNS, MAX_ROWS};
use crate::model::flaw::shorten;
use crate::model::record::Row;

/// Empty ones to the left of a value included.
pub const MAX_CELLS: usize = 5_000_000;
const MAX_TEXT: usize = 128 << 20;

#[derive(Debug, Clone, Default)]
pub enum Cell {
    #[default]
    Empty,
    /// Also a truth value or an error, as a spreadsheet shows it.
    Text(Box<str>),
    /// With what the sender sees, if its format is more than the general one.
    Number(f64, Option<Box<str>>),
    /// A number whose format shows it in thousands: what is stored, what that comes to, and what the sender sees.
    Scaled(f64, f64, Box<str>),
    /// In ISO 8601.
    Date(Box<str>),
    /// A formula whose result was not saved with it.
    Uncalculated,
    /// A value that several cells share, where that has no one meaning.
    Merged,
}

pub struct Worksheet {
    pub name: String,
    pub hidden: bool,
    /// By number, from 1. None is blank.
    pub rows: BTreeMap<u32, Vec<Cell>>,
    pub merges: Vec<Merge>,
    /// By number, from 1.
    pub hidden_rows: BTreeSet<u32>,
    /// It has a filter, which may be what hides them.
    pub has_filter: bool,
}

pub struct Merge {
    pub rows: RangeInclusive<u32>,
    pub places: RangeInclusive<usize>,
}

pub enum Fault {
    Locked,
    Binary,
    /// BIFF 2 to 4.
    Old,
    Encoding,
    Damaged(String),
    /// Completes "The workbook ...".
    TooLarge(String),
    TooWide {
        sheet: String,
        row: u32,
    },
}

/// What has been spent. A few bytes can stand for a great many cells, so each is paid for before it is made.
#[derive(Default)]
pub struct Budget {
    cells: usize,
    text: usize,
}

impl Worksheet {
    pub fn new(name: &str, hidden: bool) -> Self {
        Self {
            name: name.to_owned(),
            hidden,
            rows: BTreeMap::new(),
            merges: Vec::new(),
            hidden_rows: BTreeSet::new(),
            has_filter: false,
        }
    }

    /// `row` is from 1.
    pub fn hide(&mut self, row: u32) {
        if row as usize <= MAX_ROWS {
            self.hidden_rows.insert(row);
        }
    }

    /// `at` is a row and a column, both from 0.
    pub fn put(&mut self, at: (u32, u32), cell: Cell, budget: &mut Budget) -> Result<(), Fault> {
        let row = at.0.saturating_add(1);
        let place = at.1 as usize;
        if cell.is_blank() {
            return Ok(());
        } else if place >= MAX_COLUMNS {
            return Err(Fault::TooWide { sheet: self.name.clone(), row });
        } else if row as usize > MAX_ROWS {
            return Err(Fault::TooLarge(format!("has more than {MAX_ROWS} rows")));
        }
        let cells = self.rows.entry(row).or_default();
        budget.spend((place + 1).saturating_sub(cells.len()), cell.size())?;
        cells.resize(cells.len().max(place + 1), Cell::Empty);
        if let Some(slot) = cells.get_mut(place) {
            *slot = cell;
        }
        Ok(())
    }

    /// Its rows with only their text, which is all that a header has.
    pub fn texts(&self) -> impl Iterator<Item = Row> {
        let text = |cell: &Cell| if let Cell::Text(text) = cell { text.to_string() } else { String::new() };
        self.rows
            .iter()
            .map(move |(number, cells)| Row { number: *number, cells: cells.iter().map(text).collect() })
    }
}

impl Cell {
    pub fn of(data: Data, format: Option<&str>) -> Self {
        let number = |value| match format.and_then(|format| number_format::show(format, value)) {
            Some(Shown { text, thousands: 0 }) => Self::Number(value, Some(text.into())),
            Some(Shown { text, thousands }) => {
                Self::Scaled(value, value / 1e3_f64.powi(thousands), text.into())
            }
            None => Self::Number(value, None),
        };
        match data {
            Data::Empty => Self::Empty,
            Data::String(text) => Self::Text(text.into()),
            Data::Bool(truth) => Self::truth(truth),
            Data::Error(_) => Self::error(&data.to_string()),
            Data::Int(value) => number(value as f64),
            Data::Float(value) => number(value),
            // The last day that a spreadsheet has is 31 December 9999.
            Data::DateTime(date) if !(0.0..2_958_466.0).contains(&date.as_f64()) => {
                Self::Number(date.as_f64(), None)
            }
            Data::DateTime(date) => {
                let (year, month, day, hour, minute, second, milli) = date.to_ymd_hms_milli();
                let text =
                    format!("{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}.{milli:03}");
                Self::date(&text)
            }
            Data::DateTimeIso(text) | Data::DurationIso(text) => Self::date(&text),
        }
    }

    pub fn truth(truth: bool) -> Self {
        Self::Text(if truth { "TRUE" } else { "FALSE" }.into())
    }

    /// Not every error's name has the shape by which one is known in text.
    pub fn error(name: &str) -> Self {
        let is_usual = name == "#N/A" || name.starts_with('#') && name.ends_with(['!', '?']);
        Self::Text(if is_usual { name } else { "#VALUE!" }.into())
    }

    /// A time is kept as a fraction of a day, so 10:30 may come out a moment short of it.
    pub fn date(iso: &str) -> Self {
        let exact = if iso.contains('+') { None } else { iso.parse::<DateTime>().ok() };
        let rounded = exact.and_then(|it| it.round(Unit::Second).ok());
        Self::Date(match rounded {
            Some(when) if when.time() == Time::midnight() => when.date().to_string().into(),
            Some(when) => format!("{} {}", when.date(), when.time()).into(),
            None => iso.into(),
        })
    }

    pub fn is_blank(&self) -> bool {
        match self {
            Self::Empty => true,
            Self::Text(text) => is_blank(text),
            _ => false,
        }
    }

    pub fn size(&self) -> usize {
        match self {
            Self::Text(text) | Self::Date(text) | Self::Number(_, Some(text)) | Self::Scaled(_, _, text) => {
                text.len()
            }
            _ => 0,
        }
    }
}

impl From<Dimensions> for Merge {
    fn from(Dimensions { start, end }: Dimensions) -> Self {
        Self {
            rows: start.0.saturating_add(1)..=end.0.saturating_add(1),
            places: start.1 as usize..=end.1 as usize,
        }
    }
}

impl Budget {
    pub fn spend(&mut self, cells: usize, text: usize) -> Result<(), Fault> {
        self.cells = self.cells.saturating_add(cells);
        self.text = self.text.saturating_add(text);
        if self.cells > MAX_CELLS {
            Err(Fault::too_many_cells())
        } else if self.text > MAX_TEXT {
            Err(Fault::TooLarge(format!("holds more than {} MiB of text", MAX_TEXT >> 20)))
        } else {
            Ok(())
        }
    }

    /// Whether so much more could be spent.
    pub fn allows(&self, cells: usize, text: usize) -> Result<(), Fault> {
        Self { ..*self }.spend(cells, text)
    }
}

impl Fault {
    pub fn damaged(why: impl Display) -> Self {
        Self::Damaged(shorten(&why.to_string(), 100))
    }

    pub fn too_many_cells() -> Self {
        Self::TooLarge(format!("has more than {MAX_CELLS} cells"))
    }
}

impl<E: std::error::Error> From<E> for Fault {
    fn from(error: E) -> Self {
        Self::damaged(error)
    }
}
