//! The settings of one account at CBSA.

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
        Some(Self {
            van_id,
            partner_id: partner_id?,
            partner_qualifier,
            doc_id: doc_id?,
            business_number: number?,
        })
    }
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
