//! CBSA's Document Imaging Functionality, which files permits, certificates and labels under a URN.

mod image;
mod message;
mod pattern;
mod reply;
mod route;
#[cfg(test)]
mod tests;
mod urn_range;
mod verdicts;

use std::sync::Arc;
use std::time::Duration;

use self::route::Images;
use crate::formats::settings::Section;
use crate::model::problem::codes;
use crate::model::spelling::{compact, digits, is_digits};
use crate::model::status::{Environment, words};
use crate::services::api::{Account, RouteKind, RouteMode, ServiceKind};

codes! {
    /// The file that a manifest names did not arrive in time.
    NEVER_CAME = "CBSA001";
    /// A manifest names a file with a folder in its name.
    NOT_A_NAME = "CBSA002";
    /// A document is not in one of the eight formats that CBSA takes.
    WRONG_FORMAT = "CBSA003";
    /// A PDF, PNG, JPEG or TIFF file is cut short.
    CUT_SHORT = "CBSA004";
    /// A document is too large for CBSA's messages of 4 MB.
    TOO_LARGE = "CBSA005";
    /// A document has expired, or expires before it takes effect.
    EXPIRED = "CBSA006";
    /// A URN is empty where none can be allotted.
    NO_URN = "CBSA007";
    /// A file's name does not fit the route's pattern.
    MISNAMED = "CBSA008";
    /// CBSA's web service answered with an error. The text is CBSA's.
    ANSWERED = "CBSA009";
    /// A file on a route for CBSA's verdicts holds something other than a GOVCBR message that names a document.
    NOT_A_VERDICT = "CBSA010";
    /// CBSA rejected an image, and gave no code.
    REJECTED = "CBSA011";
    /// A note: the document was converted or shrunk before it was sent.
    CONVERTED = "CBSA012";
    /// A document cannot be converted: it is damaged, of a rare kind, or past a limit.
    NOT_CONVERTED = "CBSA013";
}

pub const KIND: ServiceKind = ServiceKind {
    name: "cbsa",
    title: "CBSA",
    timeout: Duration::from_secs(120),
    needs_client_certificate: true,
    routes: &[
        RouteKind {
            name: "cbsa-images",
            summary: "Documents for CBSA, with a manifest table that has a row for each, or named after a pattern.",
            columns: image::Manifest::ALL,
        },
        RouteKind {
            name: verdicts::KIND,
            summary: "GOVCBR files from your EDI mailbox, which hold CBSA's verdicts on images.",
            columns: &[],
        },
    ],
    configure,
};

words! {
    pub enum DocId {
        Test = "IIDT",
        Production = "IIDP",
    }
}

/// What heads every message.
#[derive(Clone)]
struct Cbsa {
    van_id: String,
    partner_id: String,
    partner_qualifier: String,
    doc_id: DocId,
    business_number: String,
}

fn configure(section: &mut Section<'_>) -> Option<Box<dyn Account>> {
    let van_id = identifier(section, "van-id").unwrap_or_else(|| "INET_CDX".to_owned());
    let partner_id = identifier(section.require("partner-id", "your mailbox id at CBSA"), "partner-id");
    let partner_qualifier = identifier(section, "partner-qualifier").unwrap_or_default();
    let doc_id = section.require("doc-id", r#""IIDT" for test or "IIDP" for production"#).parsed("doc-id");
    let number = section.require("business-number", "an importer's business number").text("business-number");
    let number = number.and_then(|number| section.check("business-number", business_number(&number)));
    Some(Box::new(Cbsa {
        van_id,
        partner_id: partner_id?,
        partner_qualifier,
        doc_id: doc_id?,
        business_number: number?,
    }))
}

/// These come back in the envelope of an EDIFACT notice, where an id has at most 35 characters.
fn identifier(section: &mut Section<'_>, key: &str) -> Option<String> {
    let text = Some(section.text(key)?).filter(|text| text.len() <= 35);
    section.check(key, text.ok_or_else(|| "This is longer than 35 characters.".to_owned()))
}

fn business_number(text: &str) -> Result<String, String> {
    let number = compact(text);
    let parts = number.split_once("RM");
    let Some((business, _)) =
        parts.filter(|(a, b)| (a.len(), b.len()) == (9, 4) && is_digits(a) && is_digits(b))
    else {
        return Err(
            "A business number is nine digits, RM and four digits, such as 123456782RM0001.".to_owned()
        );
    };
    let products = digits(business).zip([1, 2].into_iter().cycle()).map(|(digit, weight)| digit * weight);
    if !products.map(|product| product / 10 + product % 10).sum::<u32>().is_multiple_of(10) {
        return Err(
            "The ninth digit does not fit the eight before it, so one of them is mistyped.".to_owned()
        );
    }
    Ok(number)
}

impl Account for Cbsa {
    /// With the doc id, so that what was filed as a test never makes a duplicate of a real filing.
    fn id(&self) -> String {
        format!("{}/{}", self.partner_id, self.doc_id)
    }

    /// The hosts are those of the guide's "Posting a message to the web server".
    fn doubt(&self, host: &str, environment: Environment) -> Option<String> {
        let (doc_id, is_live) = (self.doc_id, self.doc_id == DocId::Production);
        let meant = if is_live { "production" } else { "tests" };
        match host {
            "apps.cbsa-asfc.gc.ca" if !is_live => {
                Some(format!("doc-id {doc_id} is for {meant}, but the url is production's."))
            }
            "apps-to1.cbsa-asfc.gc.ca" | "apps-wo.cbsa-asfc.gc.ca" if is_live => {
                Some(format!("doc-id {doc_id} is for {meant}, but the url is a test lab's."))
            }
            _ if is_live != (environment == Environment::Live) => {
                Some(format!("doc-id {doc_id} is for {meant}, but the environment is {environment}."))
            }
            _ => None,
        }
    }

    fn route(&self, kind: &str, section: &mut Section<'_>) -> Option<RouteMode> {
        Some(match kind {
            verdicts::KIND => RouteMode::ReadVerdicts(Arc::new(verdicts::Verdicts)),
            _ => RouteMode::send(Images::configure(self.clone(), section)),
        })
    }
}
