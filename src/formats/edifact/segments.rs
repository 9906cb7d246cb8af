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
    /// The text of the values that differ from their bytes.
    pub decoded: String,
}

/// A tag or a component.
#[derive(Debug, Clone, Copy)]
pub(super) struct Value {
    /// Its place in the source.
    pub at: u32,
    /// Its text starts here: in [`Store::decoded`] if `is_decoded`, else in the source.
    pub start: u32,
    pub len: u32,
    pub is_decoded: bool,
    pub opens: Opens,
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

impl Value {
    pub fn range(self) -> Range<usize> {
        self.start as usize..(self.start + self.len) as usize
    }
}

impl Store {
    /// The index of the segment that holds the value at `index`.
    pub fn segment_of(&self, index: u32) -> usize {
        self.tags.partition_point(|&tag| tag <= index).saturating_sub(1)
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
    pub fn get(&self, index: usize) -> Segment<'_> {
        let Store { values, tags, .. } = &self.store;
        let tag = |index| tags.get(index).map_or(values.len(), |&tag: &u32| tag as usize);
        Segment { file: self, index, values: values.get(tag(index)..tag(index + 1)).unwrap_or_default() }
    }

    /// The segment of the value at `index`, and the value's element and component there.
    pub fn place_of(&self, index: u32) -> (Segment<'_>, usize, usize) {
        let segment = self.get(self.store.segment_of(index));
        let tag = self.store.tags.get(segment.index).copied().unwrap_or(index);
        let up_to = segment.values.iter().skip(1).take((index - tag) as usize);
        let (element, component) = up_to.fold((0, 1), |(element, component), value| match value.opens {
            Opens::Element => (element + 1, 1),
            Opens::Repeat => (element, 1),
            Opens::Component => (element, component + 1),
        });
        (segment, element, component)
    }

    fn text(&self, value: &Value) -> &str {
        let text = if value.is_decoded {
            self.store.decoded.get(value.range())
        } else {
            self.source.text(value.range())
        };
        text.unwrap_or_default()
    }
}

impl<'d> Segment<'d> {
    /// Its place in the file, from 1. UNA is not counted.
    pub fn number(self) -> u32 {
        self.index as u32 + 1
    }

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
        Problem { element: (element > 0).then_some(element as u32), byte, ..problem }
    }

    pub(super) fn index(self) -> usize {
        self.index
    }

    fn offset(self, values: &[Value]) -> Option<u64> {
        values.first().map(|value| self.file.source.offset(value.at as usize))
    }

    fn tag_and_elements(self) -> impl Iterator<Item = Element<'d>> {
        let elements = self.values.chunk_by(|_, next| next.opens != Opens::Element);
        elements.map(move |values| Element { file: self.file, values })
    }
}

impl<'d> Element<'d> {
    /// Counted from 1, in the first repeat.
    pub fn component(self, number: usize) -> &'d str {
        let first = self.values.chunk_by(|_, next| next.opens == Opens::Component).next();
        first.and_then(|values| values.get(number.checked_sub(1)?)).map_or("", |value| self.file.text(value))
    }

    /// Those of each repeat in turn, up to the last that is not empty. An empty element has one.
    pub fn components(self) -> impl Iterator<Item = &'d str> {
        let count = self.values.iter().rposition(|value| value.len > 0).map_or(1, |last| last + 1);
        self.values.iter().take(count).map(move |value| self.file.text(value))
    }

    pub fn is_repeated(self) -> bool {
        self.values.iter().any(|value| value.opens == Opens::Repeat)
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
        self.elements().try_for_each(|element| list.serialize_element(&element))?;
        list.end()
    }
}

impl Serialize for Element<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.components())
    }
}
