//! A guarantee's life. The guide names the messages (§16) but has no table of states, so the steps are ours.

use serde::{Deserialize, Serialize};

pub const UNKNOWN: u16 = 301;
const STATUS_FORBIDS: u16 = 201;
const CANNOT_BE_CANCELLED: u16 = 203;
const REGISTERED_BEFORE: u16 = 204;
const CANCELLED_BEFORE: u16 = 205;
const STARTED_BEFORE: u16 = 210;
const TERMINATED_BEFORE: u16 = 211;
const DISCHARGED_BEFORE: u16 = 212;
const NOT_STARTED: u16 = 213;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum State {
    Registered,
    Accepted,
    Started,
    Terminated,
    Discharged,
    Cancelled,
}

/// What a type of message does.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    Reach(State),
    Query,
    /// Its fields are not in the guide, so it is taken as it comes and changes nothing.
    Other,
}

impl Purpose {
    /// None if `type_code` is not that of a request.
    pub fn of(type_code: &str) -> Option<Self> {
        Some(match type_code {
            "E1" => Self::Reach(State::Registered),
            "E3" => Self::Reach(State::Cancelled),
            "I1" => Self::Reach(State::Accepted),
            "I9" => Self::Reach(State::Started),
            "I11" => Self::Reach(State::Terminated),
            "I13" => Self::Reach(State::Discharged),
            "E5" | "I5" => Self::Query,
            "E7" | "E9" | "E11" | "E13" | "I3" | "I7" | "I15" | "I17" | "I19" => Self::Other,
            _ => return None,
        })
    }
}

/// Fails with eTIR's error code.
pub fn step(from: Option<State>, to: State) -> Result<(), u16> {
    use State::{Accepted, Cancelled, Discharged, Registered, Started, Terminated};
    let Some(from) = from else {
        return if to == Registered { Ok(()) } else { Err(UNKNOWN) };
    };
    match (from, to) {
        // A transport has one operation in each customs territory (§19), so another may follow a discharge.
        (Registered, Accepted)
        | (Registered | Accepted, Cancelled)
        | (Accepted | Discharged, Started)
        | (Started, Terminated)
        | (Terminated, Discharged) => Ok(()),
        (_, Registered) => Err(REGISTERED_BEFORE),
        (Cancelled, Cancelled) => Err(CANCELLED_BEFORE),
        (_, Cancelled) => Err(CANNOT_BE_CANCELLED),
        (Started | Terminated, Started) => Err(STARTED_BEFORE),
        (Terminated | Discharged, Terminated) => Err(TERMINATED_BEFORE),
        (Discharged, Discharged) => Err(DISCHARGED_BEFORE),
        (Registered | Accepted, Terminated | Discharged) => Err(NOT_STARTED),
        _ => Err(STATUS_FORBIDS),
    }
}
