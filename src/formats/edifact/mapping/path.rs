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

use super::target::Channel;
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
    /// What the segment must belong to, as in `MOA+38/CUX` or `NAD+CN/COM`.
    pub after: Option<Selector>,
    pub segment: Selector,
    pub element: usize,
    pub components: RangeInclusive<usize>,
}

/// A tag, and what the leading components of its leading elements must be: `MEA+*+AAB|G`, `PIA+1+*:HS`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct Selector {
    pub tag: String,
    /// By element, and then by component.
    tests: Vec<Vec<Test>>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
enum Test {
    Any,
    OneOf(Vec<String>),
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
    /// The NAD that it reads, or whose COM it reads.
    pub fn party(&self) -> Option<&Selector> {
        let owner = self.after.as_ref().filter(|_| self.segment.tag == "COM");
        Some(owner.unwrap_or(&self.segment)).filter(|selector| selector.tag == "NAD")
    }

    pub fn is_at(&self, element: usize, component: usize) -> bool {
        self.element == element && self.components == (component..=component)
    }

    /// The segments that it leads to. A COM must be of the `channel`, unless the path tests for one itself.
    pub fn find<'d>(&self, segments: &[Segment<'d>], channel: Option<Channel>) -> Vec<Segment<'d>> {
        let channel = channel.filter(|_| self.segment.tag == "COM" && !self.segment.tests(1, 2));
        let mut found = Vec::new();
        let mut belongs = false;
        for &segment in segments {
            if (belongs || self.after.is_none())
                && self.segment.matches(segment)
                && channel.is_none_or(|channel| channel.admits(segment.value(1, 2)))
            {
                found.push(segment);
                // Of a party's several numbers, the first will do.
                belongs = false;
            }
            if let Some(after) = &self.after {
                belongs = after.matches(segment) || (belongs && self.reaches_past(after, segment.tag()));
            }
        }
        found
    }

    /// A segment belongs to the one directly before it, but a COM to the whole group of its CTA or NAD.
    fn reaches_past(&self, after: &Selector, tag: &str) -> bool {
        let is_of_party = after.tag == "NAD" && ["LOC", "FII", "RFF", "DTM", "DOC", "CTA"].contains(&tag);
        self.segment.tag == "COM" && (tag == "COM" || is_of_party)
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
        Self { tag: tag.to_owned(), tests: Vec::new() }
    }

    pub fn matches(&self, segment: Segment<'_>) -> bool {
        segment.tag() == self.tag
            && self.tests.iter().zip(1..).all(|(tests, element)| {
                tests.iter().zip(1..).all(|(test, component)| test.admits(segment.value(element, component)))
            })
    }

    pub fn tests(&self, element: usize, component: usize) -> bool {
        !self.codes(element, component).is_empty()
    }

    /// What a component must be one of. Both places are counted from 1.
    pub fn codes(&self, element: usize, component: usize) -> &[String] {
        match self.tests.get(element - 1).and_then(|tests| tests.get(component - 1)) {
            Some(Test::OneOf(codes)) => codes,
            Some(Test::Any) | None => &[],
        }
    }
}

impl Test {
    fn admits(&self, value: &str) -> bool {
        match self {
            Self::Any => true,
            Self::OneOf(codes) => codes.iter().any(|code| code.eq_ignore_ascii_case(value.trim())),
        }
    }
}

impl fmt::Display for Selector {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let spell = |test: &Test| match test {
            Test::Any => "*".to_owned(),
            Test::OneOf(codes) => codes.join("|"),
        };
        formatter.write_str(&self.tag)?;
        for tests in &self.tests {
            write!(formatter, "+{}", tests.iter().map(spell).collect::<Vec<_>>().join(":"))?;
        }
        Ok(())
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
    let test = alt((value(Test::Any, char('*')), separated_list1(char('|'), code).map(Test::OneOf)));
    (verify(alphanumeric1, is_tag), many0(preceded(char('+'), separated_list1(char(':'), test))))
        .map(|(tag, tests): (&str, _)| Selector { tag: tag.to_owned(), tests })
        .parse(input)
}
