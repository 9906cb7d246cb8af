//! `preview` for a person: each source value beside what would be filed.

use anyhow::Result;
use serde_json::Value;

use super::terminal::{heading, print_table, say};
use crate::mapping::TracedValue;
use crate::model::flaw::{quote, shorten};
use crate::model::problem::{Problem, Severity};
use crate::model::record::{Draft, Key, Reading};
use crate::report::wording::{capitalised, count, headline};

pub fn print(
    file: &str,
    noun: (&str, &str),
    reading: &Reading<String>,
    trace: &[Vec<TracedValue>],
) -> Result<()> {
    let rejected = reading.records.iter().filter(|record| record.content.is_none()).count();
    let sent = reading.records.len() - rejected;
    say!("{file}: {} would be sent, and {rejected} rejected.", count(sent, noun))?;
    for problem in &reading.problems {
        explain(file, problem)?;
    }

    let mut trace = trace.iter();
    for record in &reading.records {
        heading(&title(record, noun.0))?;
        let has_cells = record.rows.first().is_some_and(|row| !row.cells.is_empty());
        if has_cells && let Some(values) = trace.next() {
            print_table(&traced_rows(values))?;
        } else if let Some(content) = &record.content {
            let mut rows = Vec::new();
            add_leaves("", &serde_json::from_str(content)?, &mut rows);
            print_table(&rows)?;
        }
        for problem in &record.problems {
            explain(file, problem)?;
        }
    }
    Ok(())
}

fn title(record: &Draft<String>, noun: &str) -> String {
    let name = match (&record.key, record.rows.first()) {
        (Key::Given(key), _) => format!("{} {key}", capitalised(noun)),
        (_, Some(row)) => format!("{} in row {}", capitalised(noun), row.number),
        (_, None) => capitalised(noun),
    };
    if record.content.is_some() { name } else { format!("{name}: rejected") }
}

fn traced_rows(values: &[TracedValue]) -> Vec<[String; 4]> {
    let mut rows = vec![["Row", "In the file", "Column", "Would be filed"].map(str::to_owned)];
    for traced in values {
        let inputs: Vec<String> =
            traced.inputs.iter().map(|input| format!("{} {}", input.field, quote(&input.typed))).collect();
        let (row, source) = if inputs.is_empty() {
            (String::new(), "(default)".to_owned())
        } else {
            (traced.row.to_string(), inputs.join(", "))
        };
        let value = match &traced.value {
            Some(weight) if traced.is_weight => format!("{weight} kg"),
            Some(value) => shorten(value, 60),
            None => "(refused)".to_owned(),
        };
        rows.push([row, source, traced.column.to_owned(), value]);
    }
    rows
}

/// For a record that came from no table, such as a document that is passed on as it is.
fn add_leaves(path: &str, value: &Value, rows: &mut Vec<[String; 2]>) {
    match value {
        Value::Object(fields) => {
            for (name, field) in fields {
                add_leaves(format!("{path}.{name}").trim_start_matches('.'), field, rows);
            }
        }
        Value::Array(items) => {
            for (number, item) in (1..).zip(items) {
                add_leaves(&format!("{path}[{number}]"), item, rows);
            }
        }
        Value::String(text) => rows.push([path.to_owned(), shorten(text, 60)]),
        other => rows.push([path.to_owned(), other.to_string()]),
    }
}

fn explain(file: &str, problem: &Problem) -> Result<()> {
    let severity = match problem.severity {
        Severity::Error => "Error",
        Severity::Warning => "Warning",
        Severity::Info => "Note",
    };
    say!("  {severity}: {}", headline(file, problem))?;
    if let Some(remedy) = &problem.remedy {
        say!("    {remedy}")?;
    }
    Ok(())
}
