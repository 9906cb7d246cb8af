//! What can be wrong with an EDIFACT file.

use crate::model::problem::codes;

codes! {
    /// The file holds no EDIFACT segments, is damaged UTF-16, or is in EBCDIC that the route does not name.
    UNREADABLE = "EDI001";
    /// The file is past one of the limits for EDIFACT.
    TOO_LARGE = "EDI002";
    /// The service characters that UNA names cannot be used.
    SERVICE_CHARACTERS = "EDI003";
    /// A message, group or interchange lacks its UNT, UNE or UNZ.
    NO_TRAILER = "EDI004";
    /// The count in UNT, UNE or UNZ is wrong.
    WRONG_COUNT = "EDI005";
    /// The reference in UNT, UNE or UNZ differs from the one in its header.
    WRONG_REFERENCE = "EDI006";
    /// A segment stands outside any message.
    STRAY_SEGMENT = "EDI007";
    /// An interchange holds both groups and messages outside groups.
    MIXED_GROUPS = "EDI008";
    /// A segment does not begin with a tag.
    BAD_TAG = "EDI009";
    /// A value holds bytes that mean nothing in the declared character set.
    BAD_BYTES = "EDI010";
    /// An interchange or a group holds no message.
    EMPTY = "EDI011";
    /// There is no UNB, so no CONTRL can be written.
    NO_ENVELOPE = "EDI012";
    /// UNB's reference or parties are missing or invalid, so no CONTRL can be written.
    NO_CONTRL = "EDI013";
    /// UNB names a character set or a syntax version that we do not know.
    UNKNOWN_SYNTAX = "EDI014";
    /// The text is not in the character set that UNB names, and was read in another.
    OTHER_CHARSET = "EDI015";
    /// Text before or after an interchange was skipped.
    SKIPPED_TEXT = "EDI016";
    /// A segment terminator is missing or doubled, where that has only one reading.
    TERMINATOR = "EDI017";
    /// A release character stands before a character that needs none, and was dropped.
    NEEDLESS_RELEASE = "EDI018";
    /// The sender has used this interchange reference before.
    REUSED_REFERENCE = "EDI019";
    /// The route has no mapping for this type of message.
    UNMAPPED = "EDI020";
    /// A message has no lines, or has lines outside its detail section.
    LINES = "EDI021";
    /// Two segments, or two repeats of an element, give different values for one column.
    CONFLICT = "EDI022";
    /// A weight has no unit, or a quantity has one that is no count of pieces.
    UNIT = "EDI023";
    /// The message is neither an original nor a replacement: it cancels, adds to or copies another, or is a test.
    NOT_A_DECLARATION = "EDI024";
    /// The interchange is flagged as a test, and the route's service is live.
    TEST_ON_LIVE = "EDI025";
    /// The message is a credit note or a debit note.
    NOT_GOODS = "EDI026";
    /// A number such as 1.800 could be a fraction or thousands, because the message has both decimal marks.
    AMBIGUOUS_NUMBER = "EDI027";
    /// A separator that was not released has cut a text short.
    CUT_TEXT = "EDI028";
    /// A value was not read: a number that is marked as no HS code, or an unstructured address.
    NOT_READ = "EDI029";
    /// A line has sub-lines. It is an error if the message does not show which of them carry the value.
    SUB_LINES = "EDI030";
    /// A text fills its component and goes on in the next, perhaps within a word.
    SPLIT_WORD = "EDI031";
}

/// A value as a message quotes it: on one line, and shortened.
pub(super) fn quoted(value: &str) -> String {
    let mut characters = value.chars().map(|character| if character.is_control() { ' ' } else { character });
    let start: String = characters.by_ref().take(40).collect();
    let ellipsis = if characters.next().is_some() { "..." } else { "" };
    format!("\"{start}{ellipsis}\"")
}
