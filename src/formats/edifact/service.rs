//! The service characters: UNA, or the defaults.

use nom::bytes::complete::{take_while, take_while_m_n};
use nom::combinator::{peek, verify};
use nom::multi::fill;
use nom::number::complete::u8 as byte;
use nom::sequence::preceded;
use nom::{IResult, Parser};

use super::source::{BOM, DOS_END};

pub(super) type Parsed<'i, T> = IResult<&'i [u8], T, ()>;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct ServiceCharacters {
    pub component: u8,
    pub element: u8,
    /// Only a witness: a number may have a point or a comma, whatever UNA says.
    pub decimal: Option<char>,
    pub release: Option<u8>,
    pub repeat: Option<u8>,
    pub terminator: u8,
}

/// What a byte does.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Class {
    Ascii,
    NonAscii,
    LineBreak,
    Release,
    Component,
    Repeat,
    Element,
    Terminator,
}

pub(super) struct Classes([Class; 256]);

impl ServiceCharacters {
    pub const DEFAULT: Self = Self {
        component: b':',
        element: b'+',
        decimal: None,
        release: Some(b'?'),
        repeat: Some(b'*'),
        terminator: b'\'',
    };

    /// The defaults of level B before syntax 4: the control characters IS1, IS3 and IS4.
    pub const LEVEL_B: Self =
        Self { component: 0x1F, element: 0x1D, decimal: None, release: None, repeat: None, terminator: 0x1C };

    /// Reads UNA, which may be wrapped like any other segment.
    pub fn advice(input: &[u8]) -> Parsed<'_, Self> {
        let expect = |wanted: u8| verify(unwrapped_byte, move |&found| found == wanted);
        let (input, _) = (expect(b'U'), expect(b'N'), expect(b'A')).parse(input)?;
        let mut separators = [0; 5];
        let (input, ()) = fill(sign, &mut separators).parse(input)?;
        let [component, element, decimal, release, fifth] = separators;
        let tag_follows = || peek(preceded(padding, verify(byte, u8::is_ascii_alphabetic)));

        let (input, repeat, terminator) = if tag_follows().parse(input).is_err() {
            let (input, terminator) = sign(input)?;
            (input, fifth, terminator)
        } else if fifth != b'\'' && input.first().is_some_and(|&next| is_line_break(next)) {
            (input, fifth, b'\n')
        } else {
            // The blank that stands for "no repetition separator" has been trimmed away.
            (input, b' ', fifth)
        };
        let used = |sign: u8| if sign == b' ' { None } else { Some(sign) };
        let decimal = Some(char::from(decimal)).filter(|mark| matches!(mark, '.' | ','));
        Ok((
            input,
            Self { component, element, decimal, release: used(release), repeat: used(repeat), terminator },
        ))
    }

    /// Whether each has a character of its own. The repetition separator gives way to the others.
    pub fn are_usable(self) -> bool {
        let mut separators = vec![b' ', self.component, self.element, self.terminator];
        if let Some(release) = self.release {
            separators.push(release);
        }
        separators.sort_unstable();
        separators.array_windows().all(|[one, next]| one != next)
    }

    pub fn classes(self) -> Classes {
        Classes(std::array::from_fn(|index| match index as u8 {
            byte if byte == self.terminator => Class::Terminator,
            byte if byte == self.element => Class::Element,
            byte if byte == self.component => Class::Component,
            byte if Some(byte) == self.release => Class::Release,
            byte if Some(byte) == self.repeat => Class::Repeat,
            b'\r' | b'\n' if self.terminator == b'\n' => Class::Terminator,
            b'\r' | b'\n' => Class::LineBreak,
            0x80.. => Class::NonAscii,
            _ => Class::Ascii,
        }))
    }
}

impl Classes {
    #[inline]
    pub fn of(&self, byte: u8) -> Class {
        self.0.get(usize::from(byte)).copied().unwrap_or(Class::Ascii)
    }
}

fn sign(input: &[u8]) -> Parsed<'_, u8> {
    verify(unwrapped_byte, |byte| !byte.is_ascii_alphanumeric()).parse(input)
}

fn unwrapped_byte(input: &[u8]) -> Parsed<'_, u8> {
    preceded(take_while(is_line_break), byte).parse(input)
}

/// Three capitals and the byte after them.
pub(super) fn tag_and_sign(input: &[u8]) -> Parsed<'_, u8> {
    let tag = take_while_m_n(3, 3, |byte: u8| byte.is_ascii_uppercase());
    preceded(tag, verify(byte, |sign: &u8| !sign.is_ascii_alphanumeric())).parse(input)
}

/// What may stand between segments. A byte order mark does when files have been joined.
pub(super) fn padding(mut input: &[u8]) -> Parsed<'_, ()> {
    loop {
        (input, _) = take_while(is_padding).parse(input)?;
        match input.strip_prefix(BOM) {
            Some(rest) => input = rest,
            None => return Ok((input, ())),
        }
    }
}

pub(super) fn skip_padding(input: &[u8]) -> &[u8] {
    padding(input).map_or(input, |(rest, ())| rest)
}

pub(super) fn trim_padding(input: &[u8]) -> &[u8] {
    let padding = input.iter().rev().take_while(|&&byte| is_padding(byte)).count();
    input.split_at(input.len() - padding).0
}

pub(super) fn is_padding(byte: u8) -> bool {
    byte.is_ascii_whitespace() || matches!(byte, 0 | DOS_END)
}

pub(super) fn is_line_break(byte: u8) -> bool {
    matches!(byte, b'\r' | b'\n')
}

/// The bytes of `input` but for its line breaks.
pub(super) fn unwrapped(input: &[u8]) -> impl Iterator<Item = u8> {
    input.iter().copied().filter(|&byte| !is_line_break(byte))
}
