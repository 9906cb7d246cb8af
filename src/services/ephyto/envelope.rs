//! One document on its way to one country: the record of the routes that send.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::attachments::Attachment;
use super::columns::Phyto;
use crate::model::record::Key;

/// Checked values by column name. A map keeps its order whatever columns are added later.
pub type Values = BTreeMap<String, String>;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Subject {
    Certificate,
    Response,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Envelope {
    pub number: String,
    /// A country, and never one of its connections.
    pub to: String,
    #[serde(rename = "type")]
    pub kind: String,
    pub status: String,
    pub document: Document,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Document {
    Certificate(Certificate),
    Response(Values),
    /// The dropped file itself.
    Xml {
        /// For people, who cannot read a digest.
        about: Values,
        /// Of its text, without what changes when it is saved in another way.
        sha256: String,
    },
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Certificate {
    #[serde(flatten)]
    pub values: Values,
    /// One for each row.
    pub lines: Vec<Values>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub attached: Vec<Attachment>,
}

impl Subject {
    pub fn root(self) -> &'static str {
        match self {
            Self::Certificate => "SPSCertificate",
            Self::Response => "SPSAcknowledgement",
        }
    }
}

impl Certificate {
    /// What an attachment is referred to by. For the scan of an original, that is the original's number: the only
    /// one that the lines give, or else the one that the file is named after. `None` if that does not settle it.
    pub fn document_number<'a>(&'a self, attachment: &'a Attachment) -> Option<&'a str> {
        if !attachment.is_original {
            return Some(&attachment.name);
        }
        let mut numbers: BTreeSet<&str> = self
            .lines
            .iter()
            .filter_map(|line| line.get(Phyto::ORIGINAL_NUMBER.name))
            .map(String::as_str)
            .collect();
        if numbers.len() > 1 {
            let stem = attachment.name.rsplit_once('.').map_or(attachment.name.as_str(), |(stem, _)| stem);
            numbers.retain(|number| letters_and_digits(number) == letters_and_digits(stem));
        }
        if numbers.len() == 1 { numbers.pop_first() } else { None }
    }
}

/// A number may have a slash, which a file's name cannot.
fn letters_and_digits(text: &str) -> String {
    text.to_lowercase().replace(|character: char| !character.is_alphanumeric(), "")
}

impl Envelope {
    /// The words of a column that lists codes.
    pub fn list(&self, column: &str) -> impl Iterator<Item = &str> {
        let (Document::Certificate(Certificate { values, .. })
        | Document::Response(values)
        | Document::Xml { about: values, .. }) = &self.document;
        list(values, column)
    }
}

pub fn list<'a>(values: &'a Values, column: &str) -> impl Iterator<Item = &'a str> + use<'a> {
    values.get(column).into_iter().flat_map(|codes| codes.split_whitespace())
}

/// As much of `NUMBER/COUNTRY` as could be read.
pub fn key(number: Option<&str>, to: Option<&str>) -> Option<Key> {
    Some(Key::Given(match to {
        Some(to) => format!("{}/{to}", number?),
        None => number?.to_owned(),
    }))
}
