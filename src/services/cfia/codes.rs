//! What can be wrong with a commodity.

use crate::model::problem::codes;

codes! {
    /// CFIA found fault with the commodity. The text is CFIA's.
    FAULTED = "CFIA001";
    /// A state of origin is given for goods that are not from the United States.
    STATE_NOT_US = "CFIA002";
    /// A value has no place in the route's schema, and was left out or sent as a plain registration.
    OTHER_SCHEMA = "CFIA003";
}
