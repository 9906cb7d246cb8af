//! The names that carry each type of message: from the settings, else the user's WSDL, else the guide.

use std::collections::HashMap;

use super::codes::NO_BINDING;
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
        let mut bindings = HashMap::new();
        for kind in MessageType::all() {
            let code = match direction {
                Direction::Request => kind.to_string(),
                Direction::Response if kind.comes_from_etir() => kind.response(),
                Direction::Response => continue,
            };
            let source = Source { wsdl: wsdl.as_ref(), kind: &kind, code: &code, direction };
            if let Some(binding) = source.bind(&mut messages) {
                bindings.insert(kind, binding);
            }
        }
        Self(bindings)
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
        let action = uri("action");
        let namespace = uri("namespace");
        let outer = uri("operation-namespace");
        let name = section.text("operation");

        let operation = match (self.wsdl, &name) {
            (Some(wsdl), Some(name)) => Some(section.check("operation", wsdl.operation(name))?),
            (Some(wsdl), None) => self.operation_in(wsdl),
            (None, _) => None,
        };
        let mut known = match operation {
            Some(operation) => self.in_wsdl(operation),
            None => self.in_guide(),
        };
        if operation.is_none()
            && let Some(name) = name
        {
            if !is_name(&name) {
                section.fault("operation", "This is not the name of an element. Give it without a prefix.");
                return None;
            }
            known.around = Some(vec![Name::new(CUSTOMS, &name)]);
        }
        if let Some(outer) = outer
            && let Some(around) = &mut known.around
            && let Some(first) = around.first_mut()
        {
            first.namespace = outer;
        }

        let around = known.around;
        let action = action.or(known.action);
        let namespace = namespace.or(known.namespace);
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
        if let Some(operation) =
            sole(wsdl.operations.iter().filter(|operation| shows(&operation.input, self.kind)))
        {
            return Some(operation);
        }
        if self.code != "I5" {
            return None;
        }
        let named = wsdl.operation("queryGuarantee").ok()?;
        if MessageType::all().any(|kind| shows(&named.input, &kind)) {
            return None;
        }
        Some(named)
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

/// Whether a WSDL's message is of the type `code`: by its fixed `TypeCode`, or else by a name or namespace such as
/// `etir:I5:v4.3`.
fn shows(message: &Message, code: &str) -> bool {
    let chain = chain(&message.body).unwrap_or_else(|| vec![&message.body]);
    let fields = chain.last().into_iter().flat_map(|last| &last.children);
    match fields.filter(|field| field.name.local == "TypeCode").find_map(|field| field.fixed.as_ref()) {
        Some(fixed) => fixed == code,
        None => chain
            .iter()
            .any(|shape| mentions(&shape.name.namespace, code) || mentions(&shape.name.local, code)),
    }
}

/// From `shape` down to InterGov.
fn chain(shape: &Shape) -> Option<Vec<&Shape>> {
    let mut path = vec![shape];
    if shape.name.local != "InterGov" {
        path.extend(shape.children.iter().find_map(chain)?);
    }
    Some(path)
}

fn mentions(name: &str, code: &str) -> bool {
    name.split(|character: char| !character.is_ascii_alphanumeric()).any(|word| word == code)
}

fn sole<T>(mut found: impl Iterator<Item = T>) -> Option<T> {
    match (found.next(), found.next()) {
        (Some(only), None) => Some(only),
        _ => None,
    }
}
