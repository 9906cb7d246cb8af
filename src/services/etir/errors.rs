//! eTIR's error codes (paragraphs 78 to 86), as problems that point at what the sender wrote.

use super::codes::REFUSED;
use super::element::Element;
use super::path::Path;
use super::table;
use super::vocabulary::Vocabulary;
use crate::formats::xml::{ByName, Node};
use crate::model::flaw::{quote, shorten};
use crate::model::problem::{Problem, Severity};

/// The problems of one `Error` element about `document`: one for each of its pointers.
pub fn read(error: Node<'_, '_>, document: &Element, vocabulary: &Vocabulary) -> Vec<Problem> {
    let code = vocabulary.text_of(error, "ValidationCode").unwrap_or_default();
    let Ok(code @ 100..600) = code.parse::<u16>() else {
        let text = format!("eTIR refused it with the code {}, which is not known.", quote(&code));
        return vec![REFUSED.error(text).remedy("Ask the eTIR service desk what it means.")];
    };
    let problem = |place: String| {
        let text = format!("eTIR refused it: {}{place}.", meaning(code));
        Problem::new(Severity::Error, code.to_string(), text).remedy(remedy(code))
    };
    let mut problems = Vec::new();
    for pointer in vocabulary.all(error, "Pointer") {
        // Paragraph 82 names the first element, and its sample has the second.
        let Some(location) =
            vocabulary.text_of(pointer, "Location").or(pointer.text_of("DocumentSectionCode"))
        else {
            continue;
        };
        match Path::parse(&location).map(|path| vocabulary.path_in_draft(path)) {
            Some(path) if path != Path::default() => {
                let value = document.value_at(&path);
                let shown = value.map(|value| format!(" is {}", quote(value))).unwrap_or_default();
                let problem = problem(format!(" ({path}{shown})")).column(table::column_for(&path));
                problems.push(Problem { value: value.map(|value| shorten(value, 200)), ..problem });
            }
            _ => problems.push(problem(format!(" ({})", shorten(&location, 200)))),
        }
    }
    if problems.is_empty() {
        problems.push(problem(String::new()));
    }
    problems
}

/// The fault lies within eTIR, and the message may be sent again as it is.
pub fn is_internal(problem: &Problem) -> bool {
    problem.code.starts_with('4')
}

/// The list has gaps, so any other code is told by its class.
pub fn meaning(code: u16) -> &'static str {
    match code {
        101 => "a required field is missing",
        102 => "a value is not in its code list",
        103 => "a date is not valid",
        104 => "a value is not a number",
        105 => "a value is too long",
        106 => "a value does not have the required form",
        107 => "an element is out of order",
        108 => "a required attribute is missing",
        109 => "an attribute has a wrong value",
        151..=158 => "a condition that ties its fields together is not met",
        201 => "the guarantee's status does not allow this",
        203 => "the guarantee cannot be cancelled",
        204 => "the guarantee is already registered",
        205 => "the guarantee is already cancelled",
        210 => "the operation is already started",
        211 => "the operation is already terminated",
        212 => "the operation is already discharged",
        213 => "the operation has not been started",
        214 => "the operation's id is already in use",
        215 => "the operation's sequence number is already in use",
        216 => "a refusal to start is not allowed here",
        220 => "there is no declaration yet",
        299 => "it is a duplicate message",
        301 => "the guarantee is not known",
        302 => "the guarantee chain is not known",
        303 => "the type of guarantee is not known",
        304 => "the customs office is not known",
        305 => "the country is not known",
        306 => "the type of control is not known",
        307 => "the declaration is not known",
        308 => "the recipient is not known",
        309 => "the seal is already recorded",
        310 => "a seal is not allowed here",
        320 => "the holder does not match the guarantee",
        321 => "the holder is not authorised",
        322 => "the holder is not known",
        330 => "the guarantee chain is not authorised",
        331 => "the guarantee chain does not match the guarantee",
        332 => "the type of guarantee does not match",
        ..200 => "the message is not valid",
        200..300 => "the message does not fit the course of the transport",
        300..400 => "the message does not fit eTIR's records",
        400..500 => "eTIR has a fault of its own",
        500.. => "a customs system raised an error",
    }
}

fn remedy(code: u16) -> &'static str {
    match code {
        204 | 205 | 210..=212 | 299 => {
            "If the reply to an earlier attempt was lost, that attempt may have worked. Query the guarantee to see."
        }
        200..300 => "Query the guarantee to see its status, and send what is due first.",
        400.. => "Ask the eTIR service desk.",
        _ => "Correct it, and drop it again.",
    }
}
