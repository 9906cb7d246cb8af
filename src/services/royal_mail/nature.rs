//! The natures of mail that the guide gives no one code for.

use crate::formats::settings::Section;

pub const SALE: &str = "sale";
pub const OTHER: &str = "other";
pub const PERSONAL_EFFECTS: &str = "personal-effects";

/// The first two are unconfirmed. Section 8.12 lets personal effects go as a gift (31) or as mixed content.
const DEFAULTS: [(&str, u32); 3] = [(SALE, 11), (OTHER, 999), (PERSONAL_EFFECTS, 991)];

#[derive(Clone)]
pub struct NatureCodes([(&'static str, u32); 3]);

impl NatureCodes {
    pub fn configure(section: &mut Section<'_>) -> Self {
        Self(DEFAULTS.map(|(word, default)| (word, section.number(word, 1..=999).unwrap_or(default))))
    }

    /// `None` if `nature` is a code already.
    pub fn of(&self, nature: &str) -> Option<String> {
        let (_, code) = self.0.iter().find(|(word, _)| *word == nature)?;
        Some(code.to_string())
    }
}
