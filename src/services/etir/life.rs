//! A guarantee's life. Messages of different types are its steps, so a message is compared with those of its own type.

use super::element::Element;
use super::message::Message;
use super::path::{Numbering, Path};
use crate::model::life::{Lifecycle, REPLACES, Ruling, Turn};
use crate::services::api::life::{Fields, replacement};

pub const LIFECYCLE: Lifecycle = Lifecycle { rule: |turn| Ok(rule(&turn.parse()?)), ..Lifecycle::FREE };

const CANCEL_GUARANTEE: &str = "E3";

fn rule(turn: &Turn<Message>) -> Ruling {
    let kind = &*turn.content.kind;
    let Some((place, earlier)) = turn.latest(|filed| &*filed.content.kind == kind) else {
        return Ruling::New;
    };
    if !earlier.is_equal {
        let what = format!("the {kind}");
        return replacement(&what, earlier.job, &fields(&earlier.content), &fields(&turn.content));
    }
    // Whether a guarantee can begin again is for eTIR to say.
    if let Some((cancelled_at, cancellation)) = turn.latest(|filed| &*filed.content.kind == CANCEL_GUARANTEE)
        && cancelled_at > place
    {
        let text = format!(
            "Job {} filed the same {kind}, and job {} then cancelled the guarantee. It is sent again.",
            earlier.job, cancellation.job
        );
        return Ruling::Replacement(REPLACES.warning(text));
    }
    Ruling::Duplicate(place)
}

/// Each value by its path, as a table's header names it.
fn fields(message: &Message) -> Fields {
    let mut fields = Fields::new();
    add_fields(&mut fields, &Path::default(), &message.document);
    fields
}

fn add_fields(fields: &mut Fields, path: &Path, element: &Element) {
    if !element.text.is_empty() {
        fields.insert(path.to_string(), element.text.clone());
    }
    for (name, value) in &element.attributes {
        fields.insert(path.with_attribute(name).to_string(), value.clone());
    }
    let mut numbering = Numbering::default();
    for child in &element.children {
        add_fields(fields, &numbering.next(path, &child.name), child);
    }
}
