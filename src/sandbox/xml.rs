//! Reading XML against a schema that is written as data, and escaping text for replies.

use quick_xml::events::Event;
use roxmltree::{Document, Node};

use super::check::require;

/// The parser recurses, so a deeper document could overflow the stack.
const MAX_DEPTH: usize = 100;

/// An element's place in a sequence: its name, how often it occurs and what it holds.
#[derive(Clone, Copy)]
pub struct Element {
    namespace: &'static str,
    name: &'static str,
    min: usize,
    max: usize,
    attribute: Option<(&'static str, Content)>,
    content: Content,
}

#[derive(Clone, Copy)]
pub enum Content {
    /// These elements in this order, and nothing else.
    Sequence(&'static [Element]),
    Fixed(&'static str),
    /// What is wanted, in words, and its test.
    Text(&'static str, fn(&str) -> bool),
    /// A document of its own, which is validated elsewhere.
    Foreign,
}

pub const EMPTY: Content = Content::Sequence(&[]);
pub const ANY_TEXT: Content = Content::Text("text", |_| true);
pub const SOME_TEXT: Content = Content::Text("text that is not blank", |text| !text.trim().is_empty());
pub const TWO_LETTERS: Content = Content::Text("two capital letters", |text| capitals(text, 2));

pub const fn one(namespace: &'static str, name: &'static str, content: Content) -> Element {
    Element { namespace, name, min: 1, max: 1, attribute: None, content }
}

pub const fn optional(namespace: &'static str, name: &'static str, content: Content) -> Element {
    one(namespace, name, content).times(0, 1)
}

impl Element {
    pub const fn times(self, min: usize, max: usize) -> Self {
        Self { min, max, ..self }
    }

    /// With this attribute, which is then required.
    pub const fn with(self, attribute: &'static str, content: Content) -> Self {
        Self { attribute: Some((attribute, content)), ..self }
    }

    pub fn check(&self, node: Node) -> Result<(), String> {
        let name = self.name;
        require(self.matches(node), || format!("expected {}, found {}", self.describe(), describe(node)))?;
        // Attributes in a namespace, such as xsi:noNamespaceSchemaLocation, are for the XML processor.
        for found in node.attributes().filter(|attribute| attribute.namespace().is_none()) {
            let known = self.attribute.is_some_and(|(attribute, _)| attribute == found.name());
            require(known, || format!("{name} has no attribute {}", found.name()))?;
        }
        if let Some((attribute, content)) = self.attribute {
            let value =
                node.attribute(attribute).ok_or_else(|| format!("{name} lacks the attribute {attribute}"))?;
            content.check_text(attribute, value)?;
        }
        self.content.check_text(name, &text(node))?;
        self.check_children(node)
    }

    fn check_children(&self, node: Node) -> Result<(), String> {
        let name = self.name;
        let sequence = match self.content {
            Content::Sequence(sequence) => sequence,
            Content::Fixed(_) | Content::Text(..) => &[],
            Content::Foreign => return Ok(()),
        };
        for child in elements(node) {
            if !sequence.iter().any(|wanted| wanted.matches(child)) {
                return Err(format!("{} is not allowed in {name}", describe(child)));
            }
        }
        let mut children = elements(node).peekable();
        for wanted in sequence {
            let mut count = 0;
            while let Some(child) = children.next_if(|child| wanted.matches(*child)) {
                count += 1;
                require(count <= wanted.max, || {
                    format!("{name} may hold at most {} {}", wanted.max, wanted.name)
                })?;
                wanted.check(child)?;
            }
            if let Some(late) = children.clone().find(|child| wanted.matches(*child)) {
                return Err(format!("{} is out of order in {name}", describe(late)));
            }
            require(count >= wanted.min, || format!("{name} lacks {}", wanted.describe()))?;
        }
        Ok(())
    }

    fn matches(&self, node: Node) -> bool {
        node.tag_name().name() == self.name && namespace(node) == self.namespace
    }

    fn describe(&self) -> String {
        qualified(self.name, self.namespace)
    }
}

impl Content {
    fn check_text(self, name: &str, text: &str) -> Result<(), String> {
        let (wanted, fits) = match self {
            Self::Sequence(_) | Self::Foreign => ("free of text", text.trim().is_empty()),
            Self::Fixed(value) => (value, text == value),
            Self::Text(wanted, test) => (wanted, test(text)),
        };
        require(fits, || format!("{name} must be {wanted}, not {text:?}"))
    }
}

/// A DTD is refused.
pub fn parse(bytes: &[u8]) -> Result<Document<'_>, String> {
    let text = str::from_utf8(bytes).map_err(|error| format!("the XML is not UTF-8: {error}"))?;
    check_depth(text)?;
    Document::parse(text).map_err(malformed)
}

fn check_depth(text: &str) -> Result<(), String> {
    let mut reader = quick_xml::Reader::from_str(text);
    let mut depth = 0_usize;
    while depth <= MAX_DEPTH {
        match reader.read_event().map_err(malformed)? {
            Event::Start(_) => depth += 1,
            Event::End(_) => depth = depth.saturating_sub(1),
            Event::Eof => return Ok(()),
            _ => {}
        }
    }
    Err(format!("the XML is more than {MAX_DEPTH} elements deep"))
}

fn malformed(error: impl std::fmt::Display) -> String {
    format!("the XML is not well formed: {error}")
}

pub fn elements<'a, 'input>(node: Node<'a, 'input>) -> impl Iterator<Item = Node<'a, 'input>> + Clone {
    node.children().filter(Node::is_element)
}

/// The elements of this name at any depth, in any namespace.
pub fn all<'a, 'input>(node: Node<'a, 'input>, name: &str) -> impl Iterator<Item = Node<'a, 'input>> {
    node.descendants().filter(move |node| node.tag_name().name() == name)
}

/// The first element at a path of local names below `node`, such as `Consignment/Country/ID`.
pub fn at<'a, 'input>(node: Node<'a, 'input>, path: &str) -> Option<Node<'a, 'input>> {
    path.split('/').try_fold(node, |node, name| elements(node).find(|child| child.tag_name().name() == name))
}

/// The trimmed text at a path, if there is any.
pub fn text_at(node: Node, path: &str) -> Option<String> {
    at(node, path).map(|found| text(found).trim().to_owned()).filter(|text| !text.is_empty())
}

/// The text of the first element of this name. Empty if there is none.
pub fn value(node: Node, name: &str) -> String {
    all(node, name).next().map(text).unwrap_or_default()
}

pub fn text(node: Node) -> String {
    node.children().filter(Node::is_text).filter_map(|child| child.text()).collect()
}

pub fn namespace<'a>(node: Node<'a, '_>) -> &'a str {
    node.tag_name().namespace().unwrap_or_default()
}

fn describe(node: Node) -> String {
    qualified(node.tag_name().name(), namespace(node))
}

fn qualified(name: &str, namespace: &str) -> String {
    if namespace.is_empty() { name.to_owned() } else { format!("{name} ({namespace})") }
}

pub fn digits(text: &str, min: usize, max: usize) -> bool {
    (min..=max).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_digit())
}

pub fn capitals(text: &str, length: usize) -> bool {
    text.len() == length && text.bytes().all(|byte| byte.is_ascii_uppercase())
}

/// Whether `text` follows `shape`, in which `9` stands for any digit.
pub fn shaped(text: &str, shape: &str) -> bool {
    let fits =
        |(found, wanted): (u8, u8)| if wanted == b'9' { found.is_ascii_digit() } else { found == wanted };
    text.len() == shape.len() && text.bytes().zip(shape.bytes()).all(fits)
}

/// Fit for content and for attributes in double quotes.
pub fn escape(text: &str) -> String {
    let text = text.replace(is_forbidden, "\u{fffd}").replace('&', "&amp;");
    text.replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;").replace('\r', "&#13;")
}

/// Whether XML 1.0 has no way to carry this character.
pub fn is_forbidden(character: char) -> bool {
    !matches!(character, '\t' | '\n' | '\r' | ' '..='\u{fffd}' | '\u{10000}'..)
}
