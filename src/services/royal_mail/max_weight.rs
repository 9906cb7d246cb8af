//! The last defence against weights in the wrong unit: no postal item weighs a tonne.

use rust_decimal::Decimal;
use toml::Value as Toml;

use super::codes::TOO_HEAVY;
use super::columns::{Item, PIECE};
use crate::formats::settings::Section;
use crate::formats::table::cell;
use crate::formats::table::column::Kind;
use crate::formats::table::notation::Notation;
use crate::formats::table::value::Value;
use crate::mapping::Record;
use crate::model::number::Mark;

const REMEDY: &str = "If the weights are in grams, type a g after each, or have the admin set their `unit`. If they \
    are right, have the admin raise `max-weight` for this route.";

/// In kilograms.
pub struct MaxWeight(Decimal);

impl MaxWeight {
    pub fn configure(route: &mut Section<'_>) -> Self {
        let text = match route.get("max-weight") {
            None => "50".to_owned(),
            Some(Toml::String(text)) => text,
            Some(other) => other.to_string(),
        };
        match cell::read(Kind::Weight, &text, None, Notation::of(Some(Mark::Point), None, [])) {
            Ok(Some(Value::Number(kilograms))) if !kilograms.is_zero() => Self(kilograms),
            _ => {
                route.fault("max-weight", r#"Give a weight above 0, such as "50 kg"."#);
                Self(Decimal::MAX)
            }
        }
    }

    pub fn check(&self, record: &mut Record<'_>) {
        let Self(limit) = *self;
        let net: Decimal = record.parts(PIECE).filter_map(|piece| piece.get(Item::NET_WEIGHT)).sum();
        if let Some(gross) = record.fields.get(Item::GROSS_WEIGHT).copied().filter(|gross| *gross > limit) {
            let predicate = format!("would be declared as {gross} kg, and an item may weigh {limit} kg.");
            record.refuse(Item::GROSS_WEIGHT, TOO_HEAVY.flaw(predicate, REMEDY));
        } else if net > limit {
            let predicate =
                format!("has pieces of {} kg together, and an item may weigh {limit} kg.", net.normalize());
            record.refuse(Item::ITEM_ID, TOO_HEAVY.flaw(predicate, REMEDY));
        }
    }
}
