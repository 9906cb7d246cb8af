//! The sender or the recipient of an interchange or a group.

use serde::{Deserialize, Serialize};

use super::segments::Element;

#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Party {
    pub id: String,
    pub qualifier: String,
    /// The components after the qualifier: addresses within the party.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub routing: Vec<String>,
}

impl Party {
    /// How much of a value from UNB is kept: enough to show one that is too long.
    pub(super) const MAX_KEPT_LENGTH: usize = 70;

    pub fn new(id: impl Into<String>, qualifier: impl Into<String>) -> Self {
        Self { id: id.into(), qualifier: qualifier.into(), routing: Vec::new() }
    }

    pub(super) fn read(element: Element<'_>) -> Self {
        let mut parts =
            element.components().take(5).map(|part| part.chars().take(Self::MAX_KEPT_LENGTH).collect());
        let id = parts.next().unwrap_or_default();
        let qualifier = parts.next().unwrap_or_default();
        Self { id, qualifier, routing: parts.collect() }
    }

    pub(super) fn components(&self) -> Vec<&str> {
        [&self.id, &self.qualifier].into_iter().chain(&self.routing).map(String::as_str).collect()
    }
}
