//! Exclusive XML Canonicalization 1.0 of one element, without comments.

use std::collections::{BTreeMap, BTreeSet};

use roxmltree::{Node, NodeType};

/// The namespace of each prefix, as the output has declared it so far. The default namespace's prefix is empty.
type Declared<'a> = BTreeMap<&'a str, &'a str>;

/// `prefix_list` names the prefixes that are declared where they are in scope, and not only where they are used.
pub fn form(element: Node, prefix_list: &str) -> String {
    let inclusive: Vec<_> =
        prefix_list.split_whitespace().map(|prefix| if prefix == "#default" { "" } else { prefix }).collect();
    let mut out = String::new();
    write(element, &inclusive, Declared::new(), &mut out);
    out
}

fn write<'a>(element: Node<'a, '_>, inclusive: &[&'a str], mut declared: Declared<'a>, out: &mut String) {
    // The tree keeps no prefixes, so names are read from the source.
    let source = element.document().input_text();
    let tag = source.get(element.range().start + 1..).unwrap_or_default();
    let name = tag.split([' ', '\t', '\r', '\n', '/', '>']).next().unwrap_or_default();
    let mut attributes: Vec<_> = element
        .attributes()
        .map(|found| (source.get(found.range_qname()).unwrap_or_default(), found))
        .collect();
    attributes.sort_by_key(|(_, found)| (found.namespace(), found.name()));

    let prefix = |name: &'a str| name.split_once(':').map(|(prefix, _)| prefix);
    let mut prefixes = BTreeSet::from([prefix(name).unwrap_or_default()]);
    prefixes.extend(attributes.iter().filter_map(|(name, _)| prefix(name)));
    prefixes.extend(inclusive);
    prefixes.remove("xml");

    *out += &format!("<{name}");
    for prefix in prefixes {
        let lookup = if prefix.is_empty() { None } else { Some(prefix) };
        let namespace = element.lookup_namespace_uri(lookup).unwrap_or_default();
        if declared.insert(prefix, namespace).unwrap_or_default() != namespace {
            let colon = if prefix.is_empty() { "" } else { ":" };
            *out += &format!(" xmlns{colon}{prefix}=\"{}\"", attribute_value(namespace));
        }
    }
    for (name, found) in attributes {
        *out += &format!(" {name}=\"{}\"", attribute_value(found.value()));
    }
    out.push('>');
    for child in element.children() {
        match (child.node_type(), child.pi()) {
            (NodeType::Element, _) => write(child, inclusive, declared.clone(), out),
            (NodeType::Text, _) => *out += &escape(child.text().unwrap_or_default()).replace('>', "&gt;"),
            (_, Some(instruction)) => {
                let value = instruction.value.map(|value| format!(" {value}")).unwrap_or_default();
                *out += &format!("<?{}{value}?>", instruction.target);
            }
            _ => {}
        }
    }
    *out += &format!("</{name}>");
}

fn attribute_value(text: &str) -> String {
    escape(text).replace('"', "&quot;").replace('\t', "&#x9;").replace('\n', "&#xA;")
}

fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('\r', "&#xD;")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_used_and_listed_namespaces_are_declared() {
        let text = "<r xmlns='urn:d' xmlns:a='urn:z' xmlns:b='urn:y' xmlns:c='urn:x'>\
                    <a:e a:k='1' b:k='\"&#9;>' z='2'><!-- gone --><f><g xmlns=''/></f><![CDATA[<>]]>&#13;<?p  q?></a:e></r>";
        let document = roxmltree::Document::parse(text).unwrap();
        let element = document.root_element().first_child().unwrap();
        let attributes = r#"z="2" b:k="&quot;&#x9;>" a:k="1""#;
        let rest = r#"<g xmlns=""></g></f>&lt;&gt;&#xD;<?p q?></a:e>"#;
        assert_eq!(
            form(element, ""),
            format!(r#"<a:e xmlns:a="urn:z" xmlns:b="urn:y" {attributes}><f xmlns="urn:d">{rest}"#)
        );
        assert_eq!(
            form(element, "c absent #default"),
            format!(
                r#"<a:e xmlns="urn:d" xmlns:a="urn:z" xmlns:b="urn:y" xmlns:c="urn:x" {attributes}><f>{rest}"#
            )
        );
    }
}
