//! A route kind's columns, declared once. Header matching, checks, templates and the reference follow.

use std::marker::PhantomData;
use std::str::FromStr;

use super::value::{CellType, ValueType};
use crate::model::flaw::Flaw;
use crate::model::hs_code::HsCode;

/// Declares a route kind's columns, each as a constant that knows its Rust type, and all of them as `ALL`.
///
/// A type that the column's kind does not read is a compile error.
macro_rules! columns {
    ($(#[$doc:meta])* pub struct $list:ident { $($name:ident: $rust:ty = $column:expr;)+ }) => {
        $(#[$doc])*
        pub struct $list;

        impl $list {
            $(pub const $name: $crate::formats::table::column::TypedColumn<$rust> =
                $crate::formats::table::column::TypedColumn::new(&$column);)+

            /// In the order of the template.
            pub const ALL: &[$crate::formats::table::column::Column] = &[$(*Self::$name.column),+];
        }
    };
}
pub(crate) use columns;

/// A column whose checked cells are of type `T`.
pub struct TypedColumn<T: ?Sized> {
    pub name: &'static str,
    pub column: &'static Column,
    cell_type: PhantomData<fn(&T)>,
}

impl<T: CellType + ?Sized> TypedColumn<T> {
    pub const fn new(column: &'static Column) -> Self {
        assert!(column.kind.value_type() as u8 == T::TYPE as u8, "the column's kind reads another type");
        Self { name: column.name, column, cell_type: PhantomData }
    }
}

impl<T: ?Sized> Clone for TypedColumn<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T: ?Sized> Copy for TypedColumn<T> {}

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
    /// We add it to `rejected.csv`, so it is read whatever `other-columns` says.
    pub is_ours: bool,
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
    /// For a service with rules of its own, `read` may take fewer codes than [`HsCode`] does.
    HsCode {
        #[cfg_attr(not(test), expect(dead_code, reason = "the reference page is made by a test"))]
        what: &'static str,
        read: fn(&str) -> Result<HsCode, Flaw>,
    },
    Country,
    Currency,
    Urn,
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
        Self {
            name,
            synonyms: &[],
            kind,
            need: Need::Optional,
            scope: Scope::Record,
            identifies: false,
            is_ours: false,
            description,
            example,
        }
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

    pub const fn added_by_us(self) -> Self {
        Self { is_ours: true, ..self }
    }
}

impl Kind {
    pub const HS_CODE: Self =
        Self::HsCode { what: "an HS code of 4, 6, 8, 10 or 12 digits", read: HsCode::from_str };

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
            Self::Parsed { what, .. } | Self::HsCode { what, .. } => (*what).to_owned(),
            Self::Country => "a country's code or English name".to_owned(),
            Self::Currency => "a currency code".to_owned(),
            Self::Urn => "14 digits, the last a check digit".to_owned(),
            Self::Count => "a whole number from 1".to_owned(),
            Self::Amount { .. } => "an amount".to_owned(),
            Self::Weight => "a weight, in kg unless a unit is given".to_owned(),
            Self::Date => "a date".to_owned(),
            Self::DateTime => "a date, with or without a time".to_owned(),
        }
    }

    pub fn is_number(&self) -> bool {
        matches!(self, Self::Count | Self::Amount { .. } | Self::Weight)
    }

    pub fn is_date(&self) -> bool {
        matches!(self, Self::Date | Self::DateTime)
    }

    const fn value_type(&self) -> ValueType {
        match self {
            Self::Text | Self::Verbatim | Self::Code(_) | Self::Parsed { .. } => ValueType::Text,
            Self::HsCode { .. } => ValueType::HsCode,
            Self::Country => ValueType::Country,
            Self::Currency => ValueType::Currency,
            Self::Urn => ValueType::Urn,
            Self::Count | Self::Weight => ValueType::Number,
            Self::Amount { .. } => ValueType::Amount,
            Self::Date => ValueType::Date,
            Self::DateTime => ValueType::DateTime,
        }
    }
}

impl Form {
    /// As in "E (EMS), C (parcel) or 1 letter".
    pub(super) fn choices(&self) -> String {
        let mut choices = Vec::new();
        for (code, words) in self.known {
            choices.push(match words.first() {
                Some(word) => format!("{code} ({word})"),
                None => (*code).to_owned(),
            });
        }
        if let Some((characters, least, most)) = self.others {
            let (one, several) = match characters {
                Characters::Digits => ("digit", "digits"),
                Characters::Letters => ("letter", "letters"),
                Characters::LettersOrDigits => ("letter or digit", "letters or digits"),
            };
            let lead = if self.known.is_empty() { "" } else { "another code of " };
            choices.push(match most - least {
                _ if most == 1 => format!("{lead}1 {one}"),
                0 => format!("{lead}{most} {several}"),
                1 => format!("{lead}{least} or {most} {several}"),
                _ => format!("{lead}{least} to {most} {several}"),
            });
        }
        match &choices[..] {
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
