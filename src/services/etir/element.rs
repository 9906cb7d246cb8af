//! An XML element without its spelling: no prefix, comment or white space between tags.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::path::{MAX_DEPTH, Path};
use crate::formats::xml::{ByName, Name, Node, Writer};

const XSI: &str = "http://www.w3.org/2001/XMLSchema-instance";

/// Stored as JSON.
#[derive(Debug, Default, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Element {
    pub name: String,
    /// Only where it is not that of its parent.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub namespace: Option<String>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub attributes: BTreeMap<String, String>,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub text: String,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub children: Vec<Element>,
    /// Its text is a date that is to be sent as the time at which that day begins. See `midnight.rs`.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub midnight: bool,
}

impl Element {
    pub fn leaf(name: &str, text: impl Into<String>) -> Self {
        Self { name: name.to_owned(), text: text.into(), ..Self::default() }
    }

    pub fn parent(name: &str, children: Vec<Self>) -> Self {
        Self { name: name.to_owned(), children, ..Self::default() }
    }

    /// An error is a sentence.
    pub fn read(node: Node<'_, '_>, inherited: &str) -> Result<Self, String> {
        let Name { namespace, local: name } = Name::of(node);
        // The document and InterGov are among the ancestors.
        if node.ancestors().count() > MAX_DEPTH + 2 {
            return Err(format!("{name} lies more than {MAX_DEPTH} elements deep."));
        }
        let mut attributes = BTreeMap::new();
        for attribute in node.attributes() {
            let key = match (attribute.namespace(), attribute.name()) {
                (None, key) => key.to_owned(),
                (Some(roxmltree::NS_XML_URI), key) => format!("xml:{key}"),
                (Some(XSI), "nil") => "xsi:nil".to_owned(),
                (Some(XSI), "schemaLocation" | "noNamespaceSchemaLocation") => continue,
                (Some(uri), key) => {
                    return Err(format!(
                        "{name} has the attribute {}, which cannot be carried.",
                        Name::new(uri, key)
                    ));
                }
            };
            attributes.insert(key, attribute.value().trim().to_owned());
        }
        let mut children = Vec::new();
        for child in node.children().filter(Node::is_element) {
            children.push(Self::read(child, &namespace)?);
        }
        let text = node.content().unwrap_or_default();
        if !children.is_empty() && !text.is_empty() {
            return Err(format!("{name} holds both text and elements."));
        }
        let namespace = if namespace == inherited { None } else { Some(namespace) };
        Ok(Self { name, namespace, attributes, text, children, midnight: false })
    }

    pub fn write(&self, xml: &mut Writer, inherited: &str) {
        let name = Name::new(self.namespace.as_deref().unwrap_or(inherited), &self.name);
        let mut attributes = Vec::new();
        if self.attributes.contains_key("xsi:nil") {
            attributes.push(("xmlns:xsi", XSI));
        }
        for (key, value) in &self.attributes {
            attributes.push((key.as_str(), value.as_str()));
        }
        xml.named(&name, inherited, &attributes, |xml| {
            xml.characters(&self.text);
            for child in &self.children {
                child.write(xml, &name.namespace);
            }
        });
    }

    /// The index of the first child of this name.
    pub fn position(&self, name: &str) -> Option<usize> {
        self.children.iter().position(|child| child.name == name)
    }

    /// The text or attribute there, unless it is absent or empty.
    pub fn value_at(&self, path: &Path) -> Option<&str> {
        let mut element = self;
        for step in &path.steps {
            let mut namesakes = element.children.iter().filter(|child| child.name == step.name);
            element = namesakes.nth(step.number.checked_sub(1)?)?;
        }
        let value = match &path.attribute {
            Some(key) => element.attributes.get(key)?,
            None => &element.text,
        };
        if value.is_empty() { None } else { Some(value) }
    }
}
