//! The settings of one account at CFIA.

use secrecy::SecretString;

use super::binding::Binding;
use crate::formats::settings::Section;
use crate::model::status::words;

pub const TITLE: &str = "CFIA";

words! {
    pub enum Language {
        English = "en",
        French = "fr",
    }
}

#[derive(Clone)]
pub struct Cfia {
    pub key: SecretString,
    pub language: Language,
    pub binding: Binding,
}

impl Cfia {
    pub fn configure(section: &mut Section<'_>) -> Option<Self> {
        let key = section.require("key", "the web key that CFIA gave you").secret("key");
        let language = section.parsed("language").unwrap_or(Language::English);
        let binding = Binding::configure(section);
        Some(Self { key: key?, language, binding })
    }
}
