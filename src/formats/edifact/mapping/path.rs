//! The path syntax: where in a message a column's value stands.

use std::fmt;
use std::ops::RangeInclusive;

use nom::branch::alt;
use nom::bytes::complete::{tag, take_while};
use nom::character::complete::{alphanumeric1, char, space1, usize as integer};
use nom::combinator::{all_consuming, opt, value, verify};
use nom::multi::{many0, separated_list1};
use nom::sequence::{preceded, terminated};
use nom::{IResult, Parser};

use crate::formats::edifact::Segment;
use crate::formats::edifact::envelope::is_tag;

type Parsed<'i, T> = IResult<&'i str, T, ()>;

/// One of a column's alternatives.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) enum Origin {
    /// `= GBP`
    Constant(String),
    /// `MOA+38 1.2`
    Line(Path),
    /// `header BGM 2`
    Header(Path),
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct Path {
    /// What must stand directly before the segment, as in `MOA+38/CUX`.
    pub after: Option<Selector>,
    pub segment: Selector,
    pub element: usize,
    pub components: RangeInclusive<usize>,
}

/// A tag, and what the first component of each leading element must be: `MEA+*+AAB|G`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct Selector {
    pub tag: String,
    /// `None` admits anything.
    qualifiers: Vec<Option<Vec<String>>>,
}

impl Origin {
    /// An error is a sentence for the admin.
    pub fn parse(text: &str) -> Result<Self, String> {
        if let Some(constant) = text.trim().strip_prefix('=') {
            return Ok(Self::Constant(constant.trim().to_owned()));
        }
        let in_header = preceded((tag("header"), space1), path).map(Self::Header);
        let origin = all_consuming(alt((in_header, path.map(Self::Line)))).parse(text.trim());
        origin.map(|(_, origin)| origin).map_err(|_| {
            format!(
                "\"{text}\" is not a path. Give a segment, a blank, and the element and component, \
                 such as \"MOA+38 1.2\" or \"header BGM 2\". See docs/edifact.md."
            )
        })
    }
}

impl Path {
    pub fn is_party(&self) -> bool {
        self.segment.tag == "NAD"
    }

    /// The segments that it leads to.
    pub fn find<'d>(&self, segments: &[Segment<'d>]) -> impl Iterator<Item = Segment<'d>> {
        let before = std::iter::once(None).chain(segments.iter().copied().map(Some));
        segments.iter().copied().zip(before).filter_map(|(segment, before)| {
            let follows = |after: &Selector| before.is_some_and(|before| after.matches(before));
            (self.segment.matches(segment) && self.after.as_ref().is_none_or(follows)).then_some(segment)
        })
    }
}

impl Selector {
    pub fn parse(text: &str) -> Result<Self, String> {
        let read = all_consuming(selector).parse(text.trim()).map(|(_, selector)| selector);
        read.map_err(|_| {
            format!("\"{text}\" is not a segment. Give a tag in capitals, such as \"LIN\" or \"RFF+LI\".")
        })
    }

    pub fn any(tag: &str) -> Self {
        Self { tag: tag.to_owned(), qualifiers: Vec::new() }
    }

    pub fn matches(&self, segment: Segment<'_>) -> bool {
        segment.tag() == self.tag
            && self.qualifiers.iter().zip(1..).all(|(codes, element)| {
                let found = segment.value(element, 1).trim();
                codes.as_ref().is_none_or(|codes| codes.iter().any(|code| code.eq_ignore_ascii_case(found)))
            })
    }
}

impl fmt::Display for Selector {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.tag)?;
        self.qualifiers.iter().try_for_each(|codes| match codes {
            Some(codes) => write!(formatter, "+{}", codes.join("|")),
            None => formatter.write_str("+*"),
        })
    }
}

fn path(input: &str) -> Parsed<'_, Path> {
    let position = || verify(integer, |position| (1..=99).contains(position));
    let range =
        (position(), opt(preceded(char('-'), position()))).map(|(first, last)| first..=last.unwrap_or(first));
    let components =
        opt(preceded(char('.'), verify(range, |range: &RangeInclusive<usize>| !range.is_empty())));
    (opt(terminated(selector, char('/'))), selector, space1, position(), components)
        .map(|(after, segment, _, element, components)| Path {
            after,
            segment,
            element,
            components: components.unwrap_or(1..=1),
        })
        .parse(input)
}

fn selector(input: &str) -> Parsed<'_, Selector> {
    let code = take_while(|letter: char| letter.is_ascii_alphanumeric()).map(str::to_owned);
    let qualifier = alt((value(None, char('*')), separated_list1(char('|'), code).map(Some)));
    (verify(alphanumeric1, is_tag), many0(preceded(char('+'), qualifier)))
        .map(|(tag, qualifiers): (&str, _)| Selector { tag: tag.to_owned(), qualifiers })
        .parse(input)
}
