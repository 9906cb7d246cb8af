//! What a service may do beyond one request and one reply. The engine gives it a client and a store.
//!
//! These calls block, and run on a thread of their own. Tests pass in scripted ones.

use std::time::Duration;

use jiff::Timestamp;

use super::call::{Call, Failure, Reply, Request, Verdict};
use super::input::Input;
use super::spec::Terms;
use crate::formats::xml::xsd::Schemas;
use crate::model::problem::Problem;
use crate::model::record::{Answer, Reading};
use crate::model::status::Status;

/// The way to the service, for requests that are safe to repeat.
pub trait ServiceClient {
    fn ask(&mut self, request: Request) -> Result<Reply, Failure>;
}

/// The way to the journal, within one account. A failure means that nothing may be assumed done.
pub trait InboundStore {
    /// Whether some filing has this reference of the service's.
    fn knows_reference(&mut self, reference: &str) -> Result<bool, Failure>;

    /// Gives the submitted filing with this reference its verdict, and keeps `evidence` as a reply.
    /// Returns false if no filing waits for one.
    fn record_verdict(&mut self, reference: &str, verdict: Verdict, evidence: &[u8])
    -> Result<bool, Failure>;

    /// Returns once the arrival is durably in the outbox, whether from this call or an earlier one.
    fn store_arrival(&mut self, arrival: Arrival) -> Result<(), Failure>;

    /// What has been accepted under an arrival's key, compared with its fingerprint.
    fn key_use(&mut self, key: &str, fingerprint: &str) -> Result<KeyUse, Failure>;

    /// The keys of this route's arrivals that are in the outbox and have yet to be acknowledged, oldest first.
    fn unacknowledged(&mut self) -> Result<Vec<String>, Failure>;

    /// The [`Arrival::pending_ack`] under one of those keys.
    fn pending_ack(&mut self, key: &str) -> Result<Option<String>, Failure>;

    fn mark_acknowledged(&mut self, key: &str) -> Result<(), Failure>;
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum KeyUse {
    Unused,
    /// An equal arrival has been accepted.
    Same,
    /// Only a different one has.
    Other,
}

/// A step before each call, which refuses early what the service is known not to take.
pub trait Precheck<C> {
    /// Nothing has been filed if it fails.
    fn precheck(&self, call: &Call<C>, client: &mut dyn ServiceClient) -> Result<(), Failure>;
}

/// A step before each call, which asks the service about each record's goods.
pub trait Screen<C> {
    /// Returns the problems of each record, in order. One with an error is rejected, and the others are sent.
    ///
    /// If it fails, nothing is sent, and the call is screened again when it is retried.
    fn screen(&self, call: &Call<C>, client: &mut dyn ServiceClient) -> Screened;
}

pub type Screened = Result<Vec<Vec<Problem>>, Failure>;

/// A step after a lost reply, in place of holding the filing at once. Calls must have one record.
pub trait Reconcile<C> {
    /// Asks the service what became of the filing. With `None` it is held.
    fn reconcile(
        &self,
        call: &Call<C>,
        client: &mut dyn ServiceClient,
        store: &mut dyn InboundStore,
    ) -> Result<Option<Verdict>, Failure>;
}

/// Polling for the verdicts on submitted filings.
pub trait Track {
    fn interval(&self) -> Duration;

    /// Asks about the filings, and records the verdict of each that has reached a final state.
    fn track(
        &self,
        filings: &[Submitted],
        client: &mut dyn ServiceClient,
        store: &mut dyn InboundStore,
    ) -> Result<(), Failure>;
}

/// A filing whose verdict is due.
pub struct Submitted {
    pub key: String,
    pub reference: String,
    pub since: Timestamp,
}

/// Something that the service has sent us.
pub struct Arrival {
    /// The service's id for it.
    pub key: String,
    /// With the key, it tells a redelivery.
    pub fingerprint: String,
    /// The start of its files' names. It may be the service's text: it is made harmless.
    pub name: String,
    /// An error makes it `rejected`, with a report. Its files are published all the same.
    pub problems: Vec<Problem>,
    pub answer: Answer,
    pub files: Vec<ArrivalFile>,
    /// It came from the built-in sandbox, as far as the service can tell. The engine knows of its own calls.
    pub simulated: bool,
    /// It cannot be stored if a different arrival has been accepted under its key.
    pub needs_own_key: bool,
    /// What it takes to acknowledge it in a later call, in the service's own terms. It is journalled with the
    /// arrival, so that no restart forgets it.
    pub pending_ack: Option<String>,
}

/// Published as `NAME.JOB.PART.EXTENSION`.
pub enum ArrivalFile {
    Bytes {
        part: &'static str,
        extension: &'static str,
        bytes: Vec<u8>,
    },
    /// A header and rows, written as the route writes its CSV.
    Table {
        part: &'static str,
        rows: Vec<Vec<String>>,
    },
}

/// A route without an inbox, whose files come from the service.
pub trait Receiver: Send + Sync {
    fn terms(&self) -> Terms;

    /// `None` if it only listens.
    fn pull_every(&self) -> Option<Duration>;

    /// Fetches until the service has no more.
    fn pull(&self, client: &mut dyn ServiceClient, store: &mut dyn InboundStore) -> Result<(), Failure>;

    /// Whether nothing but TLS tells the service's calls from a stranger's.
    fn demands_client_certificate(&self) -> bool;

    /// Answers a POST to the route's listener.
    fn serve(&self, post: &Post<'_>, client: &mut dyn ServiceClient, store: &mut dyn InboundStore) -> Served;
}

/// A request to a route's listener.
pub struct Post<'a> {
    pub body: &'a [u8],
    /// The agency's own, if the admin has given the service any.
    pub schemas: Option<&'a Schemas>,
}

pub struct Served {
    pub status: u16,
    pub content_type: &'static str,
    pub body: Vec<u8>,
    /// For the error log, if the call was refused.
    pub complaint: Option<String>,
}

/// A route whose files hold the service's verdicts on filings, each under the key of its filing.
pub trait VerdictReader: Send + Sync {
    fn terms(&self) -> Terms;

    fn read(&self, input: &Input<'_>) -> Reading<ReceivedVerdict>;
}

/// Stored as JSON.
#[derive(Debug, Clone, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct ReceivedVerdict {
    /// `None` for a notice, which changes no filing and is only passed on.
    pub status: Option<Status>,
    /// For the filing's report.
    #[serde(skip_serializing_if = "Vec::is_empty", default)]
    pub problems: Vec<Problem>,
    /// All that the service said. An equal one under the same key is a repeat.
    pub answer: Answer,
}
