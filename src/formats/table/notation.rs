//! Which decimal mark and order of dates a file uses, for the values that could be read either way.

use std::collections::BTreeSet;

use super::cell::clean;
use super::column::Kind;
use crate::model::date::{DateOrder, DateOrders, WrittenDate};
use crate::model::number::{Mark, Numeral};

#[derive(Debug, Clone, Copy)]
pub struct Notation {
    pub decimal: Option<Mark>,
    pub dates: DateOrders,
}

impl Notation {
    /// A setting is one witness among the cells, and a question is settled only if all witnesses agree.
    ///
    /// So taking rows away, as `rejected.csv` does, can unsettle a value but never change it. That is also why
    /// the delimiter is no witness, and why a file cannot turn dotted dates from their usual day-first order.
    pub fn of<'a>(
        decimal: Option<Mark>,
        date_order: Option<DateOrder>,
        cells: impl IntoIterator<Item = (Kind, &'a str)>,
    ) -> Self {
        let mut marks = BTreeSet::from_iter(decimal);
        let mut orders = BTreeSet::from_iter(date_order);
        for (kind, typed) in cells {
            if kind.is_number() {
                marks.extend(
                    Numeral::parse(&clean(kind, typed)).ok().and_then(|(numeral, _)| numeral.shows()),
                );
            } else if matches!(kind, Kind::Date | Kind::DateTime) {
                orders.extend(WrittenDate::parse(&clean(kind, typed)).ok().and_then(|date| date.shows()));
            }
        }
        let slashed = unanimous(&orders);
        orders.insert(date_order.unwrap_or(DateOrder::DayFirst));
        Self { decimal: unanimous(&marks), dates: DateOrders { slashed, dotted: unanimous(&orders) } }
    }
}

fn unanimous<T: Ord + Copy>(witnessed: &BTreeSet<T>) -> Option<T> {
    witnessed.first().copied().filter(|_| witnessed.len() == 1)
}
