//! A route kind's columns, declared once. Header matching, checks, templates and the reference follow.

use std::str::FromStr;

use crate::model::country::Country;
use crate::model::currency::Currency;
use crate::model::flaw::Flaw;

#[derive(Debug, Clone, Copy)]
pub struct Column {
    pub name: &'static str,
    /// Other headers that mean this column. One that two columns share means whichever the file lacks.
    pub synonyms: &'static [&'static str],
    pub kind: Kind,
    pub need: Need,
    pub scope: Scope,
    /// The value tells one record from another, so it can have no default.
    pub identifies: bool,
    pub description: &'static str,
    /// A kind's examples together make one good row. Empty for a column that such a row leaves empty.
    pub example: &'static str,
}

#[derive(Debug, Clone, Copy)]
pub enum Kind {
    Text,
    /// Text that must match something outside the table letter for letter, such as a file's name.
    Verbatim,
    Code(Form),
    /// `read` gives the one spelling of a value. `what` is for the reference page.
    Parsed {
        #[cfg_attr(not(test), expect(dead_code, reason = "the reference page is made by a test"))]
        what: &'static str,
        read: fn(&str) -> Result<String, Flaw>,
    },
    /// A whole number from 1.
    Count,
    /// Money, in the currency that the column named `currency` gives.
    Amount {
        currency: &'static str,
    },
    /// In kilograms.
    Weight,
    /// Any time of day is dropped.
    Date,
    DateTime,
}

/// A short code.
#[derive(Debug, Clone, Copy)]
pub struct Form {
    /// Completes "is not ...".
    pub what: &'static str,
    /// Known codes, each with the words that also mean it.
    pub known: &'static [(&'static str, &'static [&'static str])],
    /// The characters, and the least and greatest length, of any other code that passes.
    pub others: Option<(Characters, usize, usize)>,
}

#[derive(Debug, Clone, Copy)]
pub enum Characters {
    Digits,
    Letters,
    LettersOrDigits,
}

/// A route's `defaults` meet any need.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Need {
    Optional,
    Required,
    /// Required, unless the column of this name has a value.
    Unless(&'static str),
    /// The column must be there, though a cell may be empty.
    Present,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Scope {
    /// One value for the whole record, on any or all of its rows.
    Record,
    /// A value of the thing so named, such as a piece, of which each row may hold one.
    ///
    /// The part declared first is what a row is taken for when it shows no other.
    Part(&'static str),
}

impl Column {
    /// An optional column of the whole record.
    pub const fn new(
        name: &'static str,
        kind: Kind,
        example: &'static str,
        description: &'static str,
    ) -> Self {
        let (need, scope) = (Need::Optional, Scope::Record);
        Self { name, synonyms: &[], kind, need, scope, identifies: false, description, example }
    }

    pub const fn also(self, synonyms: &'static [&'static str]) -> Self {
        Self { synonyms, ..self }
    }

    pub const fn need(self, need: Need) -> Self {
        Self { need, ..self }
    }

    pub const fn required(self) -> Self {
        self.need(Need::Required)
    }

    pub const fn of(self, part: &'static str) -> Self {
        Self { scope: Scope::Part(part), ..self }
    }

    pub const fn identifying(self) -> Self {
        Self { identifies: true, ..self }
    }
}

impl Kind {
    pub const COUNTRY: Self = Self::parsed::<Country>("a country's code or English name");
    pub const CURRENCY: Self = Self::parsed::<Currency>("a currency code");

    pub const fn parsed<T: FromStr<Err = Flaw> + Into<String>>(what: &'static str) -> Self {
        Self::Parsed { what, read: |text| text.parse::<T>().map(Into::into) }
    }

    /// A code of which only the shape is known.
    pub const fn code(what: &'static str, characters: Characters, least: usize, most: usize) -> Self {
        Self::Code(Form { what, known: &[], others: Some((characters, least, most)) })
    }

    /// What a cell holds, for the reference page.
    #[cfg(test)]
    pub fn described(&self) -> String {
        match self {
            Self::Text | Self::Verbatim => "text".to_owned(),
            Self::Code(form) => format!("{}: {}", form.what, form.choices()),
            Self::Parsed { what, .. } => (*what).to_owned(),
            Self::Count => "a whole number from 1".to_owned(),
            Self::Amount { .. } => "an amount".to_owned(),
            Self::Weight => "a weight, in kg unless a unit is given".to_owned(),
            Self::Date => "a date".to_owned(),
            Self::DateTime => "a date, with or without a time".to_owned(),
        }
    }

    pub(super) fn is_number(&self) -> bool {
        matches!(self, Self::Count | Self::Amount { .. } | Self::Weight)
    }
}

impl Form {
    /// As in "E (EMS), C (parcel) or 1 letter".
    pub(super) fn choices(&self) -> String {
        let known = self.known.iter().map(|(code, words)| match words.first() {
            Some(word) => format!("{code} ({word})"),
            None => (*code).to_owned(),
        });
        let others = self.others.map(|(characters, least, most)| {
            let (one, several) = match characters {
                Characters::Digits => ("digit", "digits"),
                Characters::Letters => ("letter", "letters"),
                Characters::LettersOrDigits => ("letter or digit", "letters or digits"),
            };
            let lead = if self.known.is_empty() { "" } else { "another code of " };
            match most - least {
                _ if most == 1 => format!("{lead}1 {one}"),
                0 => format!("{lead}{most} {several}"),
                1 => format!("{lead}{least} or {most} {several}"),
                _ => format!("{lead}{least} to {most} {several}"),
            }
        });
        match &known.chain(others).collect::<Vec<_>>()[..] {
            [first @ .., last] if !first.is_empty() => format!("{} or {last}", first.join(", ")),
            only => only.concat(),
        }
    }
}

/// The usual headers for an HS code, on every route that has one.
pub const HS_SYNONYMS: &[&str] = &[
    "HS",
    "HS number",
    "HS tariff code",
    "HS tariff number",
    "HTS",
    "HTS code",
    "Harmonized code",
    "Harmonised code",
    "Tariff",
    "Tariff code",
    "Tariff number",
    "Commodity code",
    "Customs code",
];

/// The usual headers for a country of origin.
pub const ORIGIN_SYNONYMS: &[&str] =
    &["Origin", "COO", "Country of origin", "Country of manufacture", "Made in"];
