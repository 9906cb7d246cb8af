//! CBSA's Document Imaging Functionality, which files permits, certificates and labels under a URN.

mod account;
mod codes;
mod image;
mod life;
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

use self::account::{Cbsa, DocId, TITLE};
use self::route::Images;
use crate::formats::settings::Section;
use crate::model::status::Environment;
use crate::services::api::{Account, RouteKind, RouteMode, ServiceKind};

pub const KIND: ServiceKind = ServiceKind {
    name: "cbsa",
    title: TITLE,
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
    lifecycle: life::LIFECYCLE,
    configure,
};

fn configure(section: &mut Section<'_>) -> Option<Box<dyn Account>> {
    Some(Box::new(Cbsa::configure(section)?))
}

impl Account for Cbsa {
    /// With the doc id, so that what was filed as a test never makes a duplicate of a real filing.
    fn id(&self) -> String {
        format!("{}/{}", self.partner_id, self.doc_id)
    }

    fn ids_to_quote(&self, key: &str, _requests: &[&[u8]]) -> Vec<String> {
        vec![
            format!("URN {key}"),
            format!("mailbox id {}", self.partner_id),
            format!("business number {}", self.business_number),
        ]
    }

    /// The hosts are those of the guide's "Posting a message to the web server".
    fn doubt(&self, host: &str, environment: Environment) -> Option<String> {
        let doc_id = self.doc_id;
        let is_live = self.doc_id == DocId::Production;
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
            verdicts::KIND => RouteMode::ReadVerdicts(Arc::new(verdicts::Verdicts { doc_id: self.doc_id })),
            _ => RouteMode::send(Images::configure(self.clone(), section)),
        })
    }
}
