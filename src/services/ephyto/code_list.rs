//! The Hub's ten code lists, which its WSDL has and its guide leaves out.

use super::office::flag;
use crate::formats::xml::{ByName, Node};
use crate::model::status::words;

words! {
    pub enum CodeList {
        AdditionalDeclarations = "additional-declarations",
        Conditions = "conditions",
        IntendedUses = "intended-uses",
        MeansOfTransport = "means-of-transport",
        PackageTypes = "package-types",
        Pesticides = "pesticides",
        ProductDescriptions = "product-descriptions",
        Statements = "statements",
        TreatmentTypes = "treatment-types",
        Units = "units",
    }
}

/// A code in one language. What its list does not give is empty.
pub struct Entry {
    pub code: String,
    pub text: String,
    pub language: String,
    /// The code of the kind of treatment that this one is within.
    pub parent: String,
    pub is_active: bool,
}

impl CodeList {
    /// The name of its entries. That of its operation is made from it.
    pub(super) fn element(self) -> &'static str {
        match self {
            Self::AdditionalDeclarations => "AdditionalDeclaration",
            Self::Conditions => "Condition",
            Self::IntendedUses => "IntendedUse",
            Self::MeansOfTransport => "MeanOfTransport",
            Self::PackageTypes => "PackageType",
            Self::Pesticides => "Pesticide",
            Self::ProductDescriptions => "ProductDescription",
            Self::Statements => "Statement",
            Self::TreatmentTypes => "TreatmentType",
            Self::Units => "UnitMeasure",
        }
    }
}

impl Entry {
    pub(super) fn read(node: Node<'_, '_>) -> Self {
        let first_of = |names: &[&str]| names.iter().find_map(|name| node.text_of(name)).unwrap_or_default();
        Self {
            code: first_of(&["code", "modeCode"]),
            text: first_of(&["description", "name", "text", "usedTransportMean"]),
            language: first_of(&["lang"]),
            parent: first_of(&["parentCode"]),
            is_active: flag(node.text_of("active").as_deref()) != Some(false),
        }
    }
}
