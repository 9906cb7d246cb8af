//! Whether BGM says that a message declares goods. Any other message has lines too, which must not be filed.

use crate::formats::edifact::Segment;
use crate::formats::edifact::codes::{self, quoted};
use crate::model::problem::Problem;

/// What a route's own paths show that it expects.
#[derive(Debug, Clone, Default)]
pub(super) struct Expected {
    /// It passes BGM's function on to its service, which then knows a change for what it is.
    pub changes: bool,
    /// The document codes that its paths test for, as in `header BGM+381 2`.
    pub documents: Vec<String>,
}

pub(super) fn check(bgm: Segment<'_>, expected: &Expected) -> Result<(), Box<Problem>> {
    if let Some(problem) = function_refusal(bgm.value(3, 1).trim(), expected) {
        return Err(bgm.locate_element(3, problem).into());
    }
    let document = bgm.value(1, 1).trim();
    if let Some(name) = correction_name(document)
        && !expected.documents.iter().any(|code| code == document)
    {
        let problem = codes::NOT_GOODS
            .error(format!(
                "This message is {name} (BGM {document}), which corrects an invoice and ships no goods."
            ))
            .remedy("Have the ERP leave such documents out of this folder.");
        return Err(bgm.locate_element(1, problem).into());
    }
    Ok(())
}

/// `code` is element 1225.
fn function_refusal(code: &str, expected: &Expected) -> Option<Problem> {
    let name = match code.trim_start_matches('0') {
        "" | "9" | "5" => return None,
        "4" if expected.changes => return None,
        "1" | "3" => {
            let problem = codes::NOT_A_DECLARATION
                .error("This message cancels an earlier one. Sending its lines would file them again.");
            return Some(problem.remedy("Cancel the filing with the service itself."));
        }
        "2" => "an addition",
        "4" | "33" | "34" | "36" => "a change",
        "6" | "42" => "a confirmation",
        "7" => "a duplicate",
        "13" => "a request",
        "16" => "a proposal",
        "17" => "a cancellation, to be reissued",
        "20" | "21" => "a replacement of one section",
        "31" => "a copy",
        "35" | "43" => "a further transmission",
        "46" => "provisional",
        "50" => "a withdrawal",
        "53" => "a test",
        _ => "of another kind",
    };
    let text = format!(
        "This message is {name} (BGM's function is {}). Only an original or a replacement is a declaration.",
        quoted(code)
    );
    let remedy = "To file the goods, send the whole declaration with function 9 or 5. \
                  To withdraw a filing, ask the service itself.";
    Some(codes::NOT_A_DECLARATION.error(text).remedy(remedy))
}

/// `code` is element 1001.
fn correction_name(code: &str) -> Option<&'static str> {
    match code {
        "81" | "83" | "261" | "262" | "296" | "308" | "381" | "396" | "420" | "458" | "532" => {
            Some("a credit note")
        }
        "80" | "84" | "383" => Some("a debit note"),
        _ => None,
    }
}
