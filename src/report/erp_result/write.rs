//! One revision of a job in one of the route's layouts. No sender's or service's text can shift a field or add a line.

use std::borrow::Cow;

use jiff::ZonedDateTime;

use super::layout::{OwnValue, ResultField, ResultLayout, Source};
use crate::formats::table::cleaning::clean;
use crate::formats::table::column::Kind;
use crate::formats::table::guard;
use crate::formats::table::names::places_of;
use crate::mapping::listed;
use crate::model::job::{Job, Record};
use crate::model::problem::Problem;
use crate::model::record::Row;
use crate::report::wording::{answered, one_line};

pub struct ErpResult {
    pub bytes: Vec<u8>,
    /// For the log: the fields in which some value did not fit, and became asterisks.
    pub overflowed: Vec<String>,
}

/// What one line is about.
#[derive(Clone, Copy)]
struct Subject<'a> {
    /// `None` for a file that could not be read.
    record: Option<&'a Record>,
    /// `None` if the line is for the whole record.
    row: Option<&'a Row>,
}

/// `None` for an update in which no record has changed, and for a correction that has nothing new: the ERP hears of
/// that under the name and the rows of the file that it sent.
pub fn write(layout: &ResultLayout, job: &Job, now: &ZonedDateTime) -> Option<ErpResult> {
    let subjects = subjects(layout, job);
    if subjects.is_empty() && (job.revision > 0 || job.corrects.is_some()) {
        return None;
    }
    let header = job.contents.layout.as_ref().map_or(&[][..], |layout| &layout.header);
    let input_places: Vec<Option<usize>> = layout
        .fields
        .iter()
        .map(|field| match &field.source {
            Source::Input(name) => places_of(name, header.iter().map(String::as_str)).first().copied(),
            _ => None,
        })
        .collect();

    let mut result = ErpResult { bytes: layout.encoder.mark(), overflowed: Vec::new() };
    if layout.has_header {
        let titles = layout.fields.iter().map(|field| Cow::Borrowed(field.title.as_str()));
        result.add_line(layout, titles, true);
    }
    for subject in subjects {
        let values = layout.fields.iter().zip(&input_places).map(|(field, place)| {
            let value = value_of(&field.source, *place, job, subject, now);
            match listed(&field.values, &value) {
                Some(translated) => Cow::Borrowed(translated),
                // Widths leave no room for an apostrophe, and no spreadsheet splits such a file into cells.
                None if layout.delimiter.is_none() || matches!(field.source, Source::Text(_)) => value,
                None => guard(&one_line(&value)).into_owned().into(),
            }
        });
        result.add_line(layout, values, false);
    }
    Some(result)
}

fn subjects<'a>(layout: &ResultLayout, job: &'a Job) -> Vec<Subject<'a>> {
    let mut subjects = Vec::new();
    for record in job.news().filter(|record| !record.is_correction) {
        if layout.is_per_row && !record.rows.is_empty() {
            subjects.extend(record.rows.iter().map(|row| Subject { record: Some(record), row: Some(row) }));
        } else {
            subjects.push(Subject { record: Some(record), row: None });
        }
    }
    if layout.is_per_row {
        subjects.sort_by_key(|subject| subject.row.map_or(u32::MAX, |row| row.number));
    }
    if job.records.is_empty() && job.corrects.is_none() && job.status().needs_a_person() {
        subjects.push(Subject { record: None, row: None });
    }
    subjects
}

fn value_of<'a>(
    source: &'a Source,
    input_place: Option<usize>,
    job: &'a Job,
    subject: Subject<'a>,
    now: &ZonedDateTime,
) -> Cow<'a, str> {
    let record = subject.record;
    let rows = match subject.row {
        Some(row) => std::slice::from_ref(row),
        None => record.map_or(&[][..], |record| &*record.rows),
    };
    match source {
        Source::Text(text) => Cow::Borrowed(text),
        Source::Time(format) => format.write(now).into(),
        Source::Answer(name) => record.map(|record| answered(record, name)).unwrap_or_default().into(),
        Source::Input(_) => {
            // An order's own fields may stand on any one of its rows.
            let cells = rows.iter().filter_map(|row| row.cells.get(input_place?));
            cells.map(|cell| clean(Kind::Text, cell)).find(|value| !value.is_empty()).unwrap_or_default()
        }
        Source::Own(OwnValue::Key) => record.map_or("", |record| &record.key).into(),
        Source::Own(OwnValue::Status) => {
            record.map_or(job.status().as_str(), |record| record.status.as_str()).into()
        }
        Source::Own(OwnValue::Reference) => {
            record.and_then(|record| record.reference.as_deref()).unwrap_or("").into()
        }
        Source::Own(OwnValue::Code) => first_error(job, subject).map_or("", |error| &error.code).into(),
        Source::Own(OwnValue::Message) => first_error(job, subject).map_or("", |error| &error.text).into(),
        Source::Own(OwnValue::Job) => job.id.to_string().into(),
        Source::Own(OwnValue::File) => Cow::Borrowed(&job.file),
        Source::Own(OwnValue::Row) => {
            rows.first().map(|row| row.number.to_string()).unwrap_or_default().into()
        }
        Source::Own(OwnValue::Update) => job.revision.to_string().into(),
    }
}

/// A record that was kept back for its file's fault gets that fault, and a row its own before another row's.
fn first_error<'a>(job: &'a Job, subject: Subject<'a>) -> Option<&'a Problem> {
    let of_file = job.contents.problems.iter().find(|problem| problem.is_error());
    let Some(record) = subject.record else { return of_file };
    let errors = || record.all_problems().filter(|problem| problem.is_error());
    let of_row = subject.row.and_then(|row| errors().find(|error| error.row == Some(row.number)));
    let own = of_row.or(errors().next());
    if record.is_bystander() { of_file.or(own) } else { own }
}

impl ErpResult {
    fn add_line<'a>(
        &mut self,
        layout: &ResultLayout,
        values: impl Iterator<Item = Cow<'a, str>>,
        is_header: bool,
    ) {
        let mut line = String::new();
        for (place, (field, value)) in layout.fields.iter().zip(values).enumerate() {
            let mut text = one_line(&value).into_owned();
            if let Some(width) = field.width {
                let may_cut = is_header || matches!(field.source, Source::Own(OwnValue::Message));
                text = fitted(layout, field, text, width, may_cut).unwrap_or_else(|| {
                    if !self.overflowed.contains(&field.title) {
                        self.overflowed.push(field.title.clone());
                    }
                    "*".repeat(width / layout.encoder.encode("*").len())
                });
            }
            match layout.delimiter {
                None => self.bytes.append(&mut layout.encoder.encode(&text)),
                Some(delimiter) => {
                    if place > 0 {
                        line.push(delimiter);
                    }
                    // A character that the encoding lacks becomes a question mark.
                    if text.contains([delimiter, '"']) || (delimiter == '?' && !text.is_ascii()) {
                        text = format!("\"{}\"", text.replace('"', "\"\""));
                    }
                    line += &text;
                }
            }
        }
        line += &layout.line_end;
        self.bytes.append(&mut layout.encoder.encode(&line));
    }
}

/// Padded to `width` bytes. `None` if it is longer, and may not be cut.
fn fitted(
    layout: &ResultLayout,
    field: &ResultField,
    mut text: String,
    width: usize,
    may_cut: bool,
) -> Option<String> {
    let size = |text: &str| layout.encoder.encode(text).len();
    if may_cut {
        text = text.chars().take(width).collect();
        while size(&text) > width {
            text.pop();
        }
    }
    let padding = field.pad.to_string().repeat(width.checked_sub(size(&text))? / size(" "));
    Some(if field.aligns_right { padding + &text } else { text + &padding })
}
