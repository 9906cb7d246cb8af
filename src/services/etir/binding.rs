//! The names that carry each type of message: from the settings, else the user's WSDL, else the guide.

use std::collections::HashMap;

use super::NO_BINDING;
use super::message_type::MessageType;
use crate::formats::settings::Section;
use crate::formats::xml::soap::{self, Version};
use crate::formats::xml::wsdl::{Message, Operation, Shape, Wsdl};
use crate::formats::xml::{Name, is_name};
use crate::model::problem::Problem;

/// Of the one operation that the guide shows.
const CUSTOMS: &str = "etir:v4.3:customs";

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Binding {
    pub version: Version,
    pub action: String,
    /// The elements between the Body and InterGov, outermost first.
    pub around: Vec<Name>,
    /// InterGov's.
    pub namespace: String,
}

/// By the type of the request.
pub struct Bindings(HashMap<MessageType, Binding>);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Direction {
    Request,
    Response,
}

/// What one source says of a binding.
#[derive(Default)]
struct Partial {
    version: Option<Version>,
    action: Option<String>,
    around: Option<Vec<Name>>,
    namespace: Option<String>,
}

impl Bindings {
    pub fn of_requests(section: &mut Section<'_>) -> Self {
        Self::configure(section, Direction::Request)
    }

    /// Of our responses to eTIR's requests.
    pub fn of_responses(section: &mut Section<'_>) -> Self {
        Self::configure(section, Direction::Response)
    }

    pub fn of(&self, kind: &MessageType) -> Result<&Binding, Problem> {
        self.0.get(kind).ok_or_else(|| {
            let kind = &**kind;
            NO_BINDING.error(format!("The gateway has not been told how eTIR takes {kind} messages.")).remedy(format!(
                "Ask the admin to set this service's `wsdl` to eTIR's file or, if that does not show {kind}, \
                 to set `messages.{kind}.operation`. Then drop it again."
            ))
        })
    }

    fn configure(section: &mut Section<'_>, direction: Direction) -> Self {
        let has_wsdl = section.has("wsdl");
        let wsdl =
            section.file("wsdl").and_then(|file| section.check("wsdl", Wsdl::read(&file, Version::V12)));
        let mut messages = section.section("messages");
        if has_wsdl && wsdl.is_none() {
            messages.abandon();
        }
        let kinds =
            MessageType::all().filter(|kind| direction == Direction::Request || kind.comes_from_etir());
        let bind = |kind: MessageType| {
            let code = if direction == Direction::Request { kind.to_string() } else { kind.response() };
            let binding =
                Source { wsdl: wsdl.as_ref(), kind: &kind, code: &code, direction }.bind(&mut messages)?;
            Some((kind, binding))
        };
        Self(kinds.filter_map(bind).collect())
    }
}

struct Source<'a> {
    wsdl: Option<&'a Wsdl>,
    kind: &'a MessageType,
    /// The type of the message that is to be carried.
    code: &'a str,
    direction: Direction,
}

impl Source<'_> {
    fn bind(&self, messages: &mut Section<'_>) -> Option<Binding> {
        let is_set = messages.has(self.code);
        let mut section = messages.section(self.code);
        let mut uri = |key| section.text(key).and_then(|text| section.check(key, soap::uri(text)));
        let (action, namespace, outer) = (uri("action"), uri("namespace"), uri("operation-namespace"));
        let name = section.text("operation");

        let operation = match (self.wsdl, &name) {
            (Some(wsdl), Some(name)) => Some(section.check("operation", wsdl.operation(name))?),
            (Some(wsdl), None) => self.operation_in(wsdl),
            (None, _) => None,
        };
        let mut known = operation.map_or_else(|| self.in_guide(), |operation| self.in_wsdl(operation));
        if let Some(name) = name.filter(|_| operation.is_none()) {
            let fault = || "This is not the name of an element. Give it without a prefix.".to_owned();
            known.around =
                Some(vec![section.check(
                    "operation",
                    is_name(&name).then(|| Name::new(CUSTOMS, &name)).ok_or_else(fault),
                )?]);
        }
        if let Some((first, outer)) = known.around.iter_mut().flatten().next().zip(outer) {
            first.namespace = outer;
        }

        let (around, action, namespace) =
            (known.around, action.or(known.action), namespace.or(known.namespace));
        for (key, is_known, what) in [
            ("operation", around.is_some(), "the name of the operation"),
            ("action", action.is_some(), "the value of wsa:Action"),
            ("namespace", namespace.is_some(), "the namespace of InterGov"),
        ] {
            if is_set && !is_known {
                section.fault(key, format!("Give {what}, which no WSDL has shown for {}.", self.code));
            }
        }
        let version = known.version.unwrap_or(Version::V12);
        Some(Binding { version, action: action?, around: around?, namespace: namespace? })
    }

    /// Paragraph 64.
    fn in_guide(&self) -> Partial {
        if self.code != "I5" {
            return Partial::default();
        }
        Partial {
            version: None,
            action: Some(format!("{CUSTOMS}/queryGuarantee")),
            around: Some(vec![Name::new(CUSTOMS, "queryGuarantee")]),
            namespace: Some("etir:I5:v4.3".to_owned()),
        }
    }

    /// The one operation whose request shows this type or, for I5, that shows none and has the guide's name.
    fn operation_in<'w>(&self, wsdl: &'w Wsdl) -> Option<&'w Operation> {
        sole(wsdl.operations.iter().filter(|it| shows(&it.input, self.kind))).or_else(|| {
            let named = wsdl.operation("queryGuarantee").ok().filter(|_| self.code == "I5")?;
            MessageType::all().all(|kind| !shows(&named.input, &kind)).then_some(named)
        })
    }

    fn in_wsdl(&self, operation: &Operation) -> Partial {
        let message = if self.direction == Direction::Request {
            Some(&operation.input)
        } else {
            operation.output.as_ref()
        };
        let Some(Message { action, body }) = message else { return Partial::default() };
        let (around, namespace) = match chain(body).as_deref() {
            Some([around @ .., last]) => {
                (around.iter().map(|shape| shape.name.clone()).collect(), Some(last.name.namespace.clone()))
            }
            // Its schema is in another file, which the WSDL imports by namespace.
            _ => {
                let imported = self.wsdl.iter().flat_map(|wsdl| &wsdl.namespaces);
                (vec![body.name.clone()], sole(imported.filter(|uri| mentions(uri, self.code))).cloned())
            }
        };
        Partial {
            version: Some(operation.version),
            action: Some(action.clone()),
            around: Some(around),
            namespace,
        }
    }
}

/// By the one `TypeCode` that it may have, or else by a name or namespace such as `etir:I5:v4.3`.
fn shows(message: &Message, code: &str) -> bool {
    let chain = chain(&message.body).unwrap_or_else(|| vec![&message.body]);
    let fields = chain.last().into_iter().flat_map(|last| &last.children);
    match fields.filter(|field| field.name.local == "TypeCode").find_map(|field| field.fixed.as_ref()) {
        Some(fixed) => fixed == code,
        None => chain.iter().any(|it| mentions(&it.name.namespace, code) || mentions(&it.name.local, code)),
    }
}

/// From `shape` down to InterGov.
fn chain(shape: &Shape) -> Option<Vec<&Shape>> {
    let below =
        if shape.name.local == "InterGov" { Vec::new() } else { shape.children.iter().find_map(chain)? };
    Some([shape].into_iter().chain(below).collect())
}

fn mentions(name: &str, code: &str) -> bool {
    name.split(|letter: char| !letter.is_ascii_alphanumeric()).any(|word| word == code)
}

fn sole<T>(mut found: impl Iterator<Item = T>) -> Option<T> {
    found.next().filter(|_| found.next().is_none())
}
