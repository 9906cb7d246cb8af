//! The part of XPath that names a value: location paths with `..`, `@`, and predicates of equality or position.
//!
//! Namespaces are ignored. The XPath crates bring XML parsers of their own, without our limits on depth and DTDs.

use std::collections::HashSet;
use std::str::FromStr;

use crate::formats::xml::Node;

/// Predicates hold paths, and so nest.
const MAX_NESTING: usize = 8;

#[derive(Debug, Clone)]
pub struct XPath {
    is_absolute: bool,
    steps: Vec<Step>,
    /// What it ends in, as in `E1EDL24/@unit`.
    attribute: Option<String>,
}

#[derive(Debug, Clone)]
enum Step {
    Parent,
    /// `//`: the element itself and all below it.
    Anywhere,
    /// `None` is `*`.
    Child {
        name: Option<String>,
        predicates: Vec<Predicate>,
    },
}

#[derive(Debug, Clone)]
enum Predicate {
    /// From 1.
    Position(usize),
    Last,
    Exists(XPath),
    Equals(XPath, String),
    EqualsNumber(XPath, u64),
}

/// What a path has found.
pub struct Found<'a, 'd> {
    pub element: Node<'a, 'd>,
    /// The attribute's value, or all the text within the element. It is trimmed.
    pub text: String,
}

impl XPath {
    pub fn ends_in_attribute(&self) -> bool {
        self.attribute.is_some()
    }

    pub fn leads_up(&self) -> bool {
        matches!(self.steps.first(), Some(Step::Parent))
    }

    /// Where the path leads before it goes down. Rows that share this node share the value.
    pub fn anchor<'a, 'd>(&self, from: Node<'a, 'd>) -> Option<Node<'a, 'd>> {
        let mut node = if self.is_absolute { from.document().root() } else { from };
        for _ in self.steps.iter().take_while(|step| matches!(step, Step::Parent)) {
            node = node.parent()?;
        }
        Some(node)
    }

    pub fn elements<'a, 'd>(&self, from: Node<'a, 'd>) -> Vec<Node<'a, 'd>> {
        let mut nodes = vec![if self.is_absolute { from.document().root() } else { from }];
        for step in &self.steps {
            let mut next = Vec::new();
            for &node in &nodes {
                match step {
                    Step::Parent => next.extend(node.parent()),
                    Step::Anywhere => {
                        next.extend(node.descendants().filter(|it| it.is_element() || it.is_root()))
                    }
                    Step::Child { name, predicates } => {
                        next.append(&mut children(node, name.as_deref(), predicates))
                    }
                }
            }
            if nodes.len() > 1 && !matches!(step, Step::Child { .. }) {
                let mut seen = HashSet::new();
                next.retain(|node| seen.insert(node.id()));
            }
            nodes = next;
        }
        nodes
    }

    pub fn values<'a, 'd>(&self, from: Node<'a, 'd>) -> Vec<Found<'a, 'd>> {
        let mut found = Vec::new();
        for element in self.elements(from) {
            let text: Option<String> = match &self.attribute {
                Some(name) => {
                    element.attributes().find(|it| it.name() == name).map(|it| it.value().to_owned())
                }
                None => {
                    Some(element.descendants().filter(Node::is_text).filter_map(|it| it.text()).collect())
                }
            };
            if let Some(text) = text {
                found.push(Found { element, text: text.trim().to_owned() });
            }
        }
        found
    }
}

fn children<'a, 'd>(node: Node<'a, 'd>, name: Option<&str>, predicates: &[Predicate]) -> Vec<Node<'a, 'd>> {
    let is_named =
        |child: &Node<'_, '_>| child.is_element() && name.is_none_or(|name| child.tag_name().name() == name);
    let mut found: Vec<Node<'a, 'd>> = node.children().filter(is_named).collect();
    for predicate in predicates {
        match predicate {
            Predicate::Position(position) => found = Vec::from_iter(found.get(position - 1).copied()),
            Predicate::Last => found = Vec::from_iter(found.last().copied()),
            Predicate::Exists(path) => found.retain(|child| !path.values(*child).is_empty()),
            Predicate::Equals(path, text) => {
                found.retain(|child| path.values(*child).iter().any(|value| value.text == *text));
            }
            Predicate::EqualsNumber(path, number) => {
                found.retain(|child| {
                    path.values(*child).iter().any(|value| value.text.parse() == Ok(*number))
                });
            }
        }
    }
    found
}

impl FromStr for XPath {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let mut parser = Parser { rest: text, nesting: 0 };
        match parser.path() {
            Some(path) if parser.rest.trim().is_empty() => Ok(path),
            _ => {
                let place = if parser.rest.is_empty() {
                    "its end".to_owned()
                } else {
                    format!("\"{}\"", parser.rest)
                };
                Err(format!(
                    "\"{text}\" is not a path that can be read, at {place}. Give one such as \"ARKTX\", \"@unit\" or \
                     \"../ADDRESS[ROLE='WE']/NAME\"."
                ))
            }
        }
    }
}

struct Parser<'t> {
    rest: &'t str,
    nesting: usize,
}

impl<'t> Parser<'t> {
    fn path(&mut self) -> Option<XPath> {
        let mut path = XPath {
            is_absolute: self.rest.trim_start().starts_with('/'),
            steps: Vec::new(),
            attribute: None,
        };
        if self.eat("//") {
            path.steps.push(Step::Anywhere);
        } else {
            self.eat("/");
        }
        loop {
            if self.eat("@") {
                path.attribute = Some(self.name()?.to_owned());
                return Some(path);
            } else if self.eat("..") {
                path.steps.push(Step::Parent);
            } else if !self.eat(".") && !self.eat("text()") {
                path.steps.push(self.child()?);
            }
            if self.eat("//") {
                path.steps.push(Step::Anywhere);
            } else if !self.eat("/") {
                return Some(path);
            }
        }
    }

    fn child(&mut self) -> Option<Step> {
        let name = if self.eat("*") { None } else { Some(self.name()?.to_owned()) };
        let mut predicates = Vec::new();
        while self.eat("[") {
            predicates.push(self.predicate()?);
            while self.eat("and ") {
                predicates.push(self.predicate()?);
            }
            if !self.eat("]") {
                return None;
            }
        }
        Some(Step::Child { name, predicates })
    }

    fn predicate(&mut self) -> Option<Predicate> {
        if self.eat("last()") {
            return Some(Predicate::Last);
        }
        if self.eat("position()") && !self.eat("=") {
            return None;
        }
        if let Some(position) = self.number() {
            return if position > 0 { Some(Predicate::Position(position.try_into().ok()?)) } else { None };
        }
        if self.nesting == MAX_NESTING {
            return None;
        }
        self.nesting += 1;
        let path = self.path()?;
        self.nesting -= 1;
        if !self.eat("=") {
            return Some(Predicate::Exists(path));
        }
        if let Some(number) = self.number() {
            return Some(Predicate::EqualsNumber(path, number));
        }
        let mark = ["'", "\""].into_iter().find(|mark| self.eat(mark))?;
        let (text, rest) = self.rest.split_once(mark)?;
        self.rest = rest;
        Some(Predicate::Equals(path, text.trim().to_owned()))
    }

    /// Without its prefix, if it has one.
    fn name(&mut self) -> Option<&'t str> {
        let before = self.rest;
        let name = self.take_while(|letter| letter.is_alphanumeric() || "_-.:".contains(letter));
        let local = name.split_once(':').map_or(name, |(_, local)| local);
        if local.starts_with(|letter: char| letter.is_alphabetic() || letter == '_') {
            return Some(local);
        }
        self.rest = before;
        None
    }

    fn number(&mut self) -> Option<u64> {
        self.take_while(|letter| letter.is_ascii_digit()).parse().ok()
    }

    fn take_while(&mut self, fits: impl Fn(char) -> bool) -> &'t str {
        let text = self.rest.trim_start();
        let (taken, rest) = text.split_at(text.find(|letter| !fits(letter)).unwrap_or(text.len()));
        self.rest = rest;
        taken
    }

    fn eat(&mut self, token: &str) -> bool {
        let Some(rest) = self.rest.trim_start().strip_prefix(token) else { return false };
        self.rest = rest;
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::xml::{self, ByName};

    #[test]
    fn a_path_finds_its_values_in_any_namespace() {
        let text = "<o:order xmlns:o='urn:o' xmlns='urn:d' o:id='7'>
            <party role='buyer'><code>01</code><name>Ann</name></party>
            <party role='ship'><code>02</code><name> Bob </name></party>
            <line><text lang='en'>Tea</text><text lang='de'>Tee</text></line></o:order>";
        let document = xml::parse(text).unwrap();
        let line = document.root().find("line").unwrap();
        for (path, expected) in [
            ("text", "Tea Tee"),
            ("text[2]", "Tee"),
            ("./x:text[last()]/text()", "Tee"),
            ("text[@lang = \"en\"]", "Tea"),
            ("text[.='Tee']/@lang", "de"),
            ("../@id", "7"),
            ("../party[code='02']/name", "Bob"),
            ("../party[code=1 and @role]/name", "Ann"),
            ("../*[@role='ship'][1]/name", "Bob"),
            ("/order/party[position()=1]/name", "Ann"),
            ("//name", "Ann Bob"),
            ("text/../../@id", "7"),
            ("../../../nothing", ""),
        ] {
            let found = path.parse::<XPath>().unwrap().values(line);
            assert_eq!(Vec::from_iter(found.into_iter().map(|it| it.text)).join(" "), expected, "{path}");
        }
        for bad in
            ["", "a/", "a[", "a[0]", "a[b='c]", "@a/b", "a b", "concat(a,b)", "a[b>1]", "ancestor::a", "a|b"]
        {
            assert!(bad.parse::<XPath>().is_err(), "{bad}");
        }
    }
}
