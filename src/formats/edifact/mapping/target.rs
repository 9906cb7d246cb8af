//! What a value is wanted for, which decides how the qualifiers beside it are read.

#[derive(Debug, Clone, Copy)]
pub struct Target {
    pub column: &'static str,
    pub meaning: Meaning,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Meaning {
    /// Free text, which may go on in another segment.
    Text,
    /// Read with its unit.
    Weight,
    /// A count of pieces, whose unit must be one that counts.
    Pieces,
    /// Read in the format that DTM names.
    Date,
    /// Chosen among a line's numbers by its type.
    HsCode,
    /// Chosen among a party's COM segments by its channel.
    Contact(Channel),
    /// Taken as it is written.
    Other,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Channel {
    Phone,
    Fax,
    Email,
}

impl Channel {
    /// `code` is element 3155. One that we do not know is taken to be what the route says it is.
    pub(super) fn admits(self, code: &str) -> bool {
        match code.trim().to_ascii_uppercase().as_str() {
            "TE" | "AL" => self == Self::Phone,
            "FX" => self == Self::Fax,
            "EM" => self == Self::Email,
            // Telex, EDI, X.400 and the web.
            "TL" | "EI" | "XF" | "AH" | "AO" => false,
            _ => true,
        }
    }
}
