//! The name of one arrival.

use std::fmt;
use std::str::FromStr;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

/// Crockford's base 32, which has no letter that is mistaken for a digit over the telephone.
const DIGITS: &[u8; 32] = b"0123456789abcdefghjkmnpqrstvwxyz";
const LENGTH: usize = 13;
const RANDOM_BITS: u32 = 12;
const SLOT_BITS: u32 = 8;

/// Milliseconds since 1970, 12 random bits and its maker's slot. It sorts by time, and is made without
/// asking the journal.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct JobId(u64);

impl JobId {
    /// An id for `now` that sorts after `last`, even if the clock has stood still or gone back.
    pub fn after(last: Option<Self>, now: Timestamp, random: u32, slot: u8) -> Self {
        let fresh = Self::first_at(now).0 >> SLOT_BITS | u64::from(random >> (u32::BITS - RANDOM_BITS));
        let serial = last.map_or(fresh, |last| fresh.max((last.0 >> SLOT_BITS) + 1));
        Self(serial << SLOT_BITS | u64::from(slot))
    }

    /// When it was made, or later if the clock had been set back.
    pub fn time(self) -> Timestamp {
        Timestamp::from_millisecond((self.0 >> (RANDOM_BITS + SLOT_BITS)) as i64).unwrap_or(Timestamp::MAX)
    }

    /// Every id made before `time` sorts before it.
    pub fn first_at(time: Timestamp) -> Self {
        Self(u64::try_from(time.as_millisecond()).unwrap_or(0) << (RANDOM_BITS + SLOT_BITS))
    }
}

impl fmt::Display for JobId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let digit = |index: usize| DIGITS.get((self.0 >> (5 * index)) as usize % 32).copied().map(char::from);
        f.pad(&(0..LENGTH).rev().filter_map(digit).collect::<String>())
    }
}

impl FromStr for JobId {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let value = text.bytes().try_fold(0_u64, |value, character| {
            let digit = DIGITS.iter().position(|digit| *digit == character.to_ascii_lowercase())?;
            Some(value.checked_mul(32)? | digit as u64)
        });
        match value {
            Some(value) if text.len() == LENGTH => Ok(Self(value)),
            _ => Err(format!(
                "{text:?} is not a job id. An id has {LENGTH} letters and digits, and is in each output's name"
            )),
        }
    }
}

impl From<JobId> for String {
    fn from(id: JobId) -> Self {
        id.to_string()
    }
}

impl TryFrom<String> for JobId {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ids_sort_by_arrival_as_text_even_when_the_clock_goes_back() {
        let at = |second| Timestamp::from_second(second).unwrap();
        let first = JobId::after(None, at(1_800_000_000), u32::MAX, 255);
        let second = JobId::after(Some(first), at(1_700_000_000), 0, 0);
        let third = JobId::after(Some(second), at(1_800_000_001), 0, 7);
        let texts = [first, second, third].map(String::from);
        assert!(texts.is_sorted_by(|a, b| a < b), "{texts:?}");
        assert_eq!(texts[1].to_uppercase().parse(), Ok(second));
    }

    #[test]
    fn other_text_is_no_id() {
        for text in ["", "orders", "zzzzzzzzzzzzz", "1m9rx000000.0", "1m9rx00000000a"] {
            assert!(text.parse::<JobId>().is_err(), "{text}");
        }
    }
}
