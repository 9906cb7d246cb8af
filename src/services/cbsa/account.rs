//! The settings of one account at CBSA.

use jiff::Timestamp;
use jiff::civil::Date;
use jiff::tz::TimeZone;

use crate::formats::settings::Section;
use crate::model::spelling::{compact, digits, is_digits};
use crate::model::status::words;

pub const TITLE: &str = "CBSA";

words! {
    pub enum DocId {
        Test = "IIDT",
        Production = "IIDP",
    }
}

/// What heads every message.
#[derive(Clone)]
pub struct Cbsa {
    pub van_id: String,
    pub partner_id: String,
    pub partner_qualifier: String,
    pub doc_id: DocId,
    pub business_number: String,
    time_zone: TimeZone,
}

impl Cbsa {
    pub fn configure(section: &mut Section<'_>) -> Option<Self> {
        let van_id = identifier(section, "van-id").unwrap_or_else(|| "INET_CDX".to_owned());
        let partner_id = identifier(section.require("partner-id", "your mailbox id at CBSA"), "partner-id");
        let partner_qualifier = identifier(section, "partner-qualifier").unwrap_or_default();
        let doc_id =
            section.require("doc-id", r#""IIDT" for test or "IIDP" for production"#).parsed("doc-id");
        let number =
            section.require("business-number", "an importer's business number").text("business-number");
        let number = number.and_then(|number| section.check("business-number", business_number(&number)));
        let time_zone = time_zone(section).unwrap_or_else(ottawa);
        Some(Self {
            van_id,
            partner_id: partner_id?,
            partner_qualifier,
            doc_id: doc_id?,
            business_number: number?,
            time_zone,
        })
    }

    /// The day at CBSA, which a server in UTC is ahead of each evening.
    pub fn day_at(&self, time: Timestamp) -> Date {
        self.time_zone.to_datetime(time).date()
    }
}

fn time_zone(section: &mut Section<'_>) -> Option<TimeZone> {
    let name = section.text("time-zone")?;
    let unknown = r#"This machine knows no time zone of that name. Give one such as "America/Toronto"."#;
    section.check("time-zone", TimeZone::get(&name).map_err(|_| unknown.to_owned()))
}

/// The rule is spelled out for a machine without a time zone database, such as a small container.
fn ottawa() -> TimeZone {
    TimeZone::get("America/Toronto")
        .or_else(|_| TimeZone::posix("EST5EDT,M3.2.0,M11.1.0"))
        .expect("the rule is well formed")
}

/// These come back in the envelope of an EDIFACT notice, where an id has at most 35 characters.
fn identifier(section: &mut Section<'_>, key: &str) -> Option<String> {
    let text = section.text(key)?;
    if text.len() > 35 {
        section.fault(key, "This is longer than 35 characters.");
        return None;
    }
    Some(text)
}

fn business_number(text: &str) -> Result<String, String> {
    let number = compact(text);
    let (business, account) = number.split_once("RM").unwrap_or_default();
    if business.len() != 9 || account.len() != 4 || !is_digits(business) || !is_digits(account) {
        return Err(
            "A business number is nine digits, RM and four digits, such as 123456782RM0001.".to_owned()
        );
    }
    // The Luhn check.
    let products = digits(business).zip([1, 2].into_iter().cycle()).map(|(digit, weight)| digit * weight);
    if !products.map(|product| product / 10 + product % 10).sum::<u32>().is_multiple_of(10) {
        return Err(
            "The ninth digit does not fit the eight before it, so one of them is mistyped.".to_owned()
        );
    }
    Ok(number)
}
