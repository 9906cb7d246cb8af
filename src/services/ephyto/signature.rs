//! The check of an incoming document's signature, against the key that its sender publishes (sections 4.3 and 6.7).

use jiff::Timestamp;

use super::cache::Cache;
use super::codes::{BAD_SIGNATURE, SIGNATURE_UNCHECKED, SIGNED};
use super::hub::Hub;
use super::office::Office;
use crate::formats::xml::enveloped::{self, Key, Refusal};
use crate::formats::xml::{self, Node};
use crate::services::api::Arrival;

/// The result's column, which says `valid`, `invalid` or `unchecked`. It is empty for a document that is not signed.
pub const COLUMN: &str = "signature";

#[derive(Default)]
pub struct Signatures(Cache<Office>);

/// Each holds what completes "... because".
enum Doubt {
    Invalid(String),
    Unchecked(String),
}

impl Signatures {
    /// Says in the arrival what the signature of `document` is worth. It is received whatever that is.
    pub fn check(&self, document: &str, from: &str, hub: &mut Hub<'_>, arrival: &mut Arrival) {
        let Ok(tree) = xml::parse(document) else { return };
        let root = tree.root_element();
        if !enveloped::is_signed(root) {
            return;
        }
        let doubt =
            self.0.objection(Timestamp::now(), || hub.offices(), |offices| doubt(root, from, offices));
        let doubt = doubt.unwrap_or_else(|failure| {
            let cause = failure.cause().map(|cause| cause.text.trim_end_matches('.')).unwrap_or_default();
            Some(Doubt::Unchecked(format!("the key could not be fetched: {cause}")))
        });
        let (word, problem) = match doubt {
            None => (
                "valid",
                SIGNED.info(format!("It is signed with the key that {from} publishes at the ePhyto Hub.")),
            ),
            Some(Doubt::Invalid(why)) => {
                let text = format!(
                    "Its signature does not hold against the key that {from} publishes, because {why}."
                );
                (
                    "invalid",
                    BAD_SIGNATURE
                        .warning(text)
                        .remedy("Do not rely on it until its sender has confirmed it."),
                )
            }
            Some(Doubt::Unchecked(why)) => {
                let text = format!("Its signature was not checked, because {why}.");
                ("unchecked", SIGNATURE_UNCHECKED.warning(text).remedy("Treat it as not signed."))
            }
        };
        arrival.answer.insert(COLUMN.to_owned(), word.to_owned());
        arrival.problems.insert(0, problem);
    }
}

fn doubt<'a>(root: Node<'a, 'a>, from: &str, offices: &[Office]) -> Option<Doubt> {
    if offices.is_empty() {
        return Some(Doubt::Unchecked("the ePhyto Hub would not give its list of countries".to_owned()));
    }
    // A connection such as LK2 may be listed as its country.
    let find = |code: &str| offices.iter().find(|office| office.country == code);
    let office = find(from).or_else(|| find(from.trim_end_matches(|last: char| last.is_ascii_digit())));
    let Some(certificate) = office.and_then(|office| office.signing_certificate.as_deref()) else {
        return Some(Doubt::Unchecked(format!("{from} publishes no key at the ePhyto Hub")));
    };
    let Some(key) = Key::of_certificate(certificate) else {
        let why = format!("what {from} publishes is no certificate with an RSA key of 2048 bits or more");
        return Some(Doubt::Unchecked(why));
    };
    match enveloped::verify(root, &key) {
        Ok(()) => None,
        Err(refusal @ Refusal::Unsupported(_)) => Some(Doubt::Unchecked(refusal.to_string())),
        Err(refusal) => Some(Doubt::Invalid(refusal.to_string())),
    }
}
