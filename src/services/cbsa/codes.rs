//! What can go wrong with a document for CBSA.

use crate::model::problem::codes;

codes! {
    /// The file that a manifest names did not arrive in time.
    NEVER_CAME = "CBSA001";
    /// A manifest names a file with a folder in its name.
    NOT_A_NAME = "CBSA002";
    /// A document is not in one of the eight formats that CBSA takes.
    WRONG_FORMAT = "CBSA003";
    /// A document is cut short, or part of its picture is missing.
    CUT_SHORT = "CBSA004";
    /// A document is too large for CBSA's messages of 4 MB.
    TOO_LARGE = "CBSA005";
    /// A document has expired, or expires before it takes effect.
    EXPIRED = "CBSA006";
    /// A URN is empty where none can be allotted.
    NO_URN = "CBSA007";
    /// A file's name does not fit the route's pattern.
    MISNAMED = "CBSA008";
    /// CBSA's web service answered with an error. The text is CBSA's.
    ANSWERED = "CBSA009";
    /// A file on a route for CBSA's verdicts holds something other than a GOVCBR message that names a document.
    NOT_A_VERDICT = "CBSA010";
    /// CBSA rejected an image, and gave no code.
    REJECTED = "CBSA011";
    /// A note: the document was converted or shrunk before it was sent.
    CONVERTED = "CBSA012";
    /// A document cannot be converted: it is damaged, of a rare kind, or past a limit.
    NOT_CONVERTED = "CBSA013";
    /// A document takes effect only in the future. It is sent, but no declaration can use it before then.
    NOT_YET_EFFECTIVE = "CBSA014";
    /// A PDF cannot be opened without a password.
    LOCKED = "CBSA015";
    /// A JPEG states another height than it has. It is an error if viewers cannot open it.
    WRONG_HEIGHT = "CBSA016";
    /// A document was sent, but lines or pages may be missing from it, or other bytes stand before it.
    IMPERFECT = "CBSA017";
    /// A different original is filed under a URN that stands.
    URN_TAKEN = "CBSA060";
    /// A change or an amendment leaves a cell empty, and would reset the reference or date that is on file.
    BLANK_RESETS = "CBSA061";
    /// A note: a change or an amendment gives 9999-12-31, so the document no longer expires.
    NEVER_EXPIRES = "CBSA062";
    /// A verdict is marked for test where `doc-id` is for production, or the other way round.
    OTHER_DOC_ID = "CBSA063";
}
