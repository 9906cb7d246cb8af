//! The four operations of the API.

#[derive(Debug, Clone, Copy)]
pub enum Operation {
    Declare,
    HsCodes,
    RestrictionsByHs,
    RestrictionsByDescription,
}

impl Operation {
    pub const ALL: [Self; 4] =
        [Self::Declare, Self::HsCodes, Self::RestrictionsByHs, Self::RestrictionsByDescription];

    pub fn name(self) -> &'static str {
        match self {
            Self::Declare => "CreateOrUpdateDeclarations",
            Self::HsCodes => "GetHSCodes",
            Self::RestrictionsByHs => "GetRestrictionProhibitionByHS",
            Self::RestrictionsByDescription => "GetRestrictionProhibitionByDescription",
        }
    }

    /// The element that says what is filed or asked.
    pub fn key(self) -> &'static str {
        match self {
            Self::Declare => "Id",
            Self::HsCodes | Self::RestrictionsByDescription => "goodDescription",
            Self::RestrictionsByHs => "goodHSCode",
        }
    }
}
