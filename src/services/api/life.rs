//! What the services' rules for a filing's life share: the warning that says what a replacement changes.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;
use serde_json::Value;

use crate::model::flaw::quote;
use crate::model::job_id::JobId;
use crate::model::life::{REPLACES, Ruling};

/// A warning lists this many changes, and counts the rest.
const MOST_CHANGES: usize = 5;

/// A filing's values, each under the name by which a person is told of it.
pub type Fields = BTreeMap<String, String>;

/// Each value of `content`, named as in `pieces 2 amount`.
pub fn fields_of(content: &impl Serialize) -> Fields {
    let mut fields = Fields::new();
    add_fields(&mut fields, "", serde_json::to_value(content).unwrap_or_default());
    fields
}

fn add_fields(fields: &mut Fields, name: &str, value: Value) {
    match value {
        Value::Null => {}
        Value::Object(members) => {
            for (member, value) in members {
                add_fields(fields, format!("{name} {member}").trim_start(), value);
            }
        }
        Value::Array(items) => {
            for (number, value) in (1..).zip(items) {
                add_fields(fields, &format!("{name} {number}"), value);
            }
        }
        Value::String(text) => _ = fields.insert(name.to_owned(), text),
        other => _ = fields.insert(name.to_owned(), other.to_string()),
    }
}

/// `what` names the earlier filing, as in "the declaration".
pub fn replacement(what: &str, job: JobId, before: &Fields, after: &Fields) -> Ruling {
    let mut changes = Vec::new();
    for name in BTreeSet::from_iter(before.keys().chain(after.keys())) {
        match (before.get(name), after.get(name)) {
            (Some(old), Some(new)) if old != new => {
                changes.push(format!("{name} from {} to {}", quote(old), quote(new)));
            }
            (Some(old), None) => changes.push(format!("{name} {} removed", quote(old))),
            (None, Some(new)) => changes.push(format!("{name} {} added", quote(new))),
            _ => {}
        }
    }
    if changes.len() > MOST_CHANGES {
        let more = changes.split_off(MOST_CHANGES).len();
        changes.push(format!("and {more} more"));
    }
    let mut text = format!("This is sent to replace {what} that job {job} filed.");
    if !changes.is_empty() {
        text += &format!(" Changed: {}.", changes.join("; "));
    }
    Ruling::Replacement(REPLACES.warning(text).remedy("If that was not meant, send the right version."))
}
