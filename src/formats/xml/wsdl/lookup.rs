//! Follows the names by which the parts of a WSDL refer to each other.

use crate::formats::xml::{self, ByName, Name, Node};

pub fn named<'a>(parent: Node<'a, 'a>, kind: &str, name: &str) -> Option<Node<'a, 'a>> {
    parent.all(kind).find(|node| node.attribute("name") == Some(name))
}

/// What an attribute such as `type="tns:Order"` means.
pub fn reference(node: Node<'_, '_>, attribute: &str) -> Option<Name> {
    let written = node.attribute(attribute)?.trim();
    let (prefix, local) = match written.split_once(':') {
        Some((prefix, local)) => (Some(prefix), local),
        None => (None, written),
    };
    if !xml::is_name(local) {
        return None;
    }
    Some(Name::new(node.lookup_namespace_uri(prefix).unwrap_or_default(), local))
}
