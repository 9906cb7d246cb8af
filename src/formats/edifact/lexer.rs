//! Cuts one interchange into segments and values, copying nothing.

use nom::Parser;
use nom::branch::alt;
use nom::bytes::complete::{take, take_while, take_while1};
use nom::combinator::{not, opt, recognize, verify};
use nom::multi::many0_count;
use nom::number::complete::u8 as byte;
use nom::sequence::terminated;

use super::segments::{Opens, Store, Value};
use super::service::{Class, Classes, Parsed, is_padding, padding, tag_and_sign, trim_padding, unwrapped};
use super::start::{Opening, opening};

/// Bounds the memory that a file of nothing but separators can take.
pub(super) const MAX_VALUES: usize = 16_000_000;

/// What a line break inside a segment means.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum LineBreaks {
    /// Nothing: the file was wrapped.
    Wrap,
    /// Before a line that begins like a segment, it stands for a missing terminator.
    MayTerminate,
}

/// What lexing found that a later step must deal with. Segments and values are given by index.
#[derive(Default)]
pub(super) struct Notes {
    /// The values that hold a release character, a line break or a byte outside ASCII.
    pub encoded: Vec<u32>,
    /// The first segment that a line break ended.
    pub ended_by_line: Option<usize>,
    /// The segment that the end of the file ended.
    pub ended_by_file: Option<usize>,
    /// The first segment to have two terminators.
    pub ended_twice: Option<usize>,
}

pub(super) struct Lexer<'l> {
    pub classes: &'l Classes,
    pub line_breaks: LineBreaks,
    /// The size of the source, of which every input is a tail.
    pub size: usize,
    pub store: &'l mut Store,
    pub notes: Notes,
}

impl Lexer<'_> {
    /// Reads to UNZ, or else to the next interchange. Fails only past [`MAX_VALUES`].
    pub fn interchange<'i>(&mut self, mut input: &'i [u8]) -> Parsed<'i, ()> {
        let first = self.store.tags.len();
        let has_header = self.has_tag(input, b"UNB")
            && unwrapped(input).nth(3).is_some_and(|sign| self.classes.of(sign) == Class::Element);
        loop {
            (input, ()) = padding(input)?;
            let Some((&next, after)) = input.split_first() else { break };
            if self.classes.of(next) == Class::Terminator {
                self.notes.ended_twice.get_or_insert(self.store.tags.len().saturating_sub(1));
                input = after;
                continue;
            }
            let is_service = next == b'U';
            if is_service && self.store.tags.len() > first && opening(input) == Some(Opening::Interchange) {
                break;
            }
            let is_last = is_service && has_header && self.has_tag(input, b"UNZ");
            (input, ()) = self.segment(input)?;
            if is_last {
                break;
            }
        }
        Ok((input, ()))
    }

    fn segment<'i>(&mut self, mut input: &'i [u8]) -> Parsed<'i, ()> {
        let index = self.store.tags.len();
        self.store.tags.push(self.store.values.len() as u32);
        let mut opens = Opens::Element;
        while self.store.values.len() < MAX_VALUES {
            let at = self.size - input.len();
            let (rest, raw) = self.value(input)?;
            let end = rest.split_first().map(|(&end, after)| (self.classes.of(end), after));
            let raw = if matches!(end, None | Some((Class::LineBreak, _))) { trim_padding(raw) } else { raw };
            self.store.values.push(Value::new(at, raw.len(), opens));
            (opens, input) = match end {
                Some((Class::Component, after)) => (Opens::Component, after),
                Some((Class::Element, after)) => (Opens::Element, after),
                Some((Class::Repeat, after)) => (Opens::Repeat, after),
                Some((Class::Terminator, after)) => return Ok((after, ())),
                Some(_) => {
                    self.notes.ended_by_line.get_or_insert(index);
                    return Ok((rest, ()));
                }
                None => {
                    self.notes.ended_by_file = Some(index);
                    return Ok((rest, ()));
                }
            };
        }
        Err(nom::Err::Failure(()))
    }

    #[inline]
    fn value<'i>(&mut self, input: &'i [u8]) -> Parsed<'i, &'i [u8]> {
        let (rest, plain) = take_while(|byte| self.classes.of(byte) == Class::Ascii).parse(input)?;
        match rest.first().map(|&next| self.classes.of(next)) {
            Some(Class::NonAscii | Class::LineBreak | Class::Release) => {
                self.notes.encoded.push(self.store.values.len() as u32);
                self.encoded_value(input)
            }
            _ => Ok((rest, plain)),
        }
    }

    #[inline(never)]
    fn encoded_value<'i>(&self, input: &'i [u8]) -> Parsed<'i, &'i [u8]> {
        let is = |class| move |byte| self.classes.of(byte) == class;
        let text = take_while1(|byte| matches!(self.classes.of(byte), Class::Ascii | Class::NonAscii));
        let release = verify(byte, |&byte| self.classes.of(byte) == Class::Release);
        let released = recognize((release, take_while(is(Class::LineBreak)), opt(take(1_usize))));
        let gap =
            take_while1(|byte| is_padding(byte) && (is(Class::Ascii)(byte) || is(Class::LineBreak)(byte)));
        let wrap = terminated(gap, not(|line| self.new_segment(line)));
        recognize(many0_count(alt((text, released, wrap)))).parse(input)
    }

    /// Matches a line that begins like a segment, where that ends the one before.
    fn new_segment<'i>(&self, line: &'i [u8]) -> Parsed<'i, ()> {
        let is_segment = || {
            tag_and_sign(line).is_ok_and(|(_, sign)| self.classes.of(sign) == Class::Element)
                || (line.starts_with(b"UNA") && opening(line).is_some())
        };
        if self.line_breaks == LineBreaks::MayTerminate && is_segment() {
            Ok((line, ()))
        } else {
            Err(nom::Err::Error(()))
        }
    }

    fn has_tag(&self, input: &[u8], tag: &[u8; 3]) -> bool {
        unwrapped(input).take_while(|&byte| self.classes.of(byte) == Class::Ascii).take(4).eq(*tag)
    }
}
