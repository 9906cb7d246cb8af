//! What a route kind declares about itself.

use std::ops::RangeInclusive;

use super::input::Pairing;
use crate::mapping::Mapping;

/// What the engine must know of a route kind to keep the promise.
#[derive(Clone, Copy)]
pub struct OperationSpec<'a> {
    pub kind: OperationKind,
    /// What one record is, as in "Item RR473124829GB was not sent" and "41 items".
    pub noun: (&'static str, &'static str),
    /// The most records in one call.
    pub batch_size: u32,
    /// The result's columns for what the service answers, in order.
    pub answer_columns: &'static [&'static str],
    /// Completes "Ask ...", for a held record: whom, and what to quote besides its key.
    pub whom_to_ask: &'static str,
    pub pairing: Option<&'a dyn Pairing>,
    /// How its tables are read.
    pub mapping: &'a Mapping,
    pub key_range: Option<&'a dyn KeyRange>,
    /// Each request is journalled and published, as evidence. It must hold no secret.
    pub keeps_requests: bool,
}

impl OperationSpec<'_> {
    /// Whether several jobs' records may travel together. Where a lost reply ends in a hold, it would hold them all.
    pub fn can_share_calls(&self) -> bool {
        self.batch_size > 1
            && self.kind.filing().is_none_or(|filing| filing.safe_to_repeat)
            && !self.keeps_requests
    }
}

/// The part of [`OperationSpec`] that reports need, which routes that send nothing have too.
#[derive(Debug, Clone, Copy)]
pub struct Terms {
    pub noun: (&'static str, &'static str),
    pub answer_columns: &'static [&'static str],
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum OperationKind {
    /// Changes nothing at the service. Never a duplicate and never held; equal ones in a file are asked once.
    Question,
    /// Goes out in arrival order under its key, and is a duplicate if it equals the filing that stands.
    Filing(Filing),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Filing {
    /// Sending it twice does no more than sending it once.
    pub safe_to_repeat: bool,
    /// When a call is refused for one record, its others are certainly not filed.
    pub refusal_stores_nothing: bool,
    /// What the service has received is `submitted`, until a verdict names its key.
    pub verdict_follows: bool,
}

impl OperationKind {
    pub fn filing(self) -> Option<Filing> {
        if let Self::Filing(filing) = self { Some(filing) } else { None }
    }
}

/// Keys that the admin has reserved for records that come without one.
pub trait KeyRange: Send + Sync {
    /// Names the journal's counter: ranges with one name share it.
    fn name(&self) -> String;
    fn serials(&self) -> RangeInclusive<i64>;
    fn key(&self, serial: i64) -> String;
}
