//! The envelopes of a file: interchanges, groups and messages, and the check of their counts and references.

mod check;
mod header;
mod structure;

pub(super) use check::{Budget, MAX_ENVELOPES, TooManyEnvelopes, check, is_tag};
pub(super) use header::{reply_charset, syntax_version};
pub(super) use structure::{Fault, Group, Interchange, Location, MessageFrame, SyntaxError};
