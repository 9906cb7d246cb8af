//! The one table reader: a file, a route kind's columns and a route's settings in; checked records out.
//!
//! [`delimited`] or [`workbook`] makes a [`Grid`] of a file, [`header`] finds our columns in it, [`grouping`]
//! gathers its rows into records, and [`record`] reads their cells. `docs/tables.md` gives the rules.

mod cell;
pub mod codes;
pub mod column;
mod delimited;
mod edifact;
pub mod free;
mod grouping;
mod header;
mod headerless;
mod lines;
mod notation;
mod record;
mod settings;
#[cfg(test)]
mod tests;
mod way_back;
mod workbook;

use std::collections::BTreeMap;

use self::cell::Value;
pub use self::cell::guard;
use self::column::{Column, Need, Scope};
pub use self::grouping::GroupBy;
use self::header::{Names, Source};
use self::headerless::ColumnList;
use self::notation::Notation;
pub use self::record::{Fields, Record};
pub use self::way_back::protect;
use crate::formats::edifact::{looks_like_edifact, mapping::Mapping};
use crate::formats::file_kind::FileKind;
use crate::formats::text::Charset;
use crate::model::date::DateOrder;
use crate::model::number::Mark;
use crate::model::problem::Problem;
use crate::model::record::{Reading, Row};

/// Below the header, blank ones included.
pub const MAX_ROWS: usize = 2_000_000;
pub const MAX_COLUMNS: usize = 1_000;
/// In characters: what a cell in Excel holds.
pub const MAX_CELL: usize = 32_767;

/// How one route reads its tables.
pub struct Table {
    columns: Vec<Column>,
    names: Names,
    /// By our column name.
    defaults: BTreeMap<&'static str, Value>,
    /// Without one, each row is a record.
    group_by: Option<GroupBy>,
    encoding: Option<Charset>,
    delimiter: Option<char>,
    decimal: Option<Mark>,
    date_order: Option<DateOrder>,
    sheet: Option<String>,
    headerless: Option<ColumnList>,
    mapping: Mapping,
}

/// Numbered rows of cells under a header: what any kind of table comes down to.
pub struct Grid {
    pub header: Row,
    /// None is blank, and their numbers rise.
    pub rows: Vec<Row>,
    /// By row number: why a row's cells cannot be trusted to stand under the right headers.
    pub broken: BTreeMap<u32, Problem>,
    /// About the file as a whole.
    pub problems: Vec<Problem>,
    /// For writing rejected rows back.
    pub delimiter: char,
    /// Set where the format itself fixes the decimal mark. It outranks the route's setting.
    pub decimal: Option<Mark>,
}

impl Grid {
    pub fn new(header: Row, rows: Vec<Row>) -> Self {
        Self { header, rows, broken: BTreeMap::new(), problems: Vec::new(), delimiter: ',', decimal: None }
    }
}

/// One file's header, understood.
struct Sheet<'a> {
    table: &'a Table,
    header: &'a Row,
    /// For each of the table's columns.
    sources: Vec<Option<Source>>,
    broken: &'a BTreeMap<u32, Problem>,
    notation: Notation,
}

impl Table {
    /// `build` sees every record, faulty or not, to add the service's own checks and make its content.
    ///
    /// It may give `None` only for want of a required value, or after reporting an error.
    pub fn read<C>(&self, bytes: &[u8], build: impl FnMut(&mut Record<'_>) -> Option<C>) -> Reading<C> {
        if looks_like_edifact(bytes) {
            return edifact::read(self, bytes, build);
        }
        match self.grid(bytes) {
            Ok(grid) => self.read_grid(grid, build),
            Err(problem) => Reading::unreadable(*problem),
        }
    }

    fn grid(&self, bytes: &[u8]) -> Result<Grid, Box<Problem>> {
        match FileKind::of(bytes) {
            FileKind::Workbook => workbook::read(self, bytes),
            FileKind::Locked => Err(workbook::locked().into()),
            _ => delimited::read(self, bytes),
        }
    }

    pub fn read_grid<C>(
        &self,
        grid: Grid,
        mut build: impl FnMut(&mut Record<'_>) -> Option<C>,
    ) -> Reading<C> {
        let Grid { header, rows, broken, mut problems, delimiter, decimal } = grid;
        if rows.is_empty() {
            let empty = codes::EMPTY.error("The file has a header, but no rows below it.");
            problems.push(empty.remedy("Check the export, and drop the file again with its rows."));
        }
        let sources = header::bind(self, &header, &mut problems);
        // The header of a file that has none is on no row.
        problems.iter_mut().for_each(|problem| _ = problem.row.take_if(|row| *row == 0));
        let mut sheet =
            Sheet { table: self, header: &header, sources, broken: &broken, notation: self.notation() };
        let sound = rows.iter().filter(|row| !broken.contains_key(&row.number));
        let cells = sound.flat_map(|row| sheet.cells(row).map(|(column, _, typed)| (column.kind, typed)));
        sheet.notation = Notation::of(decimal.or(self.decimal), self.date_order, cells);

        let mut draft = |group| Record::read(&sheet, group).finish(&mut build);
        let records = match self.group_by.filter(|by| sheet.source(by.column).is_some()) {
            Some(by) => grouping::gather(&sheet, by, rows).into_iter().map(draft).collect(),
            None => rows.into_iter().map(|row| draft(grouping::Group::alone(row))).collect(),
        };
        Reading { problems, layout: Some(sheet.layout(delimiter)), ..Reading::of(records) }
    }

    /// Whether a file that begins with `start` is EDIFACT, or text that has two of our headers or needs none.
    pub fn recognises(&self, start: &[u8]) -> bool {
        looks_like_edifact(start) || self.headerless.is_some() || delimited::header_strength(self, start) >= 2
    }

    pub fn has_default(&self, column: &str) -> bool {
        self.defaults.contains_key(column)
    }

    /// What the settings alone decide.
    fn notation(&self) -> Notation {
        Notation::of(self.decimal, self.date_order, [])
    }

    fn main_part(&self) -> Option<Scope> {
        self.columns.iter().map(|column| column.scope).find(|scope| *scope != Scope::Record)
    }

    /// Whether no file can do without `column`, or a default for it.
    fn is_needed(&self, column: &Column) -> bool {
        column.need != Need::Optional
            && (column.scope == Scope::Record || Some(column.scope) == self.main_part())
    }
}

impl<'a> Sheet<'a> {
    /// The row's cells under our columns, as typed.
    fn cells<'r>(&self, row: &'r Row) -> impl Iterator<Item = (&'a Column, &Source, &'r str)> {
        self.table.columns.iter().zip(&self.sources).filter_map(|(column, source)| {
            let source = source.as_ref()?;
            Some((column, source, row.cells.get(source.place)?))
        })
    }

    fn source(&self, name: &str) -> Option<&Source> {
        self.table.columns.iter().zip(&self.sources).find(|(column, _)| column.name == name)?.1.as_ref()
    }
}
