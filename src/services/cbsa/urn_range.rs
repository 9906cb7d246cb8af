//! The URNs that the admin has set aside, so that none equals one of the broker's transaction numbers.

use std::ops::RangeInclusive;

use crate::formats::settings::Section;
use crate::model::spelling::is_digits;
use crate::model::urn::Urn;
use crate::services::api::KeyRange;

pub struct UrnRange {
    account: String,
    serials: RangeInclusive<i64>,
}

impl UrnRange {
    pub fn configure(route: &mut Section<'_>) -> Option<Self> {
        let is_given = route.has("urn-range");
        let mut section = route.section("urn-range");
        if !is_given {
            return None;
        }
        let mut account =
            section.require("account", "your account security number of five digits").text("account");
        if account.as_ref().is_some_and(|account| account.len() != 5 || !is_digits(account)) {
            section.fault("account", "Give five digits.");
            account = None;
        }
        let first = section.require("first", "the first serial of the range").number("first", 0..=99_999_999);
        let last = section
            .require("last", "the last serial of the range")
            .number("last", first.unwrap_or(0)..=99_999_999);
        Some(Self { account: account?, serials: first?.into()..=last?.into() })
    }
}

impl KeyRange for UrnRange {
    /// By account alone: routes whose ranges overlap, or a range that is widened, never give a URN twice.
    fn name(&self) -> String {
        format!("urn-{}", self.account)
    }

    fn serials(&self) -> RangeInclusive<i64> {
        self.serials.clone()
    }

    fn key(&self, serial: i64) -> String {
        Urn::new(&self.account, serial).into()
    }
}
