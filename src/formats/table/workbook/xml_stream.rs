//! A workbook's XML, element by element, since a sheet may be too large to hold as a tree.

use std::io::BufRead;

use quick_xml::escape::resolve_predefined_entity;
use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use super::worksheet::Fault;
use crate::formats::table::grid::MAX_CELL;
use crate::formats::xml::MAX_DEPTH;

pub struct XmlStream<R> {
    reader: Reader<R>,
    buffer: Vec<u8>,
    /// How many elements are open.
    pub depth: usize,
}

pub struct Element {
    start: BytesStart<'static>,
    pub depth: usize,
}

pub enum Piece {
    Start(Element),
    Text(String),
    End,
}

impl<R: BufRead> XmlStream<R> {
    pub fn new(content: R) -> Self {
        let mut reader = Reader::from_reader(content);
        reader.config_mut().expand_empty_elements = true;
        Self { reader, buffer: Vec::new(), depth: 0 }
    }

    pub fn root(&mut self) -> Result<Element, Fault> {
        self.next_within(0)?.ok_or_else(|| Fault::damaged("it has no content"))
    }

    /// All the text within the open element at `depth`.
    pub fn text_within(&mut self, depth: usize) -> Result<String, Fault> {
        let mut text = String::new();
        while self.depth >= depth {
            // Once it is too long for any cell, more would only take memory.
            if let Piece::Text(more) = self.piece()?
                && text.len() <= 4 * MAX_CELL
            {
                text += &more;
            }
        }
        Ok(text)
    }

    /// The next element at any depth within the open one at `depth`, until that ends.
    pub fn next_within(&mut self, depth: usize) -> Result<Option<Element>, Fault> {
        while self.depth >= depth {
            if let Piece::Start(element) = self.piece()? {
                return Ok(Some(element));
            }
        }
        Ok(None)
    }

    pub fn piece(&mut self) -> Result<Piece, Fault> {
        self.buffer.clear();
        Ok(match self.reader.read_event_into(&mut self.buffer)? {
            Event::Start(_) if self.depth == MAX_DEPTH => {
                return Err(Fault::damaged("it is nested too deeply"));
            }
            Event::Start(start) => {
                self.depth += 1;
                Piece::Start(Element { start: start.into_owned(), depth: self.depth })
            }
            Event::End(_) => {
                self.depth = self.depth.saturating_sub(1);
                Piece::End
            }
            Event::Text(text) => Piece::Text(text.xml10_content().into_owned()),
            Event::CData(text) => Piece::Text(text.xml10_content().into_owned()),
            Event::GeneralRef(name) => {
                let known = || resolve_predefined_entity(&name).map(str::to_owned);
                let text = name.resolve_char_ref()?.map(String::from).or_else(known);
                Piece::Text(text.ok_or_else(|| Fault::damaged("it has an unknown entity"))?)
            }
            Event::Eof => return Err(Fault::damaged("its content has no end")),
            _ => Piece::Text(String::new()),
        })
    }
}

impl Element {
    pub fn name(&self) -> &str {
        let name = self.start.name().into_inner();
        name.rsplit(':').next().unwrap_or(name)
    }

    pub fn get(&self, name: &str) -> Option<String> {
        self.all(name).next()
    }

    /// The attributes of this name, in any namespace.
    pub fn all(&self, name: &str) -> impl Iterator<Item = String> {
        let named = self.start.attributes().flatten().filter(move |it| it.key.local_name().as_ref() == name);
        named.filter_map(|it| Some(it.normalized_value(XmlVersion::Implicit1_0).ok()?.into_owned()))
    }

    pub fn number(&self, name: &str) -> Option<u32> {
        self.get(name)?.parse().ok()
    }

    pub fn is_true(&self, name: &str) -> bool {
        matches!(self.get(name).as_deref(), Some("1" | "true"))
    }

    pub fn is_false(&self, name: &str) -> bool {
        matches!(self.get(name).as_deref(), Some("0" | "false"))
    }

    /// At least 1, which is also what an absent count means.
    pub fn count(&self, name: &str) -> u32 {
        self.get(name).map_or(1, |count| count.parse().unwrap_or(u32::MAX).max(1))
    }
}
