//! What can be wrong with an ERP's own file, beyond what can be wrong with any table.

use crate::model::problem::codes;

codes! {
    /// The route's `skip` left rows out or, as a warning, left a record without any.
    SKIPPED = "MAP001";
    /// The file holds no record, and the route accepts such a file.
    QUIET_DAY = "MAP002";
    /// A code is not listed in a column's `values`.
    NOT_LISTED = "MAP003";
    /// A key is not in a look-up table, or that table's entry for it is unclear.
    NOT_LOOKED_UP = "MAP004";
    /// A value does not fit its column's `extract` pattern.
    NO_MATCH = "MAP005";
    /// One factor of a product is empty and another is not, or a weight's unit is empty.
    INCOMPLETE = "MAP006";
    /// A line of the file is of none of the route's record types.
    UNKNOWN_RECORD_TYPE = "MAP007";
    /// A header has no lines, or a line has no header.
    UNMATCHED = "MAP008";
    /// The file's trailer is missing or its count is wrong, so the file may be cut short.
    CUT_SHORT = "MAP009";
    /// One file of a pair came without the other.
    NO_PARTNER = "MAP010";
    /// The file is not the XML that the route reads.
    BAD_XML = "MAP011";
    /// The file lacks a field that the route's `results` name, so that field is left blank there.
    NO_RESULT_FIELD = "MAP012";
}
