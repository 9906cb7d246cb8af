//! What is wrong with a message that eTIR has sent us, in eTIR's own error codes (paragraph 86).

use super::message_type::MessageType;
use super::vocabulary::Vocabulary;
use super::{date, errors};
use crate::formats::xml::xsd::{Rule, Violation};
use crate::model::problem::{Problem, Severity};

/// Paragraph 80 gives each class a code for what has no other. We take it to be the class's first.
const INVALID: u16 = 100;
const MISSING: u16 = 101;
const NOT_IN_LIST: u16 = 102;
const BAD_DATE: u16 = 103;
const TOO_LONG: u16 = 105;
const WRONG_FORM: u16 = 106;
const OUT_OF_ORDER: u16 = 107;
const MISSING_ATTRIBUTE: u16 = 108;
const BAD_ATTRIBUTE: u16 = 109;
const DUPLICATE: u16 = 299;

pub struct Fault {
    pub code: u16,
    /// Below the root, and empty for the root itself.
    pub path: String,
    /// A sentence for our own report, where the code does not say enough.
    detail: Option<String>,
}

/// What the guide says of every message.
pub fn in_any_message(
    fields: &[(String, String)],
    kind: Option<&MessageType>,
    vocabulary: &Vocabulary,
) -> Vec<Fault> {
    let has = |draft: &str| fields.iter().any(|(path, _)| vocabulary.means(path, draft));
    let mut faults = Vec::new();
    for draft in ["ID", "TypeCode"] {
        if !has(draft) {
            faults.push(Fault::at(MISSING, vocabulary.name(draft)));
        }
    }
    if has("TypeCode") && !kind.is_some_and(MessageType::comes_from_etir) {
        faults.push(Fault::at(NOT_IN_LIST, vocabulary.name("TypeCode")));
    }
    for (path, text) in fields {
        if date::is_date(path) && date::format_of(text).is_none() {
            faults.push(Fault::at(BAD_DATE, path));
        }
    }
    faults
}

/// Whatever its type's fields are, a message that only says what it is tells us nothing.
pub fn if_empty(fields: &[(String, String)], vocabulary: &Vocabulary) -> Option<Fault> {
    let is_heading = |path: &str| {
        let element = path.split('/').next().unwrap_or_default();
        element.starts_with('@')
            || ["FunctionCode", "ID", "TypeCode"].iter().any(|draft| vocabulary.means(element, draft))
    };
    if !fields.iter().all(|(path, _)| is_heading(path)) {
        return None;
    }
    Some(Fault { code: MISSING, path: String::new(), detail: Some("The message has no content.".to_owned()) })
}

/// Paragraph 65.
pub fn reused_id(vocabulary: &Vocabulary) -> Fault {
    let detail = "A message with this ID and other fields has been accepted before.";
    Fault { detail: Some(detail.to_owned()), ..Fault::at(DUPLICATE, vocabulary.name("ID")) }
}

impl Fault {
    fn at(code: u16, path: &str) -> Self {
        Self { code, path: path.to_owned(), detail: None }
    }

    pub fn of_violation(violation: Violation) -> Self {
        let path = violation.path.split_once('/').map_or("", |(_root, below)| below).to_owned();
        let code = match violation.rule {
            Rule::MissingElement => MISSING,
            Rule::UnexpectedElement => OUT_OF_ORDER,
            Rule::MissingAttribute => MISSING_ATTRIBUTE,
            _ if path.contains('@') => BAD_ATTRIBUTE,
            Rule::Enumeration => NOT_IN_LIST,
            Rule::MaxLength => TOO_LONG,
            Rule::Pattern => WRONG_FORM,
            Rule::UndeclaredRoot | Rule::Other => INVALID,
        };
        Self { code, path, detail: Some(violation.problem.text) }
    }

    pub fn problem(&self) -> Problem {
        let mut text = format!("eTIR was told that {}", errors::meaning(self.code));
        if !self.path.is_empty() {
            text += &format!(" ({})", self.path);
        }
        text.push('.');
        if let Some(detail) = &self.detail {
            text += &format!(" {detail}");
        }
        Problem::new(Severity::Error, self.code.to_string(), text)
            .remedy("Do not act on this message. Tell the eTIR service desk if no corrected one follows.")
    }
}
