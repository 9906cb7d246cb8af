//! A fixed-width file of record types, cut into records and fields.

use std::borrow::Cow;

use super::record_layout::{RecordLayout, RecordType};
use crate::formats::table::cleaning::is_blank;
use crate::formats::table::headerless::misfit;
use crate::mapping::codes::CUT_SHORT;
use crate::model::cells::Cells;
use crate::model::flaw::quote;
use crate::model::problem::Problem;

/// One line or record of a file with record types, delimited or not.
pub struct FileRecord<'a> {
    /// From 1.
    pub number: u32,
    pub raw: &'a str,
    /// By its place among the layout's types. `None` if it is of no known type.
    pub type_place: Option<usize>,
    /// One for each of its type's fields, unless it is broken.
    pub cells: Cells,
    /// Why its cells cannot be trusted.
    pub broken: Option<Box<Problem>>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Counting {
    Characters,
    Bytes,
    /// The file does not show which, so a record for which it matters is refused.
    Unclear,
}

struct Cut<'a> {
    /// Each is padded to its width.
    fields: Vec<Cow<'a, str>>,
    rest: &'a str,
}

/// `is_utf8` says that the file was so encoded, in which case its widths may count bytes.
pub fn records<'a>(
    layout: &RecordLayout,
    text: &'a str,
    is_utf8: bool,
) -> Result<Vec<FileRecord<'a>>, Box<Problem>> {
    let mut may_count_bytes = is_utf8 && !text.is_ascii();
    let mut widths_in_bytes = layout.widths_in_bytes;
    let mut is_ended = text.ends_with(['\n', '\r']);
    let mut lines = split_lines(text.trim_end_matches('\0'));
    if let Some(length) = layout.record_length
        && (lines.len() == 1 || lines.iter().any(|line| line.chars().count() > length))
    {
        let unended = text.trim_end_matches(['\r', '\n']);
        let in_bytes = may_count_bytes && widths_in_bytes.unwrap_or(unended.len().is_multiple_of(length));
        lines = split_by_length(unended, length, in_bytes)?;
        widths_in_bytes = Some(in_bytes);
        is_ended = true;
    }

    let mut records = Vec::new();
    for (number, raw) in (1..).zip(lines) {
        if !is_blank(raw) {
            let type_place = layout.type_of(|start| raw.starts_with(start));
            records.push(FileRecord { number, raw, type_place, cells: Cells::default(), broken: None });
        }
    }
    may_count_bytes &= widths_in_bytes != Some(false);
    let counting = match widths_in_bytes {
        _ if !may_count_bytes => Counting::Characters,
        Some(_) => Counting::Bytes,
        None => counting_of(layout, &records),
    };

    // Many programs leave out the blanks at a line's end. One that keeps them writes no short lines.
    let mut is_padded = vec![false; layout.types.len()];
    for record in &records {
        if let Some(place) = record.type_place
            && let (Some(slot), Some(record_type)) = (is_padded.get_mut(place), layout.types.get(place))
        {
            *slot |= record.raw.ends_with(' ') && record.raw.len() >= record_type.width();
        }
    }
    let unended = if is_ended { None } else { records.last().map(|record| record.number) };
    for record in &mut records {
        let Some(place) = record.type_place else { continue };
        let Some(record_type) = layout.types.get(place) else { continue };
        let must_be_full = is_padded.get(place) == Some(&true) || unended == Some(record.number);
        read_fields(layout, record_type, record, counting, must_be_full);
    }
    Ok(records)
}

fn split_lines(text: &str) -> Vec<&str> {
    let end = if text.contains('\n') { '\n' } else { '\r' };
    text.split_terminator(end).map(|line| line.strip_suffix('\r').unwrap_or(line)).collect()
}

fn split_by_length(text: &str, length: usize, in_bytes: bool) -> Result<Vec<&str>, Box<Problem>> {
    let mut records = Vec::new();
    let mut rest = text;
    while !rest.is_empty() {
        let (record, after) = split_off(rest, length, in_bytes);
        let found = length_of(record, in_bytes);
        if found < length && !is_blank(record) {
            let text = format!(
                "The last record has {found} of its {length} characters, so the file may be cut short."
            );
            let remedy =
                "Export it again. If the new file is the same, ask the admin to check `record-length`.";
            return Err(CUT_SHORT.error(text).remedy(remedy).row(records.len() as u32 + 1).into());
        }
        records.push(record);
        rest = after;
    }
    Ok(records)
}

/// COBOL counts bytes, but a file that was converted to UTF-8 afterwards has its widths in characters.
fn counting_of(layout: &RecordLayout, records: &[FileRecord<'_>]) -> Counting {
    let mut only_bytes = 0;
    let mut only_characters = 0;
    let mut all_full_in_bytes = true;
    let mut all_full_in_characters = true;
    for record in records.iter().filter(|record| !record.raw.is_ascii()) {
        let Some(record_type) = record.type_place.and_then(|place| layout.types.get(place)) else { continue };
        if record_type.fields.is_empty() {
            continue;
        }
        match (fits(record_type, record.raw, true), fits(record_type, record.raw, false)) {
            (true, false) => only_bytes += 1,
            (false, true) => only_characters += 1,
            _ => {}
        }
        let full = layout.record_length.unwrap_or(record_type.width());
        all_full_in_bytes &= record.raw.len() == full;
        all_full_in_characters &= record.raw.chars().count() == full;
    }
    match (only_bytes, only_characters) {
        (0, 0) if all_full_in_bytes => Counting::Bytes,
        (0, 0) if all_full_in_characters => Counting::Characters,
        (1.., 0) => Counting::Bytes,
        (0, 1..) => Counting::Characters,
        _ => Counting::Unclear,
    }
}

/// Whether nothing is left over, and every number is one.
fn fits(record_type: &RecordType, raw: &str, in_bytes: bool) -> bool {
    let Cut { fields, rest } = cut(record_type, raw, in_bytes);
    let mut pictured = record_type.fields.iter().zip(&fields);
    rest.is_empty()
        && pictured.all(|(field, raw)| field.number.is_none_or(|number| number.read(raw).is_some()))
}

fn read_fields(
    layout: &RecordLayout,
    record_type: &RecordType,
    record: &mut FileRecord<'_>,
    counting: Counting,
    must_be_full: bool,
) {
    let in_bytes = counting == Counting::Bytes;
    let Cut { fields, rest } = cut(record_type, record.raw, in_bytes);
    let total = record_type.width();
    let length = length_of(record.raw, in_bytes);
    let is_ambiguous = || {
        let other = cut(record_type, record.raw, true).fields;
        !other.iter().map(|field| field.trim()).eq(fields.iter().map(|field| field.trim()))
    };
    let problem = if !is_blank(rest) && layout.record_length.is_none() {
        Some(misfit(format!("{} stands beyond the {total} characters of such a record.", quote(rest))))
    } else if record.raw.contains('\t') && layout.record_length.is_none() {
        Some(misfit("The record holds a tab, so its fields cannot be counted off.".to_owned()))
    } else if length < total && must_be_full {
        Some(misfit(format!("The record ends after {length} of its {total} characters.")))
    } else if counting == Counting::Unclear && is_ambiguous() {
        let text = "The record has accented letters, and the file does not show whether each counts as one place or more.";
        let remedy = r#"Ask the admin to set `widths-in` to "bytes" or "characters" for this route."#;
        Some(misfit(text.to_owned()).remedy(remedy))
    } else {
        None
    };
    record.broken = problem.map(|problem| problem.row(record.number).into());
    let cells = record_type.fields.iter().zip(&fields).map(|(field, raw)| match field.number {
        Some(number) => Cow::Owned(number.cell(raw)),
        None => Cow::Borrowed(raw.trim_matches([' ', '\0'])),
    });
    record.cells = cells.collect();
}

fn cut<'a>(record_type: &RecordType, raw: &'a str, in_bytes: bool) -> Cut<'a> {
    let mut fields = Vec::with_capacity(record_type.fields.len());
    let mut rest = raw;
    for width in record_type.widths() {
        let (field, after) = split_off(rest, width, in_bytes);
        let lacking = width.saturating_sub(length_of(field, in_bytes));
        fields.push(if lacking == 0 {
            Cow::Borrowed(field)
        } else {
            format!("{field}{:lacking$}", "").into()
        });
        rest = after;
    }
    Cut { fields, rest }
}

fn split_off(text: &str, width: usize, in_bytes: bool) -> (&str, &str) {
    let end = if in_bytes {
        text.ceil_char_boundary(width)
    } else {
        text.char_indices().nth(width).map_or(text.len(), |(at, _)| at)
    };
    text.split_at(end)
}

fn length_of(text: &str, in_bytes: bool) -> usize {
    if in_bytes { text.len() } else { text.chars().count() }
}
