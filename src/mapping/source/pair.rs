//! A header file and a lines file as source rows: one for each line, with its header's fields.

use std::collections::HashMap;
use std::time::Duration;

use super::rows::{CountedIn, IN_HEADER_FILE, Placed, SourceRows};
use crate::formats::settings::{Section, nearest};
use crate::formats::table::cleaning::{clean, is_blank};
use crate::formats::table::codes::MISSING_FIELD;
use crate::formats::table::grid::CHECK_ME;
use crate::formats::table::names::places_of;
use crate::formats::table::{self, Grid, TableSpec};
use crate::mapping::codes::UNMATCHED;
use crate::mapping::context::PairFiles;
use crate::mapping::lookup::CODE;
use crate::model::flaw::quote;
use crate::model::glob::Glob;
use crate::model::problem::Problem;
use crate::model::record::Row;

/// A route's `pair`.
#[derive(Clone)]
pub struct Pair {
    header: Glob,
    lines: Glob,
    /// The field that both files have.
    pub on: String,
    /// How long one file waits for the other.
    pub wait: Duration,
}

/// Which file of which pair a name is.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Half {
    pub is_header: bool,
    /// What the patterns' wildcards stand for, which is the same in both names.
    wildcards: Vec<String>,
}

impl Half {
    pub fn partner(&self) -> Self {
        Self { is_header: !self.is_header, wildcards: self.wildcards.clone() }
    }
}

impl Pair {
    pub fn configure(route: &mut Section<'_>) -> Option<Self> {
        let mut table = route.section("pair");
        let header: Option<Glob> =
            table.require("header", r#"the name of the header file, such as "SHPHDR*.CSV""#).parsed("header");
        let lines: Option<Glob> =
            table.require("lines", r#"the name of the lines file, such as "SHPLIN*.CSV""#).parsed("lines");
        let on = table.require("on", "the field that both files have, such as an order number").text("on");
        let wait = table.duration("wait").unwrap_or(Duration::from_mins(10));
        let pair = Self { header: header?, lines: lines?, on: on?, wait };
        if pair.header.wildcard_count() != pair.lines.wildcard_count() {
            table.fault(
                "lines",
                "What * stands for ties the two files together, so both names need as many * and ?.",
            );
        } else if pair.header.to_string().eq_ignore_ascii_case(&pair.lines.to_string()) {
            table.fault("lines", "This is the same as `header`, so the two files could not be told apart.");
        }
        Some(pair)
    }

    /// `ORD7_L.CSV` fits both `ORD*.CSV` and `ORD*_L.CSV`. It is of the pattern that leaves less to its wildcards.
    pub fn half(&self, name: &str) -> Option<Half> {
        let as_header = self.header.wildcards(name).map(|wildcards| Half { is_header: true, wildcards });
        let as_lines = self.lines.wildcards(name).map(|wildcards| Half { is_header: false, wildcards });
        as_header.into_iter().chain(as_lines).min_by_key(|half| half.wildcards.concat().len())
    }

    /// For messages, since its letters may be in another case.
    pub fn name_of(&self, half: &Half) -> String {
        if half.is_header { &self.header } else { &self.lines }.filled(&half.wildcards)
    }
}

/// One of the two files.
struct Side<'a> {
    name: &'a str,
    grid: Grid,
    /// The place of the field that ties the files together.
    on: usize,
    /// For each of its columns, the place in the source rows.
    places: Vec<Option<usize>>,
}

/// The rows of the header file that have one value of `on`. There should be only one.
struct Heading {
    fields: Vec<Placed>,
    row: u32,
    broken: Option<Problem>,
    is_skipped: bool,
    has_lines: bool,
}

pub fn read(
    pair: &Pair,
    spec: &TableSpec,
    bytes: &[u8],
    files: &PairFiles,
) -> Result<SourceRows, Box<Problem>> {
    let mut names = Vec::new();
    let header = Side::read(pair, spec, &files.header_name, bytes, &mut names)?;
    let lines = Side::read(pair, spec, &files.lines_name, &files.lines, &mut names)?;
    let mut is_read = vec![false; names.len()];
    for field in spec.fields.iter().filter(|field| !field.feeds.is_empty() && field.name != pair.on) {
        for place in places_of(&field.name, names.iter().map(String::as_str)) {
            if let Some(slot) = is_read.get_mut(place) {
                *slot = true;
            }
        }
    }

    let counted_in = CountedIn::RowsOfPair {
        header_file: files.header_name.clone(),
        lines_file: files.lines_name.clone(),
    };
    let mut source = SourceRows::structured(names.iter().collect(), counted_in);
    source.grid.delimiter = lines.grid.delimiter;
    for side in [&header, &lines] {
        source.grid.problems.extend(side.grid.problems.iter().map(|problem| side.own(problem.clone())));
    }

    let mut headings: Vec<Heading> = Vec::new();
    let mut by_key: HashMap<String, usize> = HashMap::new();
    for row in &header.grid.rows {
        let key = header.key(row);
        let place =
            if key.is_empty() { headings.len() } else { *by_key.entry(key).or_insert(headings.len()) };
        let at = IN_HEADER_FILE + row.number;
        if place == headings.len() {
            let fields = vec![Placed { text: String::new(), at }; names.len()];
            headings.push(Heading {
                fields,
                row: row.number,
                broken: None,
                is_skipped: true,
                has_lines: false,
            });
        }
        if let Some(heading) = headings.get_mut(place) {
            header.merge(&mut heading.fields, row, at, &is_read);
            heading.is_skipped &= header.grid.skipped.contains(&row.number);
            if let Some(problem) = header.grid.broken.get(&row.number) {
                heading.broken = Some(header.own(problem.clone()));
            }
        }
    }

    for row in &lines.grid.rows {
        let heading = by_key.get(&lines.key(row)).and_then(|place| headings.get_mut(*place));
        add_line(&mut source, &lines, row, heading, &is_read, pair, header.name)?;
    }
    for heading in headings.into_iter().filter(|heading| !heading.has_lines && !heading.is_skipped) {
        let number = IN_HEADER_FILE + heading.row;
        let mark = heading.broken.as_ref().map(|_| format!("({CHECK_ME})"));
        source.push(number, &heading.fields, mark.as_deref())?;
        let on = header.places.get(header.on).copied().flatten().and_then(|place| heading.fields.get(place));
        let unmatched = unmatched(pair, on.map_or("", |field| &field.text), "no line", lines.name);
        source.add_fault(number, heading.broken.unwrap_or(header.own(unmatched.row(heading.row))));
    }
    Ok(source)
}

fn add_line(
    source: &mut SourceRows,
    lines: &Side<'_>,
    row: &Row,
    heading: Option<&mut Heading>,
    is_read: &[bool],
    pair: &Pair,
    header_name: &str,
) -> Result<(), Box<Problem>> {
    let number = row.number;
    let mut broken = lines.grid.broken.get(&number).map(|problem| lines.own(problem.clone()));
    let mut is_skipped = lines.grid.skipped.contains(&number);
    let mut is_doubtful = broken.is_some() || (is_skipped && row.cells.len() != lines.places.len());
    let mut fields = vec![Placed { text: String::new(), at: number }; is_read.len()];
    if let Some(heading) = heading {
        heading.has_lines = true;
        is_skipped |= heading.is_skipped;
        fields.clone_from(&heading.fields);
        if let Some(problem) = &heading.broken {
            source.add_fault(number, problem.clone());
            is_doubtful = true;
        }
    } else if broken.is_none() {
        let typed = row.cells.get(lines.on).unwrap_or_default();
        let problem = lines.own(unmatched(pair, typed, "no header", header_name).row(number));
        // A line without its key may be its neighbour's, which is how a broken row is treated.
        if is_blank(typed) {
            broken = Some(problem);
        } else {
            source.add_fault(number, problem);
        }
    }
    lines.merge(&mut fields, row, number, is_read);
    let beyond: Vec<&str> = row.cells.iter().skip(lines.places.len()).collect();
    let mark = format!("{} ({CHECK_ME})", beyond.join(" "));
    source.push(number, &fields, if is_doubtful { Some(mark.trim_start()) } else { None })?;
    if is_skipped {
        source.grid.skipped.insert(number);
    }
    if let Some(problem) = broken {
        source.grid.broken.insert(number, problem);
    }
    Ok(())
}

fn unmatched(pair: &Pair, typed: &str, lacking: &str, other_file: &str) -> Problem {
    let problem = UNMATCHED
        .error(format!("{} has {lacking} in {other_file}.", quote(typed)))
        .remedy("Fill in the fields that are missing, or export both files again.");
    Problem { header: Some(pair.on.clone()), value: Some(typed.to_owned()), ..problem }
}

impl<'a> Side<'a> {
    /// Adds the file's headers to `names`, unless the other file has brought them.
    fn read(
        pair: &Pair,
        spec: &TableSpec,
        name: &'a str,
        bytes: &[u8],
        names: &mut Vec<String>,
    ) -> Result<Self, Box<Problem>> {
        let grid =
            table::read(spec, bytes).map_err(|problem| Problem { file: Some(name.into()), ..*problem })?;
        let Some(&on) = places_of(&pair.on, grid.header.cells.iter()).first() else {
            let near = nearest(&pair.on, grid.header.cells.iter());
            let hint = near.map(|near| format!("The file has {}. ", quote(near))).unwrap_or_default();
            let problem = MISSING_FIELD
                .error(format!(
                    "The file has no field {}, which ties it to the other of its pair.",
                    quote(&pair.on)
                ))
                .remedy(format!("{hint}Add the field to the export, or have the admin correct `pair.on`."));
            return Err(Problem { file: Some(name.into()), ..problem.row(grid.header.number) }.into());
        };
        let of_other_file = names.len();
        let mut places = Vec::new();
        for header in grid.header.cells.iter().map(str::trim) {
            let shared = places_of(header, names.iter().take(of_other_file).map(String::as_str));
            if is_blank(header) {
                places.push(None);
            } else if let Some(&place) = shared.first() {
                places.push(Some(place));
            } else {
                places.push(Some(names.len()));
                names.push(header.to_owned());
            }
        }
        Ok(Self { name, grid, on, places })
    }

    fn key(&self, row: &Row) -> String {
        clean(CODE, row.cells.get(self.on).unwrap_or_default()).to_uppercase()
    }

    fn own(&self, problem: Problem) -> Problem {
        Problem { file: Some(self.name.into()), ..problem }
    }

    fn merge(&self, fields: &mut [Placed], row: &Row, at: u32, is_read: &[bool]) {
        for (cell, place) in row.cells.iter().zip(&self.places) {
            if let Some(place) = *place
                && let Some(slot) = fields.get_mut(place)
            {
                slot.merge(cell, at, is_read.get(place) == Some(&true));
            }
        }
    }
}
