//! The six faults of 3.5. The manual gives no French, so the translations are ours.

use super::language::Language;
use super::schema::NAMESPACE;
use crate::sandbox::simulator::Reply;
use crate::sandbox::soap::{Blame, Version};
use crate::sandbox::xml::escape;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Code {
    System = 1,
    InvalidXml,
    EmptyContent,
    UnsupportedSchema,
    InvalidKey,
    TooLarge,
}

impl Code {
    pub fn parse(name: &str) -> Option<Self> {
        [
            Self::System,
            Self::InvalidXml,
            Self::EmptyContent,
            Self::UnsupportedSchema,
            Self::InvalidKey,
            Self::TooLarge,
        ]
        .into_iter()
        .find(|code| code.name() == name)
    }

    /// The message follows `language`; the detail is always English.
    pub fn reply(self, version: Version, language: Language, detail: &str, request: u64) -> Reply {
        let message = match self {
            Self::System => language.pick("A system error occurred.", "Une erreur système s'est produite."),
            Self::InvalidXml => language.pick("The XML is invalid.", "Le XML n'est pas valide."),
            Self::EmptyContent => language.pick("The XML content is empty.", "Le contenu XML est vide."),
            Self::UnsupportedSchema => language.pick(
                "The schema version is not supported.",
                "La version du schéma n'est pas prise en charge.",
            ),
            Self::InvalidKey => language.pick("The key is invalid.", "La clé n'est pas valide."),
            Self::TooLarge => language.pick("The request is too large.", "La demande est trop volumineuse."),
        };
        let contract = format!(
            "<ServiceFaultContract xmlns=\"{NAMESPACE}\">\n<ErrorCode>{}</ErrorCode>\n\
             <ErrorMessage>{message}</ErrorMessage>\n<ErrorDetail>{}</ErrorDetail>\n\
             <RequestId>R#{request:06}</RequestId>\n</ServiceFaultContract>",
            self.name(),
            escape(detail),
        );
        let blame = if self == Self::System { Blame::Server } else { Blame::Client };
        version.fault(blame, message, &contract)
    }

    fn name(self) -> String {
        format!("ERR{:03}", self as u8)
    }
}
