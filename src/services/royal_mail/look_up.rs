//! The three look-ups (sections 8.5 to 8.11), as their own routes and screening both ask them.

use super::account::RoyalMail;
use super::wire;
use crate::formats::xml::{ByName, Node};
use crate::model::record::Answer;
use crate::model::spelling::is_digits;
use crate::services::api::{Call, Failure, Reply, Request};

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum LookUp {
    HsCodes { description: String },
    Restrictions { operator: String, sending_country: String, goods: Goods },
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Goods {
    HsCode(String),
    Description(String),
}

/// Each result column with the element of a match that fills it.
type Findings = &'static [(&'static str, &'static str)];

const HS_FINDINGS: Findings = &[("hs_code", "HSCode"), ("hs_description", "Observations")];

/// The guide's tables and samples spell two of these differently, so both spellings are read.
const RESTRICTION_FINDINGS: Findings = &[
    ("category", "PCategory"),
    ("goods", "Description"),
    ("note", "RestrictionNote"),
    ("from_hs_code", "FromHSCode"),
    ("to_hs_code", "ToHSCode"),
    ("hs_code_list", "HSCodeList"),
    ("restricted_countries", "RestrictedCountries"),
    ("operator", "OrganizationCd"),
    ("operator", "OrganisationCd"),
    ("language", "LanguageCd"),
    ("document", "AdditionalDocFileName"),
    ("document", "AdditionalDocFilename"),
    ("website", "WebsiteInfo"),
];

impl LookUp {
    pub fn request<C>(&self, account: &RoyalMail, call: &Call<C>) -> Request {
        wire::request(account, call, self.operation(), |xml| match self {
            Self::HsCodes { description } => xml.text("tem:goodDescription", description),
            Self::Restrictions { operator, sending_country, goods } => {
                xml.text("tem:destinationPostalOrgCd", operator);
                xml.text("tem:sendingCountryCd", sending_country);
                match goods {
                    Goods::HsCode(code) => xml.text("tem:goodHSCode", code),
                    Goods::Description(description) => xml.text("tem:goodDescription", description),
                }
            }
        })
    }

    /// What the reply lists, each by result column.
    pub fn matches<C>(&self, call: &Call<C>, reply: &Reply) -> Result<Vec<Answer>, Failure> {
        let (each, findings) = match self {
            Self::HsCodes { .. } => ("HSLookupInfo", HS_FINDINGS),
            Self::Restrictions { .. } => ("RestrictionProhibition", RESTRICTION_FINDINGS),
        };
        wire::interpret(call, self.operation(), reply, |response| {
            let found = response.descendants().filter(|node| node.tag_name().name() == each);
            found.map(|node| read_match(node, findings)).collect()
        })
    }

    fn operation(&self) -> &'static str {
        match self {
            Self::HsCodes { .. } => "GetHSCodes",
            Self::Restrictions { goods: Goods::HsCode(_), .. } => "GetRestrictionProhibitionByHS",
            Self::Restrictions { goods: Goods::Description(_), .. } => {
                "GetRestrictionProhibitionByDescription"
            }
        }
    }
}

fn read_match(node: Node<'_, '_>, findings: Findings) -> Answer {
    let mut answer = Answer::new();
    for (column, element) in findings {
        if let Some(text) = node.text_of(element) {
            answer.insert((*column).to_owned(), with_leading_zero(element, text));
        }
    }
    answer
}

/// Royal Mail writes the ends of an HS range as numbers, so that heading 0101 comes as 101.
fn with_leading_zero(element: &str, text: String) -> String {
    let lost_its_zero =
        matches!(element, "FromHSCode" | "ToHSCode") && is_digits(&text) && text.len() % 2 == 1;
    if lost_its_zero { format!("0{text}") } else { text }
}
