//! What a WSDL 1.1 file says of its operations: SOAP version, actions, and the elements that carry them.

mod lookup;
mod shape;
#[cfg(test)]
pub mod tests;

use std::collections::BTreeSet;

use self::lookup::{named, reference};
pub use self::shape::Shape;
use self::shape::Types;
use super::soap::{self, Version};
use crate::formats::xml::{self, ByName, Node};

const BINDINGS: [(&str, Version); 2] = [
    ("http://schemas.xmlsoap.org/wsdl/soap/", Version::V11),
    ("http://schemas.xmlsoap.org/wsdl/soap12/", Version::V12),
];

pub struct Wsdl {
    /// Those in document style, each once.
    pub operations: Vec<Operation>,
    /// Of the schemas that it holds or imports.
    pub namespaces: BTreeSet<String>,
}

pub struct Operation {
    pub name: String,
    pub version: Version,
    /// For the HTTP header. It may be empty.
    pub soap_action: String,
    pub input: Message,
    pub output: Option<Message>,
}

pub struct Message {
    /// For WS-Addressing.
    pub action: String,
    pub body: Shape,
}

impl Wsdl {
    /// An operation that is bound twice is read in the `preferred` version. An error is a sentence for the admin.
    pub fn read(file: &[u8], preferred: Version) -> Result<Self, String> {
        let text = xml::decode(file).map_err(|error| error.to_string())?;
        let document = xml::parse(&text).map_err(|error| error.to_string())?;
        let root = document.root().child("definitions").ok_or("It is not a WSDL 1.1 file.")?;
        let definitions = Definitions { root, types: Types::of(root) };

        let bound = root.all("binding").flat_map(|binding| binding.all("operation"));
        let mut operations: Vec<_> = bound.filter_map(|node| definitions.operation(node)).collect();
        operations.sort_by_key(|operation| (operation.name.clone(), operation.version != preferred));
        operations.dedup_by(|a, b| a.name == b.name);
        if operations.is_empty() {
            return Err(match root.child("import").and_then(|import| import.attribute("location")) {
                Some(other) => format!(
                    "Its operations are in another file, {other}. Get the WSDL as one file, which WCF serves at ?singleWsdl."
                ),
                None => "It binds no operation to SOAP in document style.".to_owned(),
            });
        }
        for operation in &operations {
            let messages = operation.output.iter().chain([&operation.input]);
            for action in messages.map(|message| &message.action).chain([&operation.soap_action]) {
                soap::uri(action.clone())?;
            }
        }
        Ok(Self { operations, namespaces: definitions.types.namespaces() })
    }

    /// An error is a sentence for the admin.
    pub fn operation(&self, name: &str) -> Result<&Operation, String> {
        self.operations.iter().find(|operation| operation.name == name).ok_or_else(|| {
            let names: Vec<_> = self.operations.iter().map(|operation| operation.name.as_str()).collect();
            format!("The WSDL has no operation {name}. It has: {}.", names.join(", "))
        })
    }
}

struct Definitions<'a> {
    root: Node<'a, 'a>,
    types: Types<'a>,
}

impl<'a> Definitions<'a> {
    /// `bound` is an operation of a binding.
    fn operation(&self, bound: Node<'a, 'a>) -> Option<Operation> {
        let name = bound.attribute("name")?;
        let binding = bound.parent()?;
        let protocol = binding.child("binding")?;
        let (_, version) =
            BINDINGS.into_iter().find(|(uri, _)| protocol.tag_name().namespace() == Some(uri))?;
        let setting = |key| bound.child("operation").and_then(|node| node.attribute(key));
        if setting("style").or(protocol.attribute("style")) == Some("rpc") {
            return None;
        }
        let port_type = named(self.root, "portType", &reference(binding, "type")?.local)?;
        let declared = named(port_type, "operation", name)?;
        let soap_action = setting("soapAction").unwrap_or_default();

        let message = |direction: &str, suffix: &str, bound_action: &str| {
            let node = declared.child(direction)?;
            let label = node.attribute("name").map_or_else(|| format!("{name}{suffix}"), str::to_owned);
            let action = match node.attributes().find(|attribute| attribute.name() == "Action") {
                Some(stated) => stated.value().to_owned(),
                None if !bound_action.is_empty() => bound_action.to_owned(),
                None => self.default_action(port_type, &label)?,
            };
            Some(Message { action, body: self.body(node, bound.child(direction))? })
        };
        Some(Operation {
            name: name.to_owned(),
            version,
            soap_action: soap_action.to_owned(),
            input: message("input", "Request", soap_action)?,
            output: message("output", "Response", ""),
        })
    }

    /// WS-Addressing 1.0 Metadata, section 4.4.4.
    fn default_action(&self, port_type: Node<'_, '_>, message: &str) -> Option<String> {
        let namespace = self.root.attribute("targetNamespace")?;
        let mark = if namespace.starts_with("urn:") { ":" } else { "/" };
        Some([namespace.trim_end_matches('/'), port_type.attribute("name")?, message].join(mark))
    }

    /// The part of a message that is not bound to a header.
    fn body(&self, declared: Node<'a, 'a>, bound: Option<Node<'a, 'a>>) -> Option<Shape> {
        let message = named(self.root, "message", &reference(declared, "message")?.local)?;
        let part = match bound.and_then(|node| node.child("body")?.attribute("parts")) {
            Some(name) => named(message, "part", name)?,
            None => message.child("part")?,
        };
        Some(self.types.shape(reference(part, "element")?))
    }
}
