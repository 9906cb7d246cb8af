//! Which decimal mark and order of dates a file uses, for the values that could be read either way.

use std::collections::BTreeSet;

use super::cleaning::clean;
use super::column::Kind;
use crate::model::date::{DateOrder, DateOrders, WrittenDate};
use crate::model::number::{Mark, Numeral};

#[derive(Debug, Clone, Copy, Default)]
pub struct Notation {
    pub decimal: Option<Mark>,
    /// The decimal mark is that of a setting or of the format, and not only what other cells show.
    pub is_stated: bool,
    /// The decimal mark that the weights alone show.
    pub of_weights: Option<Mark>,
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
        let mut marks_of_weights = BTreeSet::new();
        let mut orders = BTreeSet::from_iter(date_order);
        for (kind, typed) in cells {
            if kind.is_number() {
                if let Ok((numeral, _)) = Numeral::parse(&clean(kind, typed))
                    && let Some(mark) = numeral.shows()
                {
                    marks.insert(mark);
                    if matches!(kind, Kind::Weight) {
                        marks_of_weights.insert(mark);
                    }
                }
            } else if kind.is_date()
                && let Ok(date) = WrittenDate::parse(&clean(kind, typed))
                && let Some(order) = date.shows()
            {
                orders.insert(order);
            }
        }
        let slashed = unanimous(&orders);
        orders.insert(date_order.unwrap_or(DateOrder::DayFirst));
        Self {
            decimal: unanimous(&marks),
            is_stated: decimal.is_some(),
            of_weights: unanimous(&marks_of_weights),
            dates: DateOrders { slashed, dotted: unanimous(&orders), stated: date_order },
        }
    }
}

fn unanimous<T: Ord + Copy>(witnessed: &BTreeSet<T>) -> Option<T> {
    if witnessed.len() == 1 { witnessed.first().copied() } else { None }
}
