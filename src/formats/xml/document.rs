//! The one XML writer, which keeps text as text, and the one reader, which takes no DTD.

use std::borrow::Cow;
use std::fmt;

use encoding_rs::Encoding;
use quick_xml::events::{BytesDecl, BytesEnd, BytesStart, BytesText, Event};
pub use roxmltree::{Document, Node};

use crate::formats::text::{self, Undecodable};

pub const MAX_DEPTH: usize = 100;

/// Whether XML 1.0 has no way to write this character.
pub fn is_forbidden(character: char) -> bool {
    matches!(character, '\0'..='\x08' | '\x0B' | '\x0C' | '\x0E'..='\x1F' | '\u{FFFE}' | '\u{FFFF}')
}

/// Whether `name` can stand in a tag without a prefix. Only ASCII names pass.
pub fn is_name(name: &str) -> bool {
    name.starts_with(|character: char| character.is_ascii_alphabetic() || character == '_')
        && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_-.".contains(&byte))
}

/// A UTF-8 document on one line.
pub fn write(root: impl FnOnce(&mut Writer)) -> Vec<u8> {
    Writer(quick_xml::Writer::new(Vec::new())).document(root)
}

/// A UTF-8 document with each element on a line of its own.
pub fn write_indented(root: impl FnOnce(&mut Writer)) -> Vec<u8> {
    Writer(quick_xml::Writer::new_with_indent(Vec::new(), b' ', 2)).document(root)
}

/// Names are ours and are written as they are. Text and attribute values may be anyone's.
pub struct Writer(quick_xml::Writer<Vec<u8>>);

impl Writer {
    pub fn element(&mut self, name: &str, attributes: &[(&str, &str)], children: impl FnOnce(&mut Self)) {
        self.event(Event::Start(start(name, attributes)));
        children(self);
        self.event(Event::End(BytesEnd::new(name)));
    }

    pub fn empty(&mut self, name: &str, attributes: &[(&str, &str)]) {
        self.event(Event::Empty(start(name, attributes)));
    }

    pub fn text(&mut self, name: &str, text: &str) {
        if text.is_empty() {
            return self.empty(name, &[]);
        }
        self.element(name, &[], |xml| xml.characters(text));
    }

    /// The text of the element that is open.
    pub fn characters(&mut self, text: &str) {
        self.event(Event::Text(BytesText::new(&writable(text))));
    }

    /// An element without a prefix, which declares its namespace unless that is the `inherited` default.
    pub fn named(
        &mut self,
        name: &Name,
        inherited: &str,
        attributes: &[(&str, &str)],
        children: impl FnOnce(&mut Self),
    ) {
        let mut all_attributes = Vec::new();
        if name.namespace != inherited {
            all_attributes.push(("xmlns", name.namespace.as_str()));
        }
        all_attributes.extend_from_slice(attributes);
        self.element(&name.local, &all_attributes, children);
    }

    /// Writes nothing for `None`.
    pub fn optional(&mut self, name: &str, text: Option<&str>) {
        if let Some(text) = text {
            self.text(name, text);
        }
    }

    fn document(mut self, root: impl FnOnce(&mut Self)) -> Vec<u8> {
        self.event(Event::Decl(BytesDecl::new("1.0", Some("UTF-8"), None)));
        root(&mut self);
        self.0.into_inner()
    }

    fn event(&mut self, event: Event<'_>) {
        self.0.write_event(event).expect("writing to memory cannot fail");
    }
}

fn start<'a>(name: &'a str, attributes: &[(&str, &str)]) -> BytesStart<'a> {
    let mut start = BytesStart::new(name);
    for (name, value) in attributes {
        start.push_attribute((*name, &*writable(value)));
    }
    start
}

fn writable(text: &str) -> Cow<'_, str> {
    if text.contains(is_forbidden) { text.replace(is_forbidden, "").into() } else { text.into() }
}

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Encoding(#[from] Undecodable),
    #[error("The XML has a DOCTYPE, which is not allowed.")]
    Doctype,
    #[error("The XML is nested more than {MAX_DEPTH} elements deep.")]
    TooDeep,
    #[error("The XML is not well formed: {0}.")]
    Malformed(String),
}

/// The text of a document, for [`parse`]. Line ends become LF, as canonical XML needs.
pub fn decode(bytes: &[u8]) -> Result<String, Error> {
    // A document that says UTF-16 in one-byte letters was saved again by a tool that did not read it.
    let declared = declared_encoding(&text::glimpse(bytes)).filter(|encoding| encoding.is_ascii_compatible());
    Ok(text::decode(bytes, declared)?.text.replace("\r\n", "\n").replace('\r', "\n"))
}

pub fn parse(text: &str) -> Result<Document<'_>, Error> {
    let text =
        text.trim_start_matches(|character: char| character.is_whitespace() || character == '\u{FEFF}');
    // The tree parser recurses, so the depth is measured first by one that does not.
    let mut reader = quick_xml::Reader::from_str(text);
    let mut depth = 0_usize;
    loop {
        match reader.read_event() {
            Ok(Event::Start(_)) if depth == MAX_DEPTH => return Err(Error::TooDeep),
            Ok(Event::Start(_)) => depth += 1,
            Ok(Event::End(_)) => depth = depth.saturating_sub(1),
            Ok(Event::DocType(_)) => return Err(Error::Doctype),
            Ok(Event::Eof) => {
                return Document::parse(text).map_err(|error| Error::Malformed(error.to_string()));
            }
            Ok(_) => {}
            Err(error) => {
                let before = text.bytes().take(usize::try_from(reader.error_position()).unwrap_or(0));
                let line = before.filter(|byte| *byte == b'\n').count() + 1;
                return Err(Error::Malformed(format!("{error}, on line {line}")));
            }
        }
    }
}

fn declared_encoding(start: &str) -> Option<&'static Encoding> {
    let (declaration, _) = start.trim_start().strip_prefix("<?xml")?.split_once("?>")?;
    let label = declaration.split_once("encoding")?.1.split(['"', '\'']).nth(1)?;
    Encoding::for_label_no_replacement(label.as_bytes())
}

/// An element's name, whatever prefix it was written with.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Name {
    /// Empty for none.
    pub namespace: String,
    pub local: String,
}

impl Name {
    pub fn new(namespace: &str, local: &str) -> Self {
        Self { namespace: namespace.to_owned(), local: local.to_owned() }
    }

    pub fn of(element: Node<'_, '_>) -> Self {
        Self::new(element.tag_name().namespace().unwrap_or_default(), element.tag_name().name())
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.namespace.as_str() {
            "" => write!(f, "{} in no namespace", self.local),
            namespace => write!(f, "{} in the namespace {namespace}", self.local),
        }
    }
}

/// Finds elements by local name, because the guides and their services disagree on namespaces.
pub trait ByName: Sized {
    fn all(self, name: &str) -> impl Iterator<Item = Self>;

    fn child(self, name: &str) -> Option<Self> {
        self.all(name).next()
    }

    /// The first at any depth, this element included.
    fn find(self, name: &str) -> Option<Self>;

    /// This element's own text, trimmed. `None` if it has none, as when it is nil.
    fn content(self) -> Option<String>;

    fn text_of(self, child: &str) -> Option<String> {
        self.child(child)?.content()
    }
}

impl ByName for Node<'_, '_> {
    fn all(self, name: &str) -> impl Iterator<Item = Self> {
        self.children().filter(move |node| node.tag_name().name() == name)
    }

    fn find(self, name: &str) -> Option<Self> {
        self.descendants().find(|node| node.tag_name().name() == name)
    }

    fn content(self) -> Option<String> {
        let text: String = self.children().filter(Node::is_text).filter_map(|node| node.text()).collect();
        let text = text.trim();
        if text.is_empty() { None } else { Some(text.to_owned()) }
    }
}

/// One line for each element that has no child element: its path by local names, attributes and text.
#[cfg(test)]
pub fn outline(node: Node<'_, '_>) -> Vec<String> {
    let attributes: String = node.attributes().map(|at| format!("[{}={}]", at.name(), at.value())).collect();
    let name = format!("{}{attributes}", node.tag_name().name());
    let below: Vec<_> = node.children().filter(Node::is_element).flat_map(outline).collect();
    if below.is_empty() {
        return vec![node.content().map_or(name.clone(), |text| format!("{name}={text}"))];
    }
    below.iter().map(|line| format!("{name}/{line}")).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_comes_back_as_it_was_written() {
        let text = "</a> & \"b\" 'c' ]]> &amp;\r\n\tZoë 🍎";
        let marked = format!("{text}\x07");
        let root = |xml: &mut Writer| xml.element("a", &[("id", &marked)], |xml| xml.text("b", &marked));
        for bytes in [write(root), write_indented(root)] {
            let decoded = decode(&bytes).unwrap();
            let document = parse(&decoded).unwrap();
            assert_eq!(document.root_element().attribute("id"), Some(text));
            assert_eq!(document.root_element().text_of("b").unwrap(), text);
        }
    }

    #[test]
    fn any_usual_encoding_is_read() {
        let utf16 = "\u{FEFF}<?xml version='1.0' encoding='UTF-16'?><a>Łódź</a>".encode_utf16();
        for bytes in [
            utf16.flat_map(u16::to_le_bytes).collect(),
            "\u{FEFF}\r\n<?xml version='1.0'?><a>Łódź</a>".into(),
            "<?xml version='1.0' encoding='utf-16'?><a>Łó<!-- -->dź</a>".into(),
            b"<?xml version='1.0' encoding='ISO-8859-2'?><a>\xA3\xF3d\xBC</a>".to_vec(),
        ] {
            assert_eq!(parse(&decode(&bytes).unwrap()).unwrap().root_element().content().unwrap(), "Łódź");
        }
    }

    #[test]
    fn doctypes_depth_and_cut_documents_are_refused() {
        let nested = |depth| "<a>".repeat(depth) + &"</a>".repeat(depth);
        assert!(parse(&nested(MAX_DEPTH)).is_ok());
        assert!(matches!(parse(&nested(100_000)), Err(Error::TooDeep)));
        assert!(matches!(parse("<!DOCTYPE a [<!ENTITY b 'c'>]><a>&b;</a>"), Err(Error::Doctype)));
        for text in ["", "<a><b/>", "<a></b>", "plain"] {
            assert!(matches!(parse(text), Err(Error::Malformed(_))), "{text}");
        }
    }
}
