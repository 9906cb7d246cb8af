//! What can be wrong with an EDIFACT file.

use crate::model::problem::codes;

codes! {
    /// The file holds no EDIFACT segments, or is damaged UTF-16.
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
    /// A weight has no unit.
    NO_UNIT = "EDI023";
    /// The message cancels or deletes an earlier one, which a route cannot do.
    CANCELLATION = "EDI024";
}

/// A value as a message quotes it: on one line, and shortened.
pub(super) fn quoted(value: &str) -> String {
    let mut characters = value.chars().map(|character| if character.is_control() { ' ' } else { character });
    let start: String = characters.by_ref().take(40).collect();
    let ellipsis = if characters.next().is_some() { "..." } else { "" };
    format!("\"{start}{ellipsis}\"")
}
