//! The upper levels of a message, as far as the schemas inside a WSDL declare them.

use std::collections::BTreeSet;

use super::lookup::{named, reference};
use crate::formats::xml::{self, ByName, Name, Node};

/// Enough for an operation, two wrappers, a document and its fields.
const LEVELS: usize = 5;
/// Types may contain themselves, so the declarations that are followed for one message are counted.
const MAX_STEPS: usize = 20_000;

pub struct Shape {
    pub name: Name,
    /// The one value that it may have.
    pub fixed: Option<String>,
    /// In order. Empty too if its schema is in another file.
    pub children: Vec<Shape>,
}

/// The schemas.
pub struct Types<'a>(Vec<Node<'a, 'a>>);

impl<'a> Types<'a> {
    pub fn of(definitions: Node<'a, 'a>) -> Self {
        Self(definitions.all("types").flat_map(|types| types.all("schema")).collect())
    }

    pub fn namespaces(&self) -> BTreeSet<String> {
        let imports = self.0.iter().flat_map(|schema| schema.all("import"));
        let imported = imports.filter_map(|import| import.attribute("namespace"));
        self.0.iter().map(|schema| target(*schema)).chain(imported).map(str::to_owned).collect()
    }

    pub fn shape(&self, name: Name) -> Shape {
        let declaration = self.global("element", &name);
        let mut steps = MAX_STEPS;
        self.expand(name, declaration, LEVELS, &mut steps)
    }

    fn expand(
        &self,
        name: Name,
        declaration: Option<Node<'a, 'a>>,
        levels: usize,
        steps: &mut usize,
    ) -> Shape {
        let mut pending = Vec::new();
        if levels > 1
            && let Some(declaration) = declaration
            && let Some(content) = self.type_of(declaration, "complexType")
        {
            pending.push(content);
        }
        let mut children = Vec::new();
        while *steps > 0
            && let Some(node) = pending.pop()
        {
            *steps -= 1;
            let linked = |attribute, kind| self.global(kind, &reference(node, attribute)?);
            match node.tag_name().name() {
                "element" => {
                    let declaration =
                        if node.has_attribute("ref") { linked("ref", "element") } else { Some(node) };
                    if let Some(name) = reference(node, "ref").or_else(|| local_name(node)) {
                        children.push(self.expand(name, declaration, levels - 1, steps));
                    }
                }
                "annotation" => {}
                kind => {
                    pending.extend(node.children().rev().filter(Node::is_element));
                    let inherited = match kind {
                        "extension" => linked("base", "complexType"),
                        "group" => linked("ref", "group"),
                        _ => None,
                    };
                    if let Some(inherited) = inherited {
                        pending.push(inherited);
                    }
                }
            }
        }
        Shape { name, fixed: declaration.and_then(|node| self.fixed(node)).map(str::to_owned), children }
    }

    fn fixed(&self, element: Node<'a, 'a>) -> Option<&'a str> {
        if let Some(value) = element.attribute("fixed") {
            return Some(value);
        }
        let mut values = self.type_of(element, "simpleType")?.child("restriction")?.all("enumeration");
        match (values.next(), values.next()) {
            (Some(only), None) => only.attribute("value"),
            _ => None,
        }
    }

    fn type_of(&self, element: Node<'a, 'a>, kind: &str) -> Option<Node<'a, 'a>> {
        element.child(kind).or_else(|| self.global(kind, &reference(element, "type")?))
    }

    fn global(&self, kind: &str, name: &Name) -> Option<Node<'a, 'a>> {
        let mut schemas = self.0.iter().filter(|schema| target(**schema) == name.namespace);
        schemas.find_map(|schema| named(*schema, kind, &name.local))
    }
}

/// An element that is declared within a type is in its schema's namespace only if the schema says so.
fn local_name(element: Node<'_, '_>) -> Option<Name> {
    let schema = element.ancestors().find(|node| node.tag_name().name() == "schema")?;
    let is_qualified =
        element.attribute("form").or(schema.attribute("elementFormDefault")) == Some("qualified");
    let local = element.attribute("name").filter(|name| xml::is_name(name))?;
    Some(Name::new(if is_qualified { target(schema) } else { "" }, local))
}

fn target<'a>(schema: Node<'a, '_>) -> &'a str {
    schema.attribute("targetNamespace").unwrap_or_default()
}
