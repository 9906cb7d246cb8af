//! Checks a document against the user's own XML schemas, which are never fetched from anywhere.

mod folder;
#[cfg(test)]
mod tests;

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex, PoisonError};

use xsd_schema::SchemaSet;
use xsd_schema::validation::{
    ErrorOnlySink, SchemaValidator, ValidationError, ValidationFlags, drive_quick_xml,
};

use self::folder::{Folder, without_declaration};
use crate::formats::xml::{self, Name};
use crate::model::flaw::shorten;
use crate::model::problem::{Problem, codes};

codes! {
    /// The document breaks a rule of the schemas in the service's `schemas` folder, and was not sent.
    INVALID = "XSD001";
    /// No schema in the service's `schemas` folder declares this kind of document.
    UNDECLARED_ROOT = "XSD002";
}

/// One slip can break a rule in every line of a long document.
const MAX_PROBLEMS: usize = 20;

/// A folder of schemas. Each that no other refers to is compiled apart, so their names cannot clash.
pub struct Schemas(Vec<Family>);

/// A schema with all that it imports and includes.
struct Family {
    roots: BTreeSet<Name>,
    /// Validation adds to its table of names.
    set: Mutex<SchemaSet>,
}

/// One way in which a document does not fit its schema.
pub struct Violation {
    pub rule: Rule,
    /// Such as `Root/Item[2]/@unit`. Empty for the document as a whole.
    pub path: String,
    pub problem: Problem,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Rule {
    /// No schema declares the document's root.
    UndeclaredRoot,
    MissingElement,
    UnexpectedElement,
    MissingAttribute,
    Enumeration,
    MaxLength,
    Pattern,
    Other,
}

impl Schemas {
    /// Takes each `.xsd` file with its path within the folder. An error is a sentence for the admin.
    pub fn load(files: Vec<(String, Vec<u8>)>) -> Result<Self, String> {
        let folder = Arc::new(Folder::read(files)?);
        let mut families = Vec::new();
        for members in folder.families() {
            let roots = folder.roots(&members);
            if !roots.is_empty() {
                families.push(Family { roots, set: Mutex::new(folder.compile(&members)?) });
            }
        }
        if families.is_empty() {
            return Err("It has no .xsd file that declares an element. Put the schemas in it.".to_owned());
        }
        Ok(Self(families))
    }

    pub fn validate(&self, document: &[u8]) -> Vec<Problem> {
        self.violations(document).into_iter().map(|violation| violation.problem).collect()
    }

    /// Where several schemas declare the root, it is enough to satisfy one, and the nearest miss is reported.
    pub fn violations(&self, document: &[u8]) -> Vec<Violation> {
        let invalid = |error: xml::Error| vec![of_document(Rule::Other, INVALID.error(error.to_string()))];
        let text = match xml::decode(document) {
            Ok(text) => text,
            Err(error) => return invalid(error),
        };
        let root = match xml::parse(&text) {
            Ok(tree) => Name::of(tree.root_element()),
            Err(error) => return invalid(error),
        };
        let candidates = self.0.iter().filter(|family| family.roots.contains(&root));
        candidates.map(|family| family.validate(&text)).min_by_key(Vec::len).unwrap_or_else(|| {
            let problem = UNDECLARED_ROOT.error(format!("No schema in `schemas` declares {root}."));
            vec![of_document(
                Rule::UndeclaredRoot,
                problem.remedy("The admin must add its schema to that folder."),
            )]
        })
    }
}

impl Family {
    fn validate(&self, text: &str) -> Vec<Violation> {
        let set = self.set.lock().unwrap_or_else(PoisonError::into_inner);
        let validator = SchemaValidator::new(&set, ValidationFlags::empty());
        let mut errors = Vec::new();
        let mut run = validator.start_run(ErrorOnlySink { errors: &mut errors });
        let finished = drive_quick_xml(without_declaration(text).as_bytes(), &mut run, &set);
        drop(run);
        let mut violations: Vec<_> = errors.iter().take(MAX_PROBLEMS).map(violation).collect();
        if let Err(error) = finished {
            violations.push(of_document(
                Rule::Other,
                INVALID.error(format!("The XML cannot be checked: {error}.")),
            ));
        }
        violations
    }
}

fn of_document(rule: Rule, problem: Problem) -> Violation {
    Violation { rule, path: String::new(), problem }
}

fn violation(error: &ValidationError) -> Violation {
    let steps = error.instance_path().into_iter().flat_map(|path| path.steps()).map(|step| {
        let name = step.name().local_name();
        match step.position() {
            Some(1) => name.to_owned(),
            Some(position) => format!("{name}[{position}]"),
            None => format!("@{name}"),
        }
    });
    let path = steps.collect::<Vec<_>>().join("/");
    let subject = if path.is_empty() { "The document" } else { &path };
    let rule = shorten(error.message.trim_end_matches('.'), 400);
    let problem = INVALID
        .error(format!("{subject} does not fit the schema: {rule}."))
        .remedy("Correct the value that goes there, and drop it again.");
    Violation { rule: rule_of(error), path, problem }
}

/// By the constraint's name in the XML Schema specification.
fn rule_of(error: &ValidationError) -> Rule {
    match error.constraint {
        "cvc-complex-type.2.4" if error.message.contains("incomplete") => Rule::MissingElement,
        "cvc-complex-type.2.4" => Rule::UnexpectedElement,
        "cvc-complex-type.4" => Rule::MissingAttribute,
        "cvc-enumeration-valid" => Rule::Enumeration,
        "cvc-maxLength-valid" => Rule::MaxLength,
        "cvc-pattern-valid" => Rule::Pattern,
        _ => Rule::Other,
    }
}
