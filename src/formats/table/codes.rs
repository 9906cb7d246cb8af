//! What can be wrong with a table, apart from the values in it.

use crate::model::problem::codes;

codes! {
    /// The file is empty, or has a header and no rows.
    EMPTY = "TAB001";
    /// The file is not a table: it is a PDF, an image, XML or something else.
    WRONG_KIND = "TAB002";
    /// The file's text cannot be decoded or, as a warning, was taken for Windows-1252.
    ENCODING = "TAB003";
    /// No row near the top holds this route's column names.
    NO_HEADER = "TAB004";
    /// The table has more rows or columns than the limit, a cell is too long, or a workbook expands to too much.
    OVER_LIMIT = "TAB005";
    /// Lines above the header were skipped as titles or, as an error, look like data.
    ABOVE_HEADER = "TAB006";
    /// The file ends in a run of zero bytes, as a copy that broke off does.
    UNFINISHED = "TAB007";
    /// A workbook is protected by a password.
    LOCKED = "TAB008";
    /// A workbook is damaged or cut short.
    DAMAGED = "TAB009";
    /// It is not clear which sheet of a workbook to read or, as a note, a sheet was not read.
    WHICH_SHEET = "TAB010";
    /// Further down, the table has a second header with other columns.
    SECOND_HEADER = "TAB011";
    /// A filter hides rows of a sheet or, as a warning, rows that were hidden by hand have been read.
    HIDDEN_ROWS = "TAB012";
    /// A row was passed over because it is a total, a trailer, a page's title or part of the header.
    NOT_A_RECORD = "TAB013";
    /// Rows repeat earlier rows, as when an export is appended to itself.
    REPEATED_ROWS = "TAB014";
    /// Weights were read in the unit that another row or column of the file gives.
    UNIT_ELSEWHERE = "TAB015";
    /// A required column is missing.
    MISSING_COLUMN = "COL001";
    /// Two columns mean the same.
    REPEATED_COLUMN = "COL002";
    /// A column is not one of this route's, and is ignored.
    UNKNOWN_COLUMN = "COL003";
    /// A header could mean either of two columns, or names a unit that is not known.
    UNCLEAR_COLUMN = "COL004";
    /// The file lacks a field that the route's config names or, as a warning, another header stood in for it.
    MISSING_FIELD = "COL005";
    /// A row has more or fewer cells than the header, so its values may be under the wrong columns.
    ROW_WIDTH = "ROW001";
    /// A quotation mark opens a cell and does not close it properly.
    QUOTING = "ROW002";
    /// Rows of one record give different values for a field of the whole record.
    DISAGREEMENT = "ROW003";
    /// A faulty row nearby may belong to this record, which would be incomplete without it.
    MAY_BE_SHORT = "ROW004";
    /// A required cell is empty.
    EMPTY_CELL = "CELL001";
    /// A cell holds a spreadsheet's error, such as `#REF!`.
    SPREADSHEET_ERROR = "CELL002";
    /// A control character was removed from a cell, its garbled letters were restored, or a placeholder such as `NULL` was read as an empty cell.
    CLEANED = "CELL003";
    /// The sign or code beside an amount is not that of its currency.
    CURRENCY_MISMATCH = "CELL004";
    /// A workbook's cell holds a formula whose result was not saved.
    UNCALCULATED = "CELL005";
    /// A workbook's cell is merged with others, and their one value cannot be given to each.
    MERGED = "CELL006";
    /// A workbook has a date where a code or a number belongs.
    MADE_A_DATE = "CELL007";
    /// A field of a fixed-width record does not hold what its COBOL picture describes.
    NOT_THE_PICTURE = "CELL008";
    /// The file gives one field of one row several different values.
    SEVERAL_VALUES = "CELL009";
    /// The rest of the file shows that a cell could mean either of two values.
    UNCLEAR_CELL = "CELL010";
}
