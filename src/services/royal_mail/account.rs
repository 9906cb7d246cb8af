//! The settings of one account at Royal Mail.

use secrecy::{ExposeSecret, SecretString};

use super::nature::NatureCodes;
use super::operators::Operators;
use crate::formats::settings::Section;

pub const TITLE: &str = "Royal Mail";
pub const WHOM_TO_ASK: &str = "Royal Mail's API support, quoting your application id";

#[derive(Clone)]
pub struct RoyalMail {
    pub client_id: SecretString,
    pub client_secret: SecretString,
    pub application_id: String,
    pub user_code: String,
    pub operators: Operators,
    pub nature_codes: NatureCodes,
}

impl RoyalMail {
    pub fn configure(section: &mut Section<'_>) -> Option<Self> {
        let client_id = header_value(section, "client-id", "the Client ID from Royal Mail's API portal");
        let client_secret =
            header_value(section, "client-secret", "the Client Secret from Royal Mail's API portal");
        let application_id = section
            .require("application-id", "the id that Royal Mail gave your account")
            .text("application-id");
        let user_code =
            section.require("user-code", "a code of your choice for the calling system").text("user-code");
        let operators = Operators::configure(&mut section.section("postal-operators"));
        let nature_codes = NatureCodes::configure(&mut section.section("nature-codes"));
        Some(Self {
            client_id: client_id?,
            client_secret: client_secret?,
            application_id: application_id?,
            user_code: user_code?,
            operators,
            nature_codes,
        })
    }
}

fn header_value(section: &mut Section<'_>, key: &str, what: &str) -> Option<SecretString> {
    let secret = section.require(key, what).secret(key)?;
    if !secret.expose_secret().bytes().all(|byte| matches!(byte, b' '..=b'~')) {
        let fault = "This holds a character that an HTTP header cannot carry. Copy it again from the portal.";
        section.fault(key, fault);
        return None;
    }
    Some(secret)
}
