//! A file of header, line and trailer records as source rows: one for each line, with its header's fields.

use std::cmp::Reverse;

use super::fixed_width::{self, FileRecord};
use super::record_layout::{Counted, RecordLayout, RecordType, Role};
use super::rows::{CountedIn, Placed, SourceRows};
use crate::formats::table::cleaning::is_blank;
use crate::formats::table::codes::ROW_WIDTH;
use crate::formats::table::grid::CHECK_ME;
use crate::formats::table::lines::{Line, Lines, USUAL_DELIMITERS};
use crate::formats::table::names::places_of;
use crate::formats::table::spec::TableSpec;
use crate::formats::table::{delimited, headerless};
use crate::mapping::codes::{CUT_SHORT, UNKNOWN_RECORD_TYPE, UNMATCHED};
use crate::model::flaw::quote;
use crate::model::problem::Problem;

/// Each of a header's faults is copied to each of its lines, so the first few must do.
const MAX_FAULTS: usize = 5;

pub fn read(layout: &RecordLayout, spec: &TableSpec, bytes: &[u8]) -> Result<SourceRows, Box<Problem>> {
    let decoded = delimited::decode(bytes, spec.format.encoding)?;
    let text = decoded.text.trim_end_matches('\x1A');
    delimited::refuse_too_many_rows(text, &Lines::new(text, None))?;
    let mut source = SourceRows::structured(layout.names.iter().collect(), CountedIn::Rows);
    source.is_structured = layout.has_role(Role::Header);
    let records = if layout.is_fixed_width {
        source.grid.delimiter = ' ';
        fixed_width::records(layout, text, str::from_utf8(bytes).is_ok())?
    } else {
        source.grid.delimiter = spec.format.delimiter.unwrap_or_else(|| likeliest_delimiter(layout, text));
        delimited_records(layout, text.trim_end_matches('\0'), source.grid.delimiter)
    };
    refuse_other_files(layout, spec, &records)?;
    check_trailers(layout, spec, &records)?;
    if decoded.guessed {
        source.grid.problems.push(delimited::guessed_encoding());
    }

    let mut builder = Builder { layout, spec, is_read: read_places(layout, spec), source };
    let starts_block = |record: &FileRecord<'_>| match role_of(layout, record) {
        Some(Role::Header | Role::Trailer) => true,
        _ => !layout.has_role(Role::Header),
    };
    for block in records.chunk_by(|_, next| !starts_block(next)) {
        builder.add_block(block)?;
    }
    if layout.is_fixed_width {
        refuse_hidden_decimals(layout, spec, &builder.source)?;
    }
    Ok(builder.source)
}

fn type_of<'l>(layout: &'l RecordLayout, record: &FileRecord<'_>) -> Option<&'l RecordType> {
    layout.types.get(record.type_place?)
}

fn role_of(layout: &RecordLayout, record: &FileRecord<'_>) -> Option<Role> {
    Some(type_of(layout, record)?.role)
}

/// The one that gives the most records their type's number of fields.
fn likeliest_delimiter(layout: &RecordLayout, text: &str) -> char {
    let start = text.get(..text.floor_char_boundary(16_384)).unwrap_or(text);
    let whole_records = |delimiter: &char| {
        let records = delimited_records(layout, start, *delimiter);
        Reverse(
            records.iter().filter(|record| record.type_place.is_some() && record.broken.is_none()).count(),
        )
    };
    USUAL_DELIMITERS.into_iter().min_by_key(whole_records).unwrap_or(',')
}

fn delimited_records<'a>(layout: &RecordLayout, text: &'a str, delimiter: char) -> Vec<FileRecord<'a>> {
    let mut records = Vec::new();
    for Line { row, raw, misquoted } in Lines::new(text, Some(delimiter)) {
        if row.cells.iter().all(is_blank) {
            continue;
        }
        let first = row.cells.get(0).unwrap_or_default().trim_start();
        let type_place = layout.type_of(|start| raw.starts_with(start) || first.starts_with(start));
        let broken = misquoted.and_then(|place| row.cells.get(place)).map(delimited::misquoting);
        let broken = broken.map(|problem| problem.row(row.number).into());
        records.push(FileRecord { number: row.number, raw, type_place, cells: row.cells, broken });
    }
    for (place, record_type) in layout.types.iter().enumerate() {
        let declared = record_type.fields.len();
        // Some programs end every line with a delimiter. Where only some do, those have gained a cell.
        let of_type = records.iter().filter(|record| record.type_place == Some(place));
        let expected = of_type.map(|record| record.cells.len()).filter(|count| *count >= declared).min();
        for record in records.iter_mut().filter(|record| record.type_place == Some(place)) {
            let found = record.cells.len();
            let fits = Some(found) == expected && record.cells.iter().skip(declared).all(is_blank);
            if !fits && record.broken.is_none() {
                let problem = ROW_WIDTH
                    .error(format!("The record has {found} fields, and one of its type has {declared}."))
                    .remedy("Put every value in its own field. A value with the delimiter in it needs quotation marks.");
                record.broken = Some(problem.row(record.number).into());
            }
        }
    }
    records
}

/// One message for a file that was not meant for this route, in place of one for each of its lines.
fn refuse_other_files(
    layout: &RecordLayout,
    spec: &TableSpec,
    records: &[FileRecord<'_>],
) -> Result<(), Box<Problem>> {
    let is_known =
        |record: &FileRecord<'_>| record.type_place.is_some() || spec.format.skips_line(record.raw);
    match records.first() {
        Some(first) if !records.iter().any(is_known) => {
            let remedy = "Check that the file was meant for this folder. If so, ask the admin to check the route's `encoding`.";
            Err(unknown_type(layout, first).remedy(remedy).into())
        }
        _ => Ok(()),
    }
}

/// Exports that were joined end to end have a trailer each, which counts what stands above it.
fn check_trailers(
    layout: &RecordLayout,
    spec: &TableSpec,
    records: &[FileRecord<'_>],
) -> Result<(), Box<Problem>> {
    if !layout.has_role(Role::Trailer) {
        return Ok(());
    }
    let remedy = "Export or copy it again, and drop the new file.";
    let is_trailer = |record: &FileRecord<'_>| role_of(layout, record) == Some(Role::Trailer);
    let is_data = |record: &FileRecord<'_>| match role_of(layout, record) {
        Some(role) => role != Role::Skip,
        None => !spec.format.skips_line(record.raw),
    };
    let last = records.iter().rfind(|record| is_data(record));
    if !last.is_some_and(is_trailer) {
        let text = "The file does not end in its trailer record, so it may be cut short.";
        return Err(
            Problem { row: last.map(|last| last.number), ..CUT_SHORT.error(text).remedy(remedy) }.into()
        );
    }
    for part in records.split_inclusive(is_trailer) {
        let Some(trailer) = part.last() else { continue };
        let Some(record_type) = type_of(layout, trailer) else { continue };
        let Some(count) = &record_type.count else { continue };
        let with_role = |role| part.iter().filter(|record| role_of(layout, record) == Some(role)).count();
        let (found, what) = match count.of {
            Counted::Lines => (with_role(Role::Line), "lines"),
            Counted::Headers => (with_role(Role::Header), "headers"),
            Counted::All => (part.len(), "records"),
        };
        let typed = trailer.cells.get(count.field).unwrap_or_default();
        if typed.trim().parse() != Ok(found) {
            let text = format!(
                "The trailer gives {} as the number of {what}, and the file has {found}, so some may be lost.",
                quote(typed)
            );
            return Err(Problem {
                header: record_type.fields.get(count.field).map(|field| field.name.clone()),
                value: Some(typed.to_owned()),
                ..CUT_SHORT.error(text).remedy(remedy).row(trailer.number)
            }
            .into());
        }
    }
    Ok(())
}

/// For each of the layout's names, whether a column is made from it.
fn read_places(layout: &RecordLayout, spec: &TableSpec) -> Vec<bool> {
    let mut is_read = vec![false; layout.names.len()];
    for field in spec.fields.iter().filter(|field| !field.feeds.is_empty()) {
        for place in places_of(&field.name, layout.names.iter().map(String::as_str)) {
            if let Some(slot) = is_read.get_mut(place) {
                *slot = true;
            }
        }
    }
    is_read
}

fn refuse_hidden_decimals(
    layout: &RecordLayout,
    spec: &TableSpec,
    source: &SourceRows,
) -> Result<(), Box<Problem>> {
    let has_no_picture = |place: usize| {
        let mut fields = layout.types.iter().flat_map(|record_type| &record_type.fields);
        fields.any(|field| field.place == Some(place) && field.number.is_none())
    };
    let remedy = r#"Ask the admin to give this field a `picture`, such as "9(5)V99" or "9(7)", and drop the file again."#;
    match headerless::hidden_decimals(spec, &source.grid, has_no_picture) {
        Some(doubt) => Err(doubt.remedy(remedy).into()),
        None => Ok(()),
    }
}

fn unknown_type(layout: &RecordLayout, record: &FileRecord<'_>) -> Problem {
    let starts: Vec<String> =
        layout.types.iter().map(|record_type| quote(&record_type.starts_with)).collect();
    UNKNOWN_RECORD_TYPE
        .error(format!(
            "{} is of no known record type. Those begin with {}.",
            quote(record.raw),
            starts.join(", ")
        ))
        .remedy("Correct or remove the line, or have the admin add its type to `record-types`.")
        .row(record.number)
}

struct Builder<'a> {
    layout: &'a RecordLayout,
    spec: &'a TableSpec,
    is_read: Vec<bool>,
    source: SourceRows,
}

/// What a header and its `more` records say of every line below them.
struct Heading {
    fields: Vec<Placed>,
    faults: Vec<Problem>,
    /// Some of `fields` may have slipped.
    is_broken: bool,
    is_skipped: bool,
    /// The layout has headers, and none stands above these records.
    is_missing: bool,
}

impl Builder<'_> {
    /// `block` is a header with all that stands below it, or records that have no header above them.
    fn add_block(&mut self, block: &[FileRecord<'_>]) -> Result<(), Box<Problem>> {
        let heading = self.heading(block);
        let has_lines = block.iter().any(|record| role_of(self.layout, record) == Some(Role::Line));
        let mut needs_row = !has_lines;
        for record in block {
            match role_of(self.layout, record) {
                Some(Role::Line) | None => self.add_row(&heading, record)?,
                Some(Role::Header | Role::More) if needs_row => {
                    needs_row = false;
                    self.add_row(&heading, record)?;
                    let problem = UNMATCHED
                        .error(format!("{} has no lines below it.", quote(record.raw)))
                        .remedy("Add its lines, or leave it out if there is nothing to send.");
                    self.source.add_fault(record.number, problem.row(record.number));
                }
                Some(_) => {}
            }
        }
        Ok(())
    }

    fn heading(&self, block: &[FileRecord<'_>]) -> Heading {
        let first = block.first().map_or(0, |record| record.number);
        let fields = vec![Placed { text: String::new(), at: first }; self.layout.names.len()];
        let mut heading =
            Heading { fields, faults: Vec::new(), is_broken: false, is_skipped: false, is_missing: false };
        let has_header = block.first().and_then(|record| role_of(self.layout, record)) == Some(Role::Header);
        for record in block {
            let is_skipped = self.spec.format.skips_line(record.raw);
            let role = role_of(self.layout, record);
            if role == Some(Role::Header) || (role == Some(Role::More) && !is_skipped) {
                heading.is_skipped |= is_skipped;
                self.merge(&mut heading.fields, record);
                if let Some(problem) = &record.broken
                    && heading.faults.len() < MAX_FAULTS
                {
                    heading.faults.push((**problem).clone());
                }
                heading.is_broken |= record.broken.is_some();
            } else if role.is_none() && !is_skipped {
                // Without a header, the lines beside it are records of their own.
                if has_header && heading.faults.len() < MAX_FAULTS {
                    heading.faults.push(unknown_type(self.layout, record));
                }
            }
        }
        heading.is_missing = !has_header && self.layout.has_role(Role::Header);
        heading
    }

    fn add_row(&mut self, heading: &Heading, record: &FileRecord<'_>) -> Result<(), Box<Problem>> {
        let number = record.number;
        let role = role_of(self.layout, record);
        let mut fields = heading.fields.clone();
        let mut broken = None;
        if role == Some(Role::Line) {
            self.merge(&mut fields, record);
            broken = record.broken.as_deref().cloned();
        } else if role.is_none() {
            broken = Some(unknown_type(self.layout, record));
        }
        let is_skipped = heading.is_skipped || self.spec.format.skips_line(record.raw);
        if is_skipped && role.is_none() {
            // A page title or the like, which is of no record.
            fields = vec![Placed::default(); fields.len()];
        }
        let mark = if broken.is_some() {
            Some(format!("{} ({CHECK_ME})", record.raw.trim()))
        } else if heading.is_broken {
            Some(format!("({CHECK_ME})"))
        } else {
            None
        };
        self.source.push(number, &fields, mark.as_deref())?;

        if is_skipped {
            self.source.grid.skipped.insert(number);
        }
        if let Some(problem) = broken {
            self.source.grid.broken.insert(number, problem);
        }
        if heading.is_missing && role == Some(Role::Line) {
            let problem = UNMATCHED
                .error(format!("{} has no header above it.", quote(record.raw)))
                .remedy("Add its header's fields, or export the file again.");
            self.source.add_fault(number, problem.row(number));
        }
        for fault in &heading.faults {
            self.source.add_fault(number, fault.clone());
        }
        Ok(())
    }

    fn merge(&self, fields: &mut [Placed], record: &FileRecord<'_>) {
        let Some(record_type) = type_of(self.layout, record) else { return };
        for (index, (field, cell)) in record_type.fields.iter().zip(record.cells.iter()).enumerate() {
            let Some(place) = field.place else { continue };
            // The first field is most often the record's type, in which a header and its lines always differ.
            let is_tag =
                index == 0 && !record_type.starts_with.is_empty() && cell.trim() == record_type.starts_with;
            let is_read = self.is_read.get(place) == Some(&true) && !is_tag;
            if let Some(slot) = fields.get_mut(place) {
                slot.merge(cell, record.number, is_read);
            }
        }
    }
}
