//! A cell that has been checked, in the type that its column's kind reads.

use std::borrow::Cow;

use jiff::civil::Date;
use rust_decimal::Decimal;

use crate::model::country::Country;
use crate::model::currency::Currency;
use crate::model::hs_code::HsCode;
use crate::model::urn::Urn;

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Value {
    Text(String),
    /// A count, or a weight in kilograms.
    Number(Decimal),
    Amount(Amount),
    Date(Date),
    DateTime(DateTime),
    Country(Country),
    Currency(Currency),
    HsCode(HsCode),
    Urn(Urn),
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Amount {
    pub number: Decimal,
    /// The currency sign or code that was typed beside it.
    pub sign: Option<String>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct DateTime {
    pub date: Date,
    /// As XML Schema writes it, such as `10:30:00+01:00`.
    pub time: Option<String>,
}

impl Value {
    /// The value's one spelling. Stored content is made of these, so they must never change.
    pub fn text(&self) -> Cow<'_, str> {
        match self {
            Self::Text(text) => Cow::Borrowed(text),
            Self::Number(number) | Self::Amount(Amount { number, .. }) => number.to_string().into(),
            Self::Date(date) | Self::DateTime(DateTime { date, time: None }) => date.to_string().into(),
            Self::DateTime(DateTime { date, time: Some(time) }) => format!("{date}T{time}").into(),
            Self::Country(code) => Cow::Borrowed(code),
            Self::Currency(code) => Cow::Borrowed(code),
            Self::HsCode(code) => Cow::Borrowed(code),
            Self::Urn(urn) => Cow::Borrowed(urn),
        }
    }
}

/// A Rust type that a column's cells can have.
pub trait CellType {
    const TYPE: ValueType;

    fn from_value(value: &Value) -> Option<&Self>;
}

macro_rules! cell_types {
    ($($variant:ident($rust:ty)),+) => {
        /// The variants of [`Value`], so that the compiler can compare a column's kind with its Rust type.
        #[derive(Clone, Copy)]
        pub enum ValueType {
            $($variant),+
        }

        $(impl CellType for $rust {
            const TYPE: ValueType = ValueType::$variant;

            fn from_value(value: &Value) -> Option<&Self> {
                match value {
                    Value::$variant(inner) => Some(inner),
                    _ => None,
                }
            }
        })+
    };
}

cell_types!(
    Text(str),
    Number(Decimal),
    Amount(Amount),
    Date(Date),
    DateTime(DateTime),
    Country(Country),
    Currency(Currency),
    HsCode(HsCode),
    Urn(Urn)
);
