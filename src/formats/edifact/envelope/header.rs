//! What UNB says, and whether a CONTRL can repeat it.

use crate::formats::edifact::{Charset, Party};

pub struct Header {
    pub charset: Option<Charset>,
    pub syntax: u8,
    pub sender: Party,
    pub recipient: Party,
    pub reference: String,
    pub test: bool,
}

/// An element of UNB that a CONTRL's UCI segment cannot repeat.
pub struct InvalidElement {
    pub number: usize,
    pub name: &'static str,
}

impl Header {
    /// The first element that is missing or too long, or that no character set holds together with those before it.
    pub fn invalid_element(&self) -> Option<InvalidElement> {
        let party_lengths: &[usize] = if self.syntax < 4 { &[35, 4, 14] } else { &[35, 4, 35, 35] };
        let elements = [
            (InvalidElement { number: 2, name: "sender" }, self.sender.components(), party_lengths),
            (InvalidElement { number: 3, name: "recipient" }, self.recipient.components(), party_lengths),
            (InvalidElement { number: 5, name: "reference" }, vec![self.reference.as_str()], &[14]),
        ];
        let mut so_far = Vec::new();
        for (element, values, lengths) in elements {
            so_far.extend(&values);
            let is_valid = values.first().is_some_and(|first| !first.trim().is_empty())
                && values.len() <= lengths.len()
                && values.iter().zip(lengths).all(|(value, &length)| value.chars().count() <= length)
                && reply_charset(self.charset, self.syntax, &so_far).is_some();
            if !is_valid {
                return Some(element);
            }
        }
        None
    }
}

/// The character set for a reply: `original` if it is widely supported and holds `values`, else the narrowest such set.
pub fn reply_charset(original: Option<Charset>, syntax: u8, values: &[&str]) -> Option<Charset> {
    original.into_iter().chain(Charset::ALL).find(|&charset| {
        let is_widely_supported = charset.min_syntax() < 4 || (charset.is_utf8() && syntax >= 4);
        is_widely_supported
            && values.iter().all(|value| value.chars().all(|character| charset.has(character)))
    })
}

/// The version to read by, given element 0002: 4 for a later one, and 3 if it says nothing of use.
pub fn syntax_version(stated: &str) -> u8 {
    match stated.trim_start_matches(['0', ' ']).bytes().next() {
        Some(digit @ b'1'..=b'9') => (digit - b'0').min(4),
        _ => 3,
    }
}
