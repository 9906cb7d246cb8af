//! An ERP's own XML as source rows: one for each element that `xml-rows` finds, numbered from 1.

use std::collections::HashSet;

use super::rows::{CountedIn, Placed, SourceRows};
use super::xpath::XPath;
use crate::formats::file_kind::FileKind;
use crate::formats::table::TableSpec;
use crate::formats::text;
use crate::formats::xml::{self, Node};
use crate::mapping::codes::{BAD_XML, UNMATCHED};
use crate::model::problem::Problem;

/// How many elements without rows are named, each in a warning.
const MAX_WARNINGS: usize = 100;

/// A path, with its value for the last row. A header's value is so found once, and not once for each line.
struct Field<'a, 'd> {
    path: XPath,
    anchor: Option<Node<'a, 'd>>,
    value: Placed,
}

pub fn is_xml(spec: &TableSpec, bytes: &[u8]) -> bool {
    text::glimpse_as(bytes, spec.format.encoding).trim_start().starts_with('<')
}

/// The spec's fields are paths.
pub fn read(rows: &XPath, spec: &TableSpec, bytes: &[u8]) -> Result<SourceRows, Box<Problem>> {
    if !is_xml(spec, bytes) {
        let text = format!("This route reads XML, and the file is {}.", FileKind::of(bytes).described());
        return Err(BAD_XML.error(text).remedy("Check that it was meant for this folder.").into());
    }
    let unreadable = |error: xml::Error| {
        BAD_XML.error(error.to_string()).remedy("Export it again, and drop the new file.")
    };
    let text = decode(spec, bytes).map_err(unreadable)?;
    let document = xml::parse(&text).map_err(unreadable)?;
    let lines = LineIndex::of(&text, document.input_text());

    let mut fields: Vec<Field<'_, '_>> = Vec::new();
    let mut names = Vec::new();
    for field in &spec.fields {
        if let Ok(path) = field.name.parse() {
            fields.push(Field { path, anchor: None, value: Placed::default() });
            names.push(&field.name);
        }
    }
    let mut source = SourceRows::structured(names.into_iter().collect(), CountedIn::XmlLines);
    let mut elements = rows.elements(document.root());
    elements.sort_by_key(|element| element.range().start);
    for (number, &element) in (1..).zip(&elements) {
        let values: Vec<Placed> = fields.iter_mut().map(|field| field.value_for(element, &lines)).collect();
        source.push(number, &values, None)?;
    }
    if fields.iter().any(|field| field.path.leads_up()) {
        source.grid.problems = parents_without_rows(&elements, &lines);
    }
    Ok(source)
}

/// What the document declares outranks the route's `encoding`, unless that is EBCDIC.
fn decode(spec: &TableSpec, bytes: &[u8]) -> Result<String, xml::Error> {
    let glimpse = text::glimpse(bytes);
    let declares = glimpse.split_once("?>").is_some_and(|(declaration, _)| declaration.contains("encoding"));
    if spec.format.encoding.is_none() || declares {
        return xml::decode(bytes);
    }
    Ok(text::decode_as(bytes, spec.format.encoding)?.text.replace("\r\n", "\n").replace('\r', "\n"))
}

impl<'a, 'd> Field<'a, 'd> {
    fn value_for(&mut self, row: Node<'a, 'd>, lines: &LineIndex) -> Placed {
        let anchor = self.path.anchor(row);
        if anchor.is_none() || anchor != self.anchor {
            self.anchor = anchor;
            self.value = Placed { text: String::new(), at: lines.line_of(anchor.unwrap_or(row)) };
            for found in self.path.values(row) {
                self.value.merge(&found.text, lines.line_of(found.element), true);
            }
        }
        self.value.clone()
    }
}

/// A delivery without lines gives no row, and must not vanish without a word.
fn parents_without_rows(rows: &[Node<'_, '_>], lines: &LineIndex) -> Vec<Problem> {
    let Some((first, parent)) = rows.first().and_then(|row| Some((row, row.parent_element()?))) else {
        return Vec::new();
    };
    let mut with_rows = HashSet::new();
    for row in rows {
        for ancestor in row.ancestors() {
            if !with_rows.insert(ancestor.id()) {
                break;
            }
        }
    }
    let name = parent.tag_name().name();
    let alike =
        parent.document().descendants().filter(|node| node.is_element() && node.tag_name().name() == name);
    let warning = |node: Node<'_, '_>| {
        let text = format!(
            "This {name} has no {} that the route reads, so nothing is sent for it.",
            first.tag_name().name()
        );
        let problem =
            UNMATCHED.warning(text).remedy("If something should be sent, export it again with its lines.");
        Problem { line: Some(lines.line_of(node)), ..problem }
    };
    alike.filter(|node| !with_rows.contains(&node.id())).take(MAX_WARNINGS).map(warning).collect()
}

struct LineIndex {
    /// The offset of each line feed in the file's text.
    ends: Vec<usize>,
    /// The blank text before the document, which the parser did not see.
    skipped: usize,
}

impl LineIndex {
    fn of(text: &str, parsed: &str) -> Self {
        Self {
            ends: memchr::memchr_iter(b'\n', text.as_bytes()).collect(),
            skipped: text.len() - parsed.len(),
        }
    }

    fn line_of(&self, node: Node<'_, '_>) -> u32 {
        let offset = self.skipped + node.range().start;
        u32::try_from(self.ends.partition_point(|end| *end < offset) + 1).unwrap_or(u32::MAX)
    }
}
