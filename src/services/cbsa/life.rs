//! A URN's life: one original, then changes and amendments, and perhaps a cancellation.

use super::codes::{BLANK_RESETS, NEVER_EXPIRES, URN_TAKEN};
use super::image::{Function, Image, Manifest, NEVER};
use super::verdicts::given_at;
use crate::model::flaw::quote;
use crate::model::life::{Filed, Lifecycle, REPLACES, Ruling, Stage, Turn};
use crate::model::problem::Problem;
use crate::services::api::life::{Fields, fields_of, replacement};

pub const LIFECYCLE: Lifecycle = Lifecycle { rule: |turn| Ok(rule(&turn.parse()?)), stage, given_at };

fn stage(content: &str) -> Stage {
    match serde_json::from_str(content).map(|image: Image| image.function) {
        Ok(Function::Original) => Stage::Opens,
        Ok(Function::Cancel) => Stage::Closes,
        _ => Stage::Other,
    }
}

fn rule(turn: &Turn<Image>) -> Ruling {
    let Some(latest) = turn.history.last() else { return Ruling::New };
    let new = fields(&turn.content);
    let equal = turn.latest(|filed| fields(&filed.content) == new);
    let is_cancelled = latest.content.function == Function::Cancel;
    match (turn.content.function, equal) {
        (Function::Original | Function::Cancel, Some((place, _))) => Ruling::Duplicate(place),
        (Function::Cancel, None) => Ruling::New,
        // The guide does not say whether a cancelled URN is free again, so CBSA decides.
        (Function::Original, None) if is_cancelled => {
            let text = format!("Job {} cancelled the document that had this URN.", latest.job);
            Ruling::Replacement(REPLACES.warning(text).remedy("If CBSA rejects this one, give it a new URN."))
        }
        (Function::Original, None) => Ruling::NotAllowed(vec![second_original(latest)]),
        (Function::Change | Function::Amend, _) if is_cancelled => Ruling::New,
        (Function::Change | Function::Amend, _) => {
            let resets = resets(turn, latest);
            if !resets.is_empty() {
                Ruling::NotAllowed(resets)
            } else if equal.is_some() {
                // It goes back to an earlier version, which an old file that is dropped by mistake does too.
                replacement("the document", latest.job, &fields(&latest.content), &new)
            } else {
                Ruling::New
            }
        }
    }
}

/// Without the URN, which is part of the content only where it was not allotted.
fn fields(image: &Image) -> Fields {
    let mut fields = fields_of(image);
    fields.remove(Manifest::URN.name);
    fields
}

fn second_original(standing: &Filed<Image>) -> Problem {
    URN_TAKEN
        .error(format!("Job {} has filed another document under this URN, and a URN has one original.", standing.job))
        .remedy(
            "To replace that document, set the function to `change`, or to `amend` once the goods have arrived. \
             Otherwise give this one a URN of its own.",
        )
        .column(Manifest::FUNCTION.name)
}

/// An error for each value on file that the new filing leaves blank. Every filing carries all of them, so a blank
/// would reset it. It could as well mean "as before", and we do not guess.
fn resets(turn: &Turn<Image>, standing: &Filed<Image>) -> Vec<Problem> {
    let old = &standing.content;
    let new = &turn.content;
    let mut lost = Vec::new();
    if let (Some(reference), None) = (&old.reference, &new.reference) {
        lost.push((Manifest::REFERENCE.name, reference.clone(), "or the new one"));
    }
    if let (Some(date), None) = (old.effective_date, new.effective_date) {
        lost.push((Manifest::EFFECTIVE_DATE.name, date.to_string(), "or the new date"));
    }
    let is_never_typed = turn.notes.iter().any(|note| note.code == NEVER_EXPIRES.0);
    if old.expiry_date != NEVER && new.expiry_date == NEVER && !is_never_typed {
        lost.push((
            Manifest::EXPIRY_DATE.name,
            old.expiry_date.to_string(),
            "the new date, or 9999-12-31 for never",
        ));
    }

    let mut problems = Vec::new();
    for (column, value, otherwise) in lost {
        let value = quote(&value);
        let text =
            format!("{column} is empty, so this would reset the {value} that job {} filed.", standing.job);
        problems
            .push(BLANK_RESETS.error(text).remedy(format!("Fill in {value}, {otherwise}.")).column(column));
    }
    problems
}
