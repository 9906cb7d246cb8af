//! One request as the journal keeps it, checked alike whether it came as XML or as a row.

use serde::{Deserialize, Serialize};

use super::binding::Bindings;
use super::codes::{BAD_DATE, ID_REPLACED, NO_GUARANTEE, NOT_A_REQUEST, NOT_INTERGOV};
use super::date::{self, Calendar, FORMAT_CODE};
use super::element::Element;
use super::message_type::MessageType;
use super::path::{Numbering, Path};
use super::vocabulary::{ROOT, Vocabulary};
use crate::formats::xml::{self, Name};
use crate::model::flaw::quote;
use crate::model::problem::{Problem, has_error};
use crate::model::record::{Draft, Key, Reading};
use crate::model::spelling::compact;

pub const MAX_BYTES: usize = 32 << 20;

#[derive(Debug, Serialize, Deserialize)]
pub struct Message {
    #[serde(rename = "type")]
    pub kind: MessageType,
    /// InterGov, without the `ID` and the namespace that it is sent with.
    pub document: Element,
}

/// Problems, each with the place in the message that it is about.
pub type Findings = Vec<(Path, Problem)>;

#[derive(Clone, Copy)]
pub struct Checker<'a> {
    pub bindings: &'a Bindings,
    pub vocabulary: &'a Vocabulary,
    pub calendar: Calendar<'a>,
}

impl Checker<'_> {
    pub fn read_xml(self, bytes: &[u8]) -> Reading<Message> {
        let (namespace, mut document) = match parse(bytes, self.vocabulary) {
            Ok(read) => read,
            Err(text) => {
                let remedy = "Export one message to a file, with InterGov as its root, and drop it again.";
                return Reading::unreadable(NOT_INTERGOV.error(text).remedy(remedy));
            }
        };
        let mut findings = Vec::new();
        let kind = self.check(&mut document, &mut findings);
        let mut problems: Vec<_> = findings
            .into_iter()
            .map(|(path, problem)| Problem { text: format!("{path}: {}", problem.text), ..problem })
            .collect();
        if let Some(kind) = &kind
            && let Ok(binding) = self.bindings.of(kind)
            && !namespace.is_empty()
            && namespace != binding.namespace
        {
            let kind = &**kind;
            let bound = &binding.namespace;
            let text = format!(
                "InterGov is in the namespace {}, but {kind} is sent in \"{bound}\".",
                quote(&namespace)
            );
            let remedy = format!(
                "Correct the file, or have the admin set this service's `messages.{kind}.namespace`."
            );
            problems.push(NOT_INTERGOV.error(text).remedy(remedy));
        }
        Reading::of(vec![self.draft(kind, document, problems)])
    }

    /// Normalises the message, and returns its type if it has one.
    pub fn check(self, document: &mut Element, findings: &mut Findings) -> Option<MessageType> {
        let root = Path::default();
        for id in document
            .children
            .extract_if(.., |child| self.vocabulary.means(&child.name, "ID"))
            .filter(|id| !id.text.is_empty())
        {
            let text = format!(
                "{} is not sent. Each message gets a new ID, which is its reference.",
                quote(&id.text)
            );
            findings.push((root.child("ID", 1), ID_REPLACED.info(text)));
        }
        self.format_dates(document, &root, findings);

        let kind = match self.kind(document) {
            Ok(kind) => kind,
            Err(problem) => {
                findings.push((root.child("TypeCode", 1), problem));
                return None;
            }
        };
        if kind.asks_after_guarantee() && self.guarantee(document).is_none() {
            let problem = NO_GUARANTEE.error("The query names no guarantee.").remedy("Give its reference.");
            findings.push((root.child("ObligationGuarantee", 1).child("ReferenceID", 1), problem));
        }
        Some(kind)
    }

    fn kind(self, document: &mut Element) -> Result<MessageType, Problem> {
        let code = document
            .children
            .iter_mut()
            .find(|child| self.vocabulary.means(&child.name, "TypeCode"))
            .ok_or_else(|| {
                NOT_A_REQUEST.error("The message has no type.").remedy("Give it one, such as I5.")
            })?;
        let kind = code.text.parse::<MessageType>().map_err(|flaw| flaw.error(&code.text))?;
        code.text = kind.to_string();
        self.bindings.of(&kind)?;
        Ok(kind)
    }

    fn format_dates(self, element: &mut Element, path: &Path, findings: &mut Findings) {
        if date::is_date(&element.name) && !element.text.is_empty() {
            let renamed = element.attributes.remove(self.vocabulary.name(FORMAT_CODE));
            let stated = renamed.or(element.attributes.remove(FORMAT_CODE)).filter(|code| !code.is_empty());
            match self.calendar.format(&element.text, stated.as_deref()) {
                Ok((value, code)) => {
                    if stated.is_some() || code != date::DATE {
                        element.midnight = false;
                    }
                    if stated.is_some_and(|stated| stated != code) {
                        let text =
                            format!("{} has a time, so it is sent with {FORMAT_CODE} {code}.", quote(&value));
                        findings.push((path.clone(), BAD_DATE.warning(text)));
                    }
                    element.attributes.insert(FORMAT_CODE.to_owned(), code.to_owned());
                    element.text = value;
                }
                Err(flaw) => findings.push((path.clone(), flaw.error(&element.text))),
            }
        }
        let mut numbering = Numbering::default();
        for child in &mut element.children {
            self.format_dates(child, &numbering.next(path, &child.name), findings);
        }
    }

    /// Without rows.
    pub fn draft(
        self,
        kind: Option<MessageType>,
        document: Element,
        problems: Vec<Problem>,
    ) -> Draft<Message> {
        let key = self.guarantee(&document).map_or(Key::Place, |reference| Key::Given(compact(reference)));
        let asks = kind.as_ref().is_some_and(MessageType::is_query);
        let content = match kind {
            Some(kind) if !has_error(&problems) => Some(Message { kind, document }),
            _ => None,
        };
        Draft { asks, ..Draft::new(key, Vec::new(), content, problems) }
    }

    /// At any depth, since the guide does not say where a declaration has it.
    fn guarantee(self, element: &Element) -> Option<&str> {
        let own = self.child(element, "ObligationGuarantee").and_then(|own| self.child(own, "ReferenceID"));
        match own {
            Some(reference) if !reference.text.is_empty() => Some(&reference.text),
            _ => element.children.iter().find_map(|child| self.guarantee(child)),
        }
    }

    pub fn child<'e>(self, parent: &'e Element, draft: &str) -> Option<&'e Element> {
        parent.children.iter().find(|child| self.vocabulary.means(&child.name, draft))
    }
}

/// InterGov's namespace, and InterGov. An error is a sentence.
fn parse(bytes: &[u8], vocabulary: &Vocabulary) -> Result<(String, Element), String> {
    if bytes.len() > MAX_BYTES {
        return Err(format!(
            "The file has {} bytes; a message may have {} MiB.",
            bytes.len(),
            MAX_BYTES >> 20
        ));
    }
    let text = xml::decode(bytes).map_err(|error| error.to_string())?;
    let document = xml::parse(&text).map_err(|error| error.to_string())?;
    let Name { namespace, local } = Name::of(document.root_element());
    if !vocabulary.means(&local, ROOT) {
        return Err(format!("The root element is {}, not InterGov.", quote(&local)));
    }
    let element = Element::read(document.root_element(), &namespace)?;
    Ok((namespace, Element { name: ROOT.to_owned(), ..element }))
}
