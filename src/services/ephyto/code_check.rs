//! The check of the columns that hold the Hub's codes, against the Hub's own lists.

use jiff::Timestamp;

use super::cache::Cache;
use super::code_list::{CodeList, Entry};
use super::codes::UNKNOWN_CODE;
use super::columns::Phyto;
use super::envelope::Values;
use super::hub::Hub;
use crate::model::flaw::{quote, shorten};
use crate::model::problem::Problem;
use crate::services::api::Failure;

#[derive(Default)]
pub struct CodeCheck {
    treatments: Cache<Entry>,
    pesticides: Cache<Entry>,
}

impl CodeCheck {
    /// A list is asked for only if a line has a code from it.
    pub fn precheck(&self, lines: &[Values], now: Timestamp, hub: &mut Hub<'_>) -> Result<(), Failure> {
        let treatment_columns = [Phyto::TREATMENT_TYPE.name, Phyto::TREATMENT_SUBTYPE.name];
        let mut problems = Vec::new();
        for (list, cache, columns) in [
            (CodeList::TreatmentTypes, &self.treatments, &treatment_columns[..]),
            (CodeList::Pesticides, &self.pesticides, &[Phyto::TREATMENT_CHEMICAL.name]),
        ] {
            if !lines.iter().any(|line| columns.iter().any(|column| line.contains_key(*column))) {
                continue;
            }
            let found =
                cache.objection(now, || hub.codes(list), |entries| check(list, entries, columns, lines))?;
            problems.extend(found.into_iter().flatten());
        }
        if problems.is_empty() { Ok(()) } else { Err(Failure::Refused(problems)) }
    }
}

/// `None` if all is well, or if the Hub would not give the list.
fn check(
    list: CodeList,
    entries: &[Entry],
    columns: &[&'static str],
    lines: &[Values],
) -> Option<Vec<Problem>> {
    if entries.is_empty() {
        return None;
    }
    let mut problems = Vec::new();
    for (number, line) in (1_usize..).zip(lines) {
        for &column in columns {
            let Some(code) = line.get(column) else { continue };
            let Some(predicate) = fault(entries, column, code, line) else { continue };
            let problem = UNKNOWN_CODE
                .error(format!("{}, on line {number} of the certificate, {predicate}.", quote(code)))
                .remedy(remedy(list, entries, code))
                .column(column);
            problems.push(Problem { value: Some(shorten(code, 200)), ..problem });
        }
    }
    if problems.is_empty() { None } else { Some(problems) }
}

/// Completes a sentence that begins with the code.
fn fault(entries: &[Entry], column: &str, code: &str, line: &Values) -> Option<String> {
    let is_listed = |code: &str| entries.iter().any(|entry| entry.code == code);
    if !is_listed(code) {
        return Some("is not in the ePhyto Hub's list".to_owned());
    }
    let active: Vec<_> = entries.iter().filter(|entry| entry.code == code && entry.is_active).collect();
    let Some(first) = active.first() else { return Some("is no longer in use at the ePhyto Hub".to_owned()) };

    // The WSDL does not say what a kind of treatment has as its parent, so only another code of the list counts.
    let is_subtype = |entry: &&Entry| entry.parent != entry.code && is_listed(&entry.parent);
    if !active.iter().all(is_subtype) {
        return None;
    }
    if column == Phyto::TREATMENT_TYPE.name {
        return Some(format!("is a treatment within {}, and not a kind of treatment", first.parent));
    }
    let kind = line.get(Phyto::TREATMENT_TYPE.name)?;
    if !is_listed(kind) || active.iter().any(|entry| entry.parent == *kind) {
        return None;
    }
    Some(format!("is a treatment within {}, and not within {kind}", first.parent))
}

fn remedy(list: CodeList, entries: &[Entry], typed: &str) -> String {
    let is_meant = |entry: &&Entry| {
        let is_alike = entry.code.eq_ignore_ascii_case(typed) || entry.text.eq_ignore_ascii_case(typed);
        entry.is_active && entry.code != typed && is_alike
    };
    match entries.iter().find(is_meant) {
        Some(entry) => format!("If you mean {}, type {}.", quote(&entry.text), entry.code),
        None => format!("Type a code that `borderdrop ephyto codes {list}` lists."),
    }
}
