//! An `ephyto-incoming` route (sections 6.3 and 6.5).
//!
//! The Hub deletes an envelope when it is acknowledged, and offers it again until then. So each is stored
//! first and acknowledged after, and one that comes again is only acknowledged.

use std::collections::HashSet;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::arrival::{self, Opened};
use super::codes::{FINDING, NOT_VALIDATED};
use super::hub::{Finding, Hub, HubError, InboundEnvelope, Receipt, garbled};
use super::push;
use super::signature::Signatures;
use super::wire::their_words;
use crate::formats::settings::Section;
use crate::model::problem::Problem;
use crate::model::record::stored;
use crate::model::status::words;
use crate::services::api::{Failure, InboundStore, Post, Receiver, Served, ServiceClient, Terms};

words! {
    pub enum Pull {
        Single = "single",
        Batch = "batch",
        Off = "off",
    }
}

pub struct Incoming {
    pull: Pull,
    poll_interval: Duration,
    validates: bool,
    signatures: Signatures,
}

/// What we owe for a pushed envelope, which the Hub keeps locked until then (section 6.15). Stored as JSON.
#[derive(Serialize, Deserialize)]
struct PendingAck {
    receipt: Receipt,
    to_validate: Option<String>,
}

/// What the Hub's validation of a certificate comes to.
struct Validation {
    receipt: Receipt,
    problems: Vec<Problem>,
}

impl Incoming {
    pub(super) fn configure(route: &mut Section<'_>) -> Self {
        let pull = route.parsed("pull").unwrap_or(Pull::Single);
        if pull == Pull::Off && !route.has("listen") {
            route.fault(
                "pull",
                "Nothing would ever arrive. Remove this, or add `listen` for the Hub to push to.",
            );
        }
        Self {
            pull,
            poll_interval: super::account::interval(route, "poll-interval"),
            validates: route.get("validate").unwrap_or(false),
            signatures: Signatures::default(),
        }
    }

    fn open(&self, inbound: InboundEnvelope, hub: &mut Hub<'_>) -> Opened {
        let from = inbound.header.from.clone();
        let mut opened = arrival::open(inbound);
        if let Some(document) = &opened.document {
            self.signatures.check(document, &from, hub, &mut opened.arrival);
        }
        opened
    }

    fn take_pushed(
        &self,
        inbound: InboundEnvelope,
        hub: &mut Hub<'_>,
        store: &mut dyn InboundStore,
    ) -> Result<(), Failure> {
        let Opened { mut arrival, receipt, document, is_certificate } = self.open(inbound, hub);
        let to_validate = if self.validates && is_certificate { document } else { None };
        arrival.pending_ack = Some(stored(&PendingAck { receipt, to_validate }));
        store.store_arrival(arrival)
    }
}

impl Receiver for Incoming {
    fn terms(&self) -> Terms {
        Terms { noun: ("envelope", "envelopes"), answer_columns: arrival::ANSWER_COLUMNS }
    }

    fn pull_every(&self) -> Option<Duration> {
        Some(self.poll_interval)
    }

    fn pull(&self, client: &mut dyn ServiceClient, store: &mut dyn InboundStore) -> Result<(), Failure> {
        let mut round =
            Round { route: self, hub: Hub(client), store, tried: HashSet::new(), first_failure: None };
        round.acknowledge_pushed()?;
        match self.pull {
            Pull::Single => round.pull_singly()?,
            Pull::Batch => {
                let is_empty = round.pull_batches()?;
                if !is_empty {
                    // Single pulls get past an envelope that breaks or fills every batch.
                    round.pull_singly()?;
                }
            }
            Pull::Off => {}
        }
        match round.first_failure {
            Some(failure) => Err(failure),
            None => Ok(()),
        }
    }

    fn demands_client_certificate(&self) -> bool {
        true
    }

    fn serve(&self, post: &Post<'_>, client: &mut dyn ServiceClient, store: &mut dyn InboundStore) -> Served {
        push::serve(post.body, store, |inbound, store| self.take_pushed(inbound, &mut Hub(client), store))
    }
}

/// One poll of the Hub. It tries each envelope once, so it ends even if the Hub keeps offering one.
struct Round<'a> {
    route: &'a Incoming,
    hub: Hub<'a>,
    store: &'a mut dyn InboundStore,
    tried: HashSet<String>,
    /// The first that did not stop the round.
    first_failure: Option<Failure>,
}

impl Round<'_> {
    fn acknowledge_pushed(&mut self) -> Result<(), Failure> {
        for number in self.store.unacknowledged()? {
            let Some(pending) = self.store.pending_ack(&number)? else { continue };
            // The envelope is in the outbox, so a plain receipt is never untrue.
            let plain = PendingAck { receipt: Receipt::Plain, to_validate: None };
            let PendingAck { receipt, to_validate } = serde_json::from_str(&pending).unwrap_or(plain);
            let receipt = match to_validate {
                Some(text) => self.validate(&text).receipt,
                None => receipt,
            };
            let answer = self.hub.acknowledge(&number, &receipt);
            if self.tolerate(answer)?.is_some() {
                self.store.mark_acknowledged(&number)?;
            }
        }
        Ok(())
    }

    /// Returns whether the queue is empty.
    fn pull_batches(&mut self) -> Result<bool, Failure> {
        loop {
            let envelopes = match self.hub.pull_batch() {
                Ok(envelopes) if envelopes.is_empty() => return Ok(true),
                Ok(envelopes) => envelopes,
                Err(HubError::Outage(failure)) => return Err(failure),
                Err(_) => return Ok(false),
            };
            let mut made_progress = false;
            for inbound in envelopes {
                if self.is_new(&inbound.header.delivery_number) && self.receive(inbound)? {
                    made_progress = true;
                }
            }
            if !made_progress {
                return Ok(false);
            }
        }
    }

    fn pull_singly(&mut self) -> Result<(), Failure> {
        loop {
            let mut made_progress = false;
            for header in self.hub.waiting()? {
                if !self.is_new(&header.delivery_number) {
                    continue;
                }
                let answer = self.hub.pull_one(&header.delivery_number);
                if let Some(inbound) = self.tolerate(answer)?
                    && self.receive(inbound)?
                {
                    made_progress = true;
                }
            }
            if !made_progress {
                return Ok(());
            }
        }
    }

    fn is_new(&mut self, number: &str) -> bool {
        if number.is_empty() {
            self.first_failure
                .get_or_insert_with(|| garbled("an envelope that has no delivery number").into());
            return false;
        }
        self.tried.insert(number.to_owned())
    }

    /// Returns whether it was acknowledged.
    fn receive(&mut self, inbound: InboundEnvelope) -> Result<bool, Failure> {
        let Opened { mut arrival, mut receipt, document, is_certificate } =
            self.route.open(inbound, &mut self.hub);
        if self.route.validates
            && is_certificate
            && let Some(text) = document
        {
            let validation = self.validate(&text);
            receipt = validation.receipt;
            arrival.problems.extend(validation.problems);
        }
        let number = arrival.key.clone();
        self.store.store_arrival(arrival)?;
        let answer = self.hub.acknowledge(&number, &receipt);
        Ok(self.tolerate(answer)?.is_some())
    }

    /// Section 7.2. A certificate is received whatever comes of this.
    fn validate(&mut self, certificate: &str) -> Validation {
        let mut findings = match self.hub.validate(certificate) {
            Ok(findings) => findings,
            Err(error) => {
                let cause = Failure::from(error).cause().map(|cause| cause.text.clone()).unwrap_or_default();
                let problem = NOT_VALIDATED.warning(format!("It was not validated. {cause}"));
                return Validation { receipt: Receipt::Plain, problems: vec![problem] };
            }
        };
        findings.retain(|finding| finding.level != "INFO");
        findings.sort_by_key(|finding| !finding.is_severe());
        let worded = |Finding { level, field, message }: &Finding| {
            format!("{level} {field}: {}", their_words(message))
        };
        let texts = Vec::from_iter(findings.iter().map(worded));
        let problems = texts
            .iter()
            .map(|text| FINDING.warning(format!("The ePhyto Hub found fault with it: {text}.")))
            .collect();
        let receipt = if texts.is_empty() { Receipt::Plain } else { Receipt::Warnings(texts.join("; ")) };
        Validation { receipt, problems }
    }

    /// Lets the round go on after an error that may be one envelope's alone.
    fn tolerate<T>(&mut self, answer: Result<T, HubError>) -> Result<Option<T>, Failure> {
        let error = match answer {
            Ok(value) => return Ok(Some(value)),
            Err(HubError::Outage(failure)) => return Err(failure),
            Err(error) => error,
        };
        if matches!(error, HubError::NoReply(_)) && self.route.pull != Pull::Off {
            // No reply could mean an outage. If it does, this ends the round after two timeouts and not hundreds.
            self.hub.waiting()?;
        }
        if self.first_failure.is_none() {
            self.first_failure = Some(error.into());
        }
        Ok(None)
    }
}
