//! One exchange with a service: what goes out, what comes back, and what that means.

use std::time::Duration;

use jiff::ZonedDateTime;
use uuid::Uuid;

use crate::model::problem::Problem;
use crate::model::record::Answer;
use crate::model::status::Status;

/// Records of one route that travel together, and the only sources of time and randomness in their request.
pub struct Call<C> {
    /// New for every attempt.
    pub id: Uuid,
    pub now: ZonedDateTime,
    /// Never empty.
    pub records: Vec<Outgoing<C>>,
}

pub struct Outgoing<C> {
    /// As given, or as allotted.
    pub key: String,
    pub content: C,
    /// Loaded only while the request is made.
    pub document: Option<Vec<u8>>,
}

/// A POST to the service's URL.
pub struct Request {
    pub headers: Vec<(&'static str, String)>,
    pub body: Vec<u8>,
}

/// A whole HTTP response.
pub struct Reply {
    pub status: u16,
    pub body: Vec<u8>,
}

/// What a reply means: a verdict for each record of the call in order, or a failure of them all.
pub type Outcome = Result<Vec<Verdict>, Failure>;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Verdict {
    /// Accepted, submitted or rejected; or failed, if the service gives up delivering it.
    pub status: Status,
    /// The service's own: a tracking number or a UUID.
    pub reference: Option<String>,
    /// One without a row is put at the record's first.
    pub problems: Vec<Problem>,
    pub answers: Vec<Answer>,
}

impl Verdict {
    pub fn new(status: Status) -> Self {
        Self { status, reference: None, problems: Vec::new(), answers: Vec::new() }
    }
}

/// Sorted by who must act.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Failure {
    /// Not processed, through no fault of these records: try again later.
    NotProcessed(Problem),
    /// Not processed, and we are to slow down.
    Throttled(Problem, Option<Duration>),
    /// Not processed, and one of the records may be why: try again, and split the call if it persists.
    Suspect(Problem),
    /// Our credentials or set-up are wrong: the service is paused, and the records wait unblamed.
    Setup(Problem),
    /// Turned away unread, for our set-up or for something in the records, as by a firewall. It counts as `Setup`
    /// until other calls pass.
    Forbidden(Problem),
    /// The data is wrong. A call is split until the faulty record stands alone, and that one is rejected.
    Refused(Vec<Problem>),
    /// Sent, with no usable reply: repeat it if that is safe, else hold it.
    Unknown(Problem),
}

impl Failure {
    /// The first of its problems.
    pub fn cause(&self) -> Option<&Problem> {
        use Failure::*;
        match self {
            Refused(problems) => problems.first(),
            NotProcessed(it) | Throttled(it, _) | Suspect(it) | Setup(it) | Forbidden(it) | Unknown(it) => {
                Some(it)
            }
        }
    }

    pub fn problems_mut(&mut self) -> &mut [Problem] {
        use Failure::*;
        match self {
            Refused(problems) => problems,
            NotProcessed(it) | Throttled(it, _) | Suspect(it) | Setup(it) | Forbidden(it) | Unknown(it) => {
                std::slice::from_mut(it)
            }
        }
    }
}

/// The greatest count up to `most` for which `fits` holds, given that it holds for every smaller one.
pub fn most_that_fit(most: usize, fits: impl Fn(usize) -> bool) -> usize {
    if fits(most) { most } else { (1..most).collect::<Vec<_>>().partition_point(|count| fits(*count)) }
}
