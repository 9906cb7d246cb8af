//! Every segment of a file, held as one flat list of values so that none needs an allocation of its own.

use std::ops::Range;

use serde::ser::{Serialize, SerializeSeq, Serializer};

use super::source::Source;
use crate::model::problem::Problem;

pub(super) struct Segments<'a> {
    pub source: Source<'a>,
    pub store: Store,
}

/// The limit on a file's size keeps every index and offset here within 32 bits.
#[derive(Default)]
pub(super) struct Store {
    pub values: Vec<Value>,
    /// For each segment, the index of its first value, which is its tag.
    pub tags: Vec<u32>,
    decoded: Vec<Decoded>,
    text: String,
}

/// A tag or a component. A large file has millions, so it is packed into eight bytes.
#[derive(Debug, Clone, Copy)]
pub(super) struct Value {
    /// Its place in the source, or its index in [`Store::decoded`].
    at: u32,
    /// Its length, shifted over [`Value::DECODED`] and [`Opens`].
    packed: u32,
}

/// A value whose text differs from its bytes.
struct Decoded {
    /// Its place in the source.
    at: u32,
    /// Its place in [`Store::text`].
    text: Range<u32>,
}

/// What a value is the first of.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Opens {
    Element,
    Repeat,
    Component,
}

#[derive(Clone, Copy)]
pub struct Segment<'d> {
    file: &'d Segments<'d>,
    index: usize,
    values: &'d [Value],
}

#[derive(Clone, Copy)]
pub struct Element<'d> {
    file: &'d Segments<'d>,
    values: &'d [Value],
}

/// Where a value is in its segment. Both are counted from 1, and the tag is element 0.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Place {
    pub element: usize,
    pub component: usize,
}

/// The lengths of a [`Store`]'s lists at one moment, so that what was added since can be undone.
#[derive(Clone, Copy)]
pub(super) struct Checkpoint {
    values: usize,
    tags: usize,
    decoded: usize,
    text: usize,
}

impl Value {
    const DECODED: u32 = 0b100;

    pub fn new(at: usize, len: usize, opens: Opens) -> Self {
        Self { at: at as u32, packed: (len as u32) << 3 | opens as u32 }
    }

    /// Its bytes in the source, unless it has been decoded.
    pub fn range(self) -> Range<usize> {
        self.at as usize..(self.at + (self.packed >> 3)) as usize
    }

    fn is_empty(self) -> bool {
        self.packed >> 3 == 0
    }

    fn is(self, opens: Opens) -> bool {
        self.packed & 0b11 == opens as u32
    }
}

impl Store {
    /// Gives the value at `index` a text of its own.
    pub fn set_text(&mut self, index: u32, text: &str) {
        let Some(value) = self.values.get_mut(index as usize) else { return };
        let start = self.text.len() as u32;
        self.text.push_str(text);
        self.decoded.push(Decoded { at: value.at, text: start..self.text.len() as u32 });
        *value = Value {
            at: self.decoded.len() as u32 - 1,
            packed: (text.len() as u32) << 3 | Value::DECODED | value.packed & 0b11,
        };
    }

    pub fn checkpoint(&self) -> Checkpoint {
        Checkpoint {
            values: self.values.len(),
            tags: self.tags.len(),
            decoded: self.decoded.len(),
            text: self.text.len(),
        }
    }

    pub fn roll_back(&mut self, to: Checkpoint) {
        self.values.truncate(to.values);
        self.tags.truncate(to.tags);
        self.decoded.truncate(to.decoded);
        self.text.truncate(to.text);
    }

    /// The index of the segment that holds the value at `index`.
    pub fn segment_of(&self, index: u32) -> usize {
        self.tags.partition_point(|&tag| tag <= index).saturating_sub(1)
    }

    #[inline]
    fn decoded(&self, value: &Value) -> Option<&Decoded> {
        if value.packed & Value::DECODED == 0 { None } else { self.decoded.get(value.at as usize) }
    }
}

impl Segments<'_> {
    pub fn len(&self) -> usize {
        self.store.tags.len()
    }

    pub fn range(&self, indexes: Range<usize>) -> impl ExactSizeIterator<Item = Segment<'_>> + Clone {
        indexes.map(|index| self.get(index))
    }

    /// Past the end there are only segments with no tag.
    #[inline]
    pub fn get(&self, index: usize) -> Segment<'_> {
        let Store { values, tags, .. } = &self.store;
        let tag = |index| tags.get(index).map_or(values.len(), |&tag: &u32| tag as usize);
        Segment { file: self, index, values: values.get(tag(index)..tag(index + 1)).unwrap_or_default() }
    }

    /// The segment of the value at `index`, and the value's place in it.
    pub fn place_of(&self, index: u32) -> (Segment<'_>, Place) {
        let segment = self.get(self.store.segment_of(index));
        let tag = self.store.tags.get(segment.index).copied().unwrap_or(index);
        let mut place = Place { element: 0, component: 1 };
        for value in segment.values.iter().skip(1).take((index - tag) as usize) {
            if value.is(Opens::Element) {
                place.element += 1;
            }
            if value.is(Opens::Component) {
                place.component += 1;
            } else {
                place.component = 1;
            }
        }
        (segment, place)
    }

    #[inline]
    fn text(&self, value: &Value) -> &str {
        let text = match self.store.decoded(value) {
            Some(Decoded { text, .. }) => self.store.text.get(text.start as usize..text.end as usize),
            None => self.source.text(value.range()),
        };
        text.unwrap_or_default()
    }
}

impl<'d> Segment<'d> {
    /// Its place in the file, from 1. UNA is not counted.
    pub fn number(self) -> u32 {
        self.index as u32 + 1
    }

    #[inline]
    pub fn tag(self) -> &'d str {
        self.values.first().map_or("", |tag| self.file.text(tag))
    }

    /// Both are counted from 1. What is absent is empty.
    pub fn value(self, element: usize, component: usize) -> &'d str {
        self.element(element).component(component)
    }

    /// Counted from 1. One that is absent has no components.
    pub fn element(self, number: usize) -> Element<'d> {
        self.tag_and_elements().nth(number).unwrap_or(Element { file: self.file, values: &[] })
    }

    pub fn elements(self) -> impl Iterator<Item = Element<'d>> {
        self.tag_and_elements().skip(1)
    }

    /// Points `problem` at this segment.
    pub fn locate(self, problem: Problem) -> Problem {
        Problem { segment: Some(self.number()), byte: self.offset(self.values), ..problem }
    }

    /// Points `problem` at one of this segment's elements.
    pub fn locate_element(self, element: usize, problem: Problem) -> Problem {
        let problem = self.locate(problem);
        let byte = self.offset(self.element(element).values).or(problem.byte);
        let element = if element > 0 { Some(element as u32) } else { None };
        Problem { element, byte, ..problem }
    }

    pub(super) fn index(self) -> usize {
        self.index
    }

    fn offset(self, values: &[Value]) -> Option<u64> {
        let value = values.first()?;
        let at = self.file.store.decoded(value).map_or(value.at, |decoded| decoded.at);
        Some(self.file.source.offset(at as usize))
    }

    fn tag_and_elements(self) -> impl Iterator<Item = Element<'d>> {
        let elements = self.values.chunk_by(|_, next| !next.is(Opens::Element));
        elements.map(move |values| Element { file: self.file, values })
    }
}

impl<'d> Element<'d> {
    /// Counted from 1, in the first repeat.
    pub fn component(self, number: usize) -> &'d str {
        let first = self.values.chunk_by(|_, next| next.is(Opens::Component)).next();
        first.and_then(|values| values.get(number.checked_sub(1)?)).map_or("", |value| self.file.text(value))
    }

    /// Those of each repeat in turn, up to the last that is not empty. An empty element has one.
    #[inline]
    pub fn components(self) -> impl Iterator<Item = &'d str> {
        let count = self.values.iter().rposition(|value| !value.is_empty()).map_or(1, |last| last + 1);
        self.values.iter().take(count).map(move |value| self.file.text(value))
    }

    pub fn is_repeated(self) -> bool {
        self.values.iter().any(|value| value.is(Opens::Repeat))
    }
}

/// `[[tag, [component, ...], ...], ...]`
impl Serialize for Segments<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.range(0..self.len()))
    }
}

impl Serialize for Segment<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut list = serializer.serialize_seq(None)?;
        list.serialize_element(self.tag())?;
        for element in self.elements() {
            list.serialize_element(&element)?;
        }
        list.end()
    }
}

impl Serialize for Element<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.components())
    }
}
