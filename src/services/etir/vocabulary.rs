//! The names and forms that we write ourselves. The guide is a draft, so the admin can set each.
//!
//! The code and the journal keep the draft's names, so that a setting changes no record's hash. A message gets the
//! admin's names as it is sent, and is read under either.

use std::collections::HashMap;

use uuid::Uuid;

use super::date::FORMAT_CODE;
use super::element::Element;
use super::path::Path;
use crate::formats::settings::Section;
use crate::formats::xml::{ByName, Node, is_name};

pub const ROOT: &str = "InterGov";

/// Each element that we write below the root, after its parent.
const ELEMENTS: [(&str, &str); 12] = [
    (ROOT, "FunctionCode"),
    (ROOT, "FunctionalReferenceID"),
    (ROOT, "ID"),
    (ROOT, "TypeCode"),
    (ROOT, "ReplyTypeCode"),
    (ROOT, "ObligationGuarantee"),
    ("ObligationGuarantee", "ReferenceID"),
    (ROOT, "Error"),
    ("Error", "ValidationCode"),
    ("Error", "Pointer"),
    ("Pointer", "SequenceNumeric"),
    ("Pointer", "Location"),
];

pub struct Vocabulary {
    /// The admin's names, by the draft's.
    names: HashMap<&'static str, String>,
    /// Of `ID`.
    id_form: String,
    /// Of `wsa:MessageID`.
    message_id_form: String,
    /// The element that `ID` follows, if not those that give the message's function.
    id_after: Option<String>,
    /// The `FunctionCode` of a refusal. That of a success is not known.
    pub refusal_code: String,
}

impl Vocabulary {
    pub fn configure(service: &mut Section<'_>, sender_id: &str) -> Self {
        let mut section = service.section("names");
        let mut names = HashMap::new();
        for draft in ELEMENTS.map(|(_, name)| name).into_iter().chain([ROOT, FORMAT_CODE]) {
            if let Some(name) = name(&mut section, draft) {
                names.insert(draft, name);
            }
        }
        Self {
            names,
            // Paragraphs 66, 64 and 84.
            id_form: form(service, "id-form", "{sender-id}:{uuid}", sender_id),
            message_id_form: form(service, "message-id-form", "uuid:{uuid}", sender_id),
            id_after: name(service, "id-after"),
            refusal_code: service.text("refusal-code").unwrap_or_else(|| "27".to_owned()),
        }
    }

    pub fn id(&self, uuid: Uuid) -> String {
        self.id_form.replace("{uuid}", &uuid.to_string())
    }

    pub fn message_id(&self, uuid: Uuid) -> String {
        self.message_id_form.replace("{uuid}", &uuid.to_string())
    }

    /// Where `ID` goes among the children of `document`.
    pub fn place_of_id(&self, document: &Element) -> usize {
        if let Some(after) = &self.id_after
            && let Some(index) =
                document.children.iter().rposition(|child| self.name(&child.name) == self.name(after))
        {
            return index + 1;
        }
        let gives_function =
            |child: &&Element| child.name.starts_with("Function") || self.means(&child.name, "FunctionCode");
        document.children.iter().take_while(gives_function).count()
    }

    pub fn name<'a>(&'a self, draft: &'a str) -> &'a str {
        self.names.get(draft).map_or(draft, String::as_str)
    }

    /// Whether `found` is the draft's name, or the admin's for it.
    pub fn means(&self, found: &str, draft: &str) -> bool {
        found == draft || found == self.name(draft)
    }

    pub fn all<'a, 'i>(&self, parent: Node<'a, 'i>, draft: &str) -> impl Iterator<Item = Node<'a, 'i>> {
        parent.children().filter(move |child| self.means(child.tag_name().name(), draft))
    }

    pub fn text_of(&self, parent: Node<'_, '_>, draft: &str) -> Option<String> {
        self.all(parent, draft).next()?.content()
    }

    pub fn root_in<'a, 'i>(&self, body: Node<'a, 'i>) -> Option<Node<'a, 'i>> {
        body.find(self.name(ROOT)).or_else(|| body.find(ROOT))
    }

    /// Gives a whole message the admin's names.
    pub fn rename(&self, document: &mut Element) {
        self.rename_below(document);
        document.name = self.name(ROOT).to_owned();
    }

    fn rename_below(&self, parent: &mut Element) {
        if let Some(code) = parent.attributes.remove(FORMAT_CODE) {
            parent.attributes.insert(self.name(FORMAT_CODE).to_owned(), code);
        }
        for child in &mut parent.children {
            self.rename_below(child);
            if let Some(draft) = self.in_draft(&parent.name, &child.name) {
                child.name = self.name(draft).to_owned();
            }
        }
    }

    /// One of eTIR's pointers, with the draft's names.
    pub fn path_in_draft(&self, mut path: Path) -> Path {
        if let Some(root) = path.steps.iter().position(|step| step.name == self.name(ROOT)) {
            path.steps.drain(..=root);
        }
        let mut parent = ROOT.to_owned();
        for step in &mut path.steps {
            if let Some(draft) = self.in_draft(&parent, &step.name) {
                step.name = draft.to_owned();
            }
            parent.clone_from(&step.name);
        }
        if path.attribute.as_deref() == Some(self.name(FORMAT_CODE)) {
            path.attribute = Some(FORMAT_CODE.to_owned());
        }
        path
    }

    /// `None` for an element that we never write ourselves.
    fn in_draft(&self, parent: &str, found: &str) -> Option<&'static str> {
        let (_, draft) = ELEMENTS
            .into_iter()
            .find(|(within, draft)| self.means(parent, within) && self.means(found, draft))?;
        Some(draft)
    }
}

fn name(section: &mut Section<'_>, key: &str) -> Option<String> {
    let name = section.text(key)?;
    if !is_name(&name) {
        section.fault(key, "This is not a name that XML can have. Give it without a prefix.");
        return None;
    }
    Some(name)
}

/// With the sender filled in.
fn form(section: &mut Section<'_>, key: &str, default: &str, sender_id: &str) -> String {
    let form = section.text(key).unwrap_or_else(|| default.to_owned());
    if !form.contains("{uuid}") {
        section.fault(key, "Every message would have the same one. Put {uuid} in it.");
    } else if form.replace("{uuid}", "").replace("{sender-id}", "").contains(['{', '}']) {
        section.fault(key, "Only {sender-id} and {uuid} can be filled in.");
    }
    form.replace("{sender-id}", sender_id)
}
