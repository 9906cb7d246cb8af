//! What can be wrong with an item or a look-up.

use crate::model::problem::codes;

codes! {
    /// Royal Mail refused the data, without a code of its own. The text is Royal Mail's.
    REFUSED = "RM001";
    /// An item id is not of the international (S10) shape, so its check digit cannot be tested. It is sent as it is.
    UNUSUAL_ID = "RM002";
    /// An item's pieces together weigh more than the item.
    NET_OVER_GROSS = "RM003";
    /// An item has no piece, or more than nine documents.
    CONTENTS = "RM004";
    /// A postcode is shorter than its country's are, as if a spreadsheet had dropped a zero.
    SHORT_POSTCODE = "RM005";
    /// A look-up found nothing.
    NO_MATCH = "RM006";
    /// The goods match a prohibition of their destination. It is an error only under `screen = "reject"`.
    PROHIBITED = "RM007";
    /// The goods match a restriction of their destination.
    RESTRICTED = "RM008";
    /// A piece has no HS code, and is declared without one. The message has Royal Mail's suggestions.
    NO_HS_CODE = "RM009";
    /// Royal Mail refused the question about a piece, so it could not be screened.
    NOT_SCREENED = "RM010";
    /// The postal operator is not plain from the row, and one was assumed.
    OPERATOR_ASSUMED = "RM011";
    /// An item weighs more than the route's `max-weight`, as it does when grams are taken for kilograms.
    TOO_HEAVY = "RM012";
}
