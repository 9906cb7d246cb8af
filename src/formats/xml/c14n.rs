//! Canonical XML 1.0, exclusive or inclusive: the bytes that a signature covers.

use std::collections::BTreeSet;

use roxmltree::{NS_XML_URI, NodeId, NodeType};

use crate::formats::xml::Node;

#[derive(Debug, Default, Clone, Copy)]
pub struct Canonical<'a> {
    /// The prefixes to declare whether or not they are used, apart by spaces. `#default` is the empty one.
    pub prefix_list: &'a str,
    pub keeps_comments: bool,
    /// Every namespace in scope is declared, and the `xml:` attributes of the element's ancestors are inherited.
    pub is_inclusive: bool,
    /// An element that is left out with all that it holds, as a signature is from the document around it.
    pub omitted: Option<NodeId>,
}

/// The namespaces that the open elements of the output have declared, by prefix, outermost first.
type Declared<'a> = Vec<(&'a str, &'a str)>;

impl<'a> Canonical<'a> {
    pub fn of(self, element: Node<'a, 'a>) -> String {
        let mut out = String::new();
        self.element(element, true, &mut vec![("", "")], &mut out);
        out
    }

    /// With the processing instructions around the root, and without the comments there.
    pub fn of_document(self, root: Node<'a, 'a>) -> String {
        let mut parts = Vec::new();
        for node in root.document().root().children() {
            if node.is_element() {
                parts.push(self.of(node));
            } else if node.is_pi() {
                let mut out = String::new();
                self.node(node, &mut Vec::new(), &mut out);
                parts.push(out);
            }
        }
        parts.join("\n")
    }

    fn node(self, node: Node<'a, 'a>, declared: &mut Declared<'a>, out: &mut String) {
        let text = || node.text().unwrap_or_default();
        match (node.node_type(), node.pi()) {
            (NodeType::Element, _) if self.omitted == Some(node.id()) => {}
            (NodeType::Element, _) => self.element(node, false, declared, out),
            (NodeType::Text, _) => escape(text(), &['&', '<', '>', '\r'], out),
            (NodeType::Comment, _) if self.keeps_comments => out.extend(["<!--", text(), "-->"]),
            (_, Some(instruction)) => {
                out.extend(["<?", instruction.target]);
                if let Some(value) = instruction.value {
                    out.extend([" ", value]);
                }
                out.push_str("?>");
            }
            _ => {}
        }
    }

    fn element(self, node: Node<'a, 'a>, is_top: bool, declared: &mut Declared<'a>, out: &mut String) {
        let name = written_name(node, node.range().start + 1);
        let mut attributes: Vec<_> =
            node.attributes().map(|found| (found, written_name(node, found.range().start))).collect();
        if self.is_inclusive && is_top {
            for found in node.ancestors().skip(1).flat_map(|ancestor| ancestor.attributes()) {
                let name = written_name(node, found.range().start);
                if found.namespace() == Some(NS_XML_URI) && attributes.iter().all(|(_, own)| *own != name) {
                    attributes.push((found, name));
                }
            }
        }
        attributes.sort_by_key(|(found, _)| (found.namespace().unwrap_or_default(), found.name()));

        let prefix = |name: &'a str| name.split_once(':').map(|(prefix, _)| prefix);
        let mut prefixes = BTreeSet::from([prefix(name).unwrap_or_default()]);
        prefixes.extend(attributes.iter().filter_map(|(_, name)| prefix(name)));
        for listed in self.prefix_list.split_whitespace() {
            prefixes.insert(if listed == "#default" { "" } else { listed });
        }
        if self.is_inclusive {
            prefixes.insert("");
            prefixes.extend(node.namespaces().filter_map(|namespace| namespace.name()));
        }
        prefixes.remove("xml");

        out.extend(["<", name]);
        let outer = declared.len();
        for prefix in prefixes {
            let uri = if prefix.is_empty() {
                node.default_namespace().or(Some(""))
            } else {
                node.lookup_namespace_uri(Some(prefix))
            };
            let in_force = declared.iter().rfind(|(other, _)| *other == prefix).map(|(_, uri)| *uri);
            if let Some(uri) = uri
                && in_force != Some(uri)
            {
                declared.push((prefix, uri));
                attribute(&[if prefix.is_empty() { "xmlns" } else { "xmlns:" }, prefix].concat(), uri, out);
            }
        }
        for (found, name) in &attributes {
            attribute(name, found.value(), out);
        }
        out.push('>');
        for child in node.children() {
            self.node(child, declared, out);
        }
        out.extend(["</", name, ">"]);
        declared.truncate(outer);
    }
}

/// The tree forgets prefixes, and two may mean one namespace, so they are read from the text.
fn written_name<'a>(node: Node<'a, 'a>, start: usize) -> &'a str {
    let rest = node.document().input_text().get(start..).unwrap_or_default();
    rest.split([' ', '\t', '\n', '\r', '=', '/', '>']).next().unwrap_or_default()
}

fn attribute(name: &str, value: &str, out: &mut String) {
    out.extend([" ", name, "=\""]);
    escape(value, &['&', '<', '"', '\t', '\n', '\r'], out);
    out.push('"');
}

fn escape(text: &str, special: &[char], out: &mut String) {
    for character in text.chars() {
        match character {
            _ if !special.contains(&character) => out.push(character),
            '&' => out.push_str("&amp;"),
            '<' => out.push_str("&lt;"),
            '>' => out.push_str("&gt;"),
            '"' => out.push_str("&quot;"),
            _ => out.push_str(&format!("&#x{:X};", u32::from(character))),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::path::PathBuf;
    use std::{env, fs};

    use super::*;
    use crate::formats::xml::{self, ByName};

    fn canonical(document: &[u8], name: &str, prefix_list: &str, keeps_comments: bool) -> String {
        let text = xml::decode(document).unwrap();
        Canonical { prefix_list, keeps_comments, ..Canonical::default() }.of(xml::parse(&text)
            .unwrap()
            .root()
            .find(name)
            .unwrap())
    }

    #[test]
    fn spelling_goes_and_meaning_stays() {
        for (document, prefix_list, expected) in [
            ("<a z='1'  b=\"'\t&#9;>\"/>", "", "<a b=\"' &#x9;>\" z=\"1\"></a>"),
            (
                "<a>\r\n<![CDATA[<&>]]><!-- c -->&#13;&#233;<?p  d?></a>",
                "",
                "<a>\n&lt;&amp;&gt;&#xD;é<?p d?></a>",
            ),
            (
                "<r xmlns='u' xmlns:p='v'><a><b xmlns=''/></a></r>",
                "",
                "<a xmlns=\"u\"><b xmlns=\"\"></b></a>",
            ),
            ("<r xmlns:p='v' xmlns:q='w'><a><p:b/></a></r>", "p absent", "<a xmlns:p=\"v\"><p:b></p:b></a>"),
            (
                "<q:a xmlns:p='v' xmlns:q='v' p:x='1'/>",
                "",
                "<q:a xmlns:p=\"v\" xmlns:q=\"v\" p:x=\"1\"></q:a>",
            ),
            (
                "<a xmlns:p='z' xmlns:q='y' p:b='' q:c='' d=''/>",
                "",
                "<a xmlns:p=\"z\" xmlns:q=\"y\" d=\"\" q:c=\"\" p:b=\"\"></a>",
            ),
        ] {
            assert_eq!(canonical(document.as_bytes(), "a", prefix_list, false), expected);
        }
    }

    #[test]
    #[ignore = "needs BORDERDROP_CONFORMANCE_DIR"]
    fn conformance_the_published_vectors_match() {
        let shared = PathBuf::from(env::var_os("BORDERDROP_CONFORMANCE_DIR").unwrap());
        let read =
            |name: &str| fs::read(shared.join("data/xml-signature/signature-vectors").join(name)).unwrap();
        let expected = |name: &str| String::from_utf8(read(name)).unwrap();
        for name in ["exc-c14n/example2_2_1.xml", "exc-c14n/example2_2_2.xml"] {
            assert_eq!(
                canonical(&read(name), "elem2", "", false),
                expected("exc-c14n/example2_2_c14nized_exclusive.xml")
            );
        }
        let merlin = read("merlin-exc-c14n-one/exc-signature.xml");
        for (number, name, prefix_list, comments) in [
            (0, "Object", "", false),
            (1, "Object", "bar #default", false),
            (2, "Object", "", true),
            (3, "Object", "bar #default", true),
            (4, "SignedInfo", "", false),
        ] {
            assert_eq!(
                canonical(&merlin, name, prefix_list, comments),
                expected(&format!("merlin-exc-c14n-one/c14n-{number}.txt"))
            );
        }
    }
}
