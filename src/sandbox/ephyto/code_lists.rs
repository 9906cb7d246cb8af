//! The code lists, in the shapes of the WSDL. The Hub's own entries are not published with it, so these are made up.

use crate::sandbox::xml;

/// An entry's children, in the WSDL's order.
type Entry = &'static [(&'static str, &'static str)];

#[derive(Debug, PartialEq, Eq)]
pub struct CodeList {
    /// The name of its entries.
    element: &'static str,
    entries: &'static [Entry],
}

const ACTIVE: (&str, &str) = ("active", "true");
const ENGLISH: (&str, &str) = ("lang", "en");

pub const ADDITIONAL_DECLARATIONS: CodeList = CodeList {
    element: "AdditionalDeclaration",
    entries: &[&[ACTIVE, ("code", "SBX1"), ENGLISH, ("text", "Found free of pests in the sandbox")]],
};
pub const CONDITIONS: CodeList =
    CodeList { element: "Condition", entries: &[&[ACTIVE, ("code", "SBX1"), ENGLISH, ("name", "Fresh")]] };
pub const INTENDED_USES: CodeList = CodeList {
    element: "IntendedUse",
    entries: &[&[ACTIVE, ("code", "SBX1"), ENGLISH, ("name", "Planting")]],
};
pub const MEANS_OF_TRANSPORT: CodeList = CodeList {
    element: "MeanOfTransport",
    entries: &[&[ACTIVE, ENGLISH, ("modeCode", "1"), ("usedTransportMean", "Ship")]],
};
pub const PACKAGE_TYPES: CodeList = CodeList {
    element: "PackageType",
    entries: &[&[ACTIVE, ("code", "BX"), ("description", "Box"), ENGLISH]],
};
pub const PESTICIDES: CodeList = CodeList {
    element: "Pesticide",
    entries: &[
        &[ACTIVE, ("code", "123"), ("description", "Sandbox fumigant")],
        &[ACTIVE, ("code", "238"), ("description", "Sandbox spray")],
        &[("active", "false"), ("code", "999"), ("description", "Sandbox banned substance")],
    ],
};
pub const PRODUCT_DESCRIPTIONS: CodeList = CodeList {
    element: "ProductDescription",
    entries: &[&[ACTIVE, ("code", "SBX1"), ENGLISH, ("name", "Fruits")]],
};
pub const STATEMENTS: CodeList = CodeList {
    element: "Statement",
    entries: &[&[
        ACTIVE,
        ("code", "1"),
        ("docTypeOnly", "851"),
        ENGLISH,
        ("text", "The sandbox certifies nothing"),
    ]],
};
pub const TREATMENT_TYPES: CodeList = CodeList {
    element: "TreatmentType",
    entries: &[
        &[ACTIVE, ("code", "CHT"), ("description", "Chemical"), ENGLISH, ("level", "1")],
        &[
            ACTIVE,
            ("code", "FU"),
            ("description", "Fumigation"),
            ENGLISH,
            ("level", "2"),
            ("parentCode", "CHT"),
        ],
        &[ACTIVE, ("code", "TPT"), ("description", "Temperature"), ENGLISH, ("level", "1")],
        &[ACTIVE, ("code", "CT"), ("description", "Cold"), ENGLISH, ("level", "2"), ("parentCode", "TPT")],
    ],
};
pub const UNITS: CodeList = CodeList {
    element: "UnitMeasure",
    entries: &[&[ACTIVE, ("code", "KGM"), ("name", "Kilogram"), ("symbol", "kg")]],
};

impl CodeList {
    pub fn write(&self) -> String {
        let mut written = String::new();
        for entry in self.entries {
            written += &format!("\n<e:{}>", self.element);
            for (name, text) in *entry {
                written += &format!("<{name}>{}</{name}>", xml::escape(text));
            }
            written += &format!("</e:{}>", self.element);
        }
        written
    }
}
