//! Source rows, and where in the file each of their fields stands.

use std::collections::BTreeMap;

use crate::formats::table::Grid;
use crate::formats::table::cell::Unfit;
use crate::formats::table::cleaning::is_blank;
use crate::formats::table::codes::OVER_LIMIT;
use crate::formats::table::grid::MAX_ROWS;
use crate::model::cells::Cells;
use crate::model::problem::Problem;
use crate::model::record::Row;

/// A header's fields are copied to each of its rows, so a small file could otherwise fill the memory.
const MAX_TEXT: usize = 512 << 20;

/// In a pair of files, this is added to the number of a row of the header file, to tell it from the lines file's.
pub const IN_HEADER_FILE: u32 = 1 << 30;

pub struct SourceRows {
    pub grid: Grid,
    pub places: Places,
    /// By row number: problems of the row's record. Each has the place in the file that it is about.
    pub faults: BTreeMap<u32, Vec<Problem>>,
    /// The file's structure says which rows belong together, so a row with a faulty key is no neighbour's.
    pub is_structured: bool,
    text_size: usize,
}

#[derive(Default)]
pub struct Places {
    pub counted_in: CountedIn,
    /// By row number: for each field, the row, line or segment that it came from. A row that is not here has
    /// all its fields on itself.
    by_row: BTreeMap<u32, Box<[u32]>>,
}

#[derive(Default)]
pub enum CountedIn {
    #[default]
    Rows,
    RowsOfPair {
        header_file: String,
        lines_file: String,
    },
    XmlLines,
    Segments,
}

/// One field of a row that is being put together.
#[derive(Clone, Default)]
pub struct Placed {
    pub text: String,
    /// The row, line or segment that it came from.
    pub at: u32,
}

impl Placed {
    /// Takes the value that another part of the record gives this field. If the two differ, a field that the
    /// route reads is marked so that it is refused, and any other takes the later value.
    pub fn merge(&mut self, text: &str, at: u32, is_read: bool) {
        if is_blank(text) && !is_blank(&self.text) {
            return;
        }
        if is_read && !is_blank(&self.text) && self.text.trim() != text.trim() {
            if !self.text.starts_with(&Unfit::Several.mark("")) {
                self.text = Unfit::Several.mark(&format!("{} | {}", self.text.trim(), text.trim()));
            }
        } else {
            text.clone_into(&mut self.text);
        }
        self.at = at;
    }
}

impl SourceRows {
    pub fn of_table(grid: Grid) -> Self {
        Self { grid, places: Places::default(), faults: BTreeMap::new(), is_structured: false, text_size: 0 }
    }

    /// Without rows yet, for a shape whose fields have these names.
    pub fn structured(names: Cells, counted_in: CountedIn) -> Self {
        let grid = Grid::new(Row { number: 0, cells: names }, Vec::new());
        Self {
            places: Places { counted_in, by_row: BTreeMap::new() },
            is_structured: true,
            ..Self::of_table(grid)
        }
    }

    /// `number` must be higher than that of the row before. `extra` is a cell beyond the header, for a broken row.
    pub fn push(&mut self, number: u32, fields: &[Placed], extra: Option<&str>) -> Result<(), Box<Problem>> {
        self.text_size += fields.iter().map(|field| field.text.len()).sum::<usize>();
        if self.grid.rows.len() >= MAX_ROWS || self.text_size > MAX_TEXT {
            let text =
                format!("The file gives more than {MAX_ROWS} rows, or {} MiB of text.", MAX_TEXT >> 20);
            return Err(OVER_LIMIT.error(text).remedy("Split it into smaller files.").into());
        }
        let cells = fields.iter().map(|field| field.text.as_str()).chain(extra).collect();
        self.grid.rows.push(Row { number, cells });
        self.places.by_row.insert(number, fields.iter().map(|field| field.at).collect());
        Ok(())
    }

    pub fn add_fault(&mut self, row: u32, fault: Problem) {
        self.faults.entry(row).or_default().push(fault);
    }
}

impl Places {
    /// Notes that the field at `place` of row `to` has taken its value from the row `from`.
    pub fn copy(&mut self, place: usize, from: u32, to: u32, width: usize) {
        let origin = self.of(from, place);
        let places = self.by_row.entry(to).or_insert_with(|| vec![to; width].into());
        if let Some(slot) = places.get_mut(place) {
            *slot = origin;
        }
    }

    /// The row that an operator would look for a field on.
    pub fn row_of(&self, row: u32, place: Option<usize>) -> u32 {
        match (&self.counted_in, place) {
            (CountedIn::Rows | CountedIn::RowsOfPair { .. }, Some(place)) => {
                self.of(row, place) % IN_HEADER_FILE
            }
            _ => row % IN_HEADER_FILE,
        }
    }

    /// Points a problem of a source row at the file itself. `place` is that of the field at fault, if one is.
    pub fn locate(&self, problem: &mut Problem, place: Option<usize>) {
        let Some(row) = problem.row else { return };
        let at = place.map_or(row, |place| self.of(row, place));
        match &self.counted_in {
            CountedIn::Rows => problem.row = Some(at),
            CountedIn::RowsOfPair { header_file, lines_file } => {
                problem.row = Some(at % IN_HEADER_FILE);
                problem.file =
                    Some(if at >= IN_HEADER_FILE { header_file } else { lines_file }.as_str().into());
            }
            CountedIn::XmlLines => problem.line = Some(self.of(row, place.unwrap_or(0))),
            CountedIn::Segments => problem.segment = problem.segment.or(Some(at)),
        }
    }

    fn of(&self, row: u32, place: usize) -> u32 {
        self.by_row.get(&row).and_then(|places| places.get(place)).copied().unwrap_or(row)
    }
}
