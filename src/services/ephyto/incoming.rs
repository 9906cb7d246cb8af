//! An `ephyto-incoming` route (sections 6.3 and 6.5).
//!
//! The Hub deletes an envelope when it is acknowledged, and offers it again until then. So each is stored
//! first and acknowledged after, and one that comes again is only acknowledged.

use std::collections::{BTreeMap, HashSet};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use super::arrival::{self, Opened};
use super::hub::{Finding, Hub, HubError, InboundEnvelope, Receipt, garbled};
use super::wire::said;
use super::{FINDING, NOT_VALIDATED, push};
use crate::formats::settings::Section;
use crate::model::problem::Problem;
use crate::model::status::words;
use crate::services::api::{Failure, InboundStore, Receiver, Served, ServiceClient, Terms};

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
    /// By delivery number: envelopes that were pushed to us and are stored, but not yet acknowledged.
    owed: Mutex<BTreeMap<String, Owed>>,
}

#[derive(Clone)]
struct Owed {
    receipt: Receipt,
    to_validate: Option<String>,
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
            poll_interval: super::interval(route, "poll-interval"),
            validates: route.get("validate").unwrap_or(false),
            owed: Mutex::default(),
        }
    }

    fn take_pushed(&self, inbound: InboundEnvelope, store: &mut dyn InboundStore) -> Result<(), Failure> {
        let Opened { arrival, receipt, certificate } = arrival::open(inbound);
        let number = arrival.key.clone();
        store.store_arrival(arrival)?;
        self.owed().insert(number, Owed { receipt, to_validate: certificate.filter(|_| self.validates) });
        Ok(())
    }

    fn owed(&self) -> MutexGuard<'_, BTreeMap<String, Owed>> {
        self.owed.lock().unwrap_or_else(PoisonError::into_inner)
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
        // Single pulls get past an envelope that spoils or fills every batch.
        if self.pull == Pull::Single || self.pull == Pull::Batch && !round.pull_batches()? {
            round.pull_singly()?;
        }
        round.first_failure.map_or(Ok(()), Err)
    }

    fn demands_client_certificate(&self) -> bool {
        true
    }

    fn serve(&self, body: &[u8], store: &mut dyn InboundStore) -> Served {
        push::serve(body, store, |inbound, store| self.take_pushed(inbound, store))
    }
}

/// One visit to the Hub. It tries each envelope once, and so ends whatever the Hub keeps offering.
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
        let owed = self.route.owed().clone();
        for (number, Owed { receipt, to_validate }) in owed {
            let receipt = to_validate.map_or(receipt, |text| self.validate(&text).0);
            let answer = self.hub.acknowledge(&number, &receipt);
            if self.survive(answer)?.is_some() {
                self.route.owed().remove(&number);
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
            let mut has_moved = false;
            for inbound in envelopes {
                has_moved |= self.is_new(&inbound.header.delivery_number) && self.receive(inbound)?;
            }
            if !has_moved {
                return Ok(false);
            }
        }
    }

    fn pull_singly(&mut self) -> Result<(), Failure> {
        loop {
            let mut has_moved = false;
            for header in self.hub.waiting()? {
                if self.is_new(&header.delivery_number) {
                    let inbound = self.hub.pull_one(&header.delivery_number);
                    has_moved |= self.survive(inbound)?.map_or(Ok(false), |inbound| self.receive(inbound))?;
                }
            }
            if !has_moved {
                return Ok(());
            }
        }
    }

    fn is_new(&mut self, number: &str) -> bool {
        if number.is_empty() {
            self.first_failure
                .get_or_insert_with(|| garbled("an envelope that has no delivery number").into());
        }
        !number.is_empty() && self.tried.insert(number.to_owned())
    }

    /// Returns whether it was acknowledged.
    fn receive(&mut self, inbound: InboundEnvelope) -> Result<bool, Failure> {
        let Opened { mut arrival, mut receipt, certificate } = arrival::open(inbound);
        if let Some(text) = certificate.filter(|_| self.route.validates) {
            (receipt, arrival.problems) = self.validate(&text);
        }
        let number = arrival.key.clone();
        self.store.store_arrival(arrival)?;
        let answer = self.hub.acknowledge(&number, &receipt);
        Ok(self.survive(answer)?.is_some())
    }

    /// Section 7.2. A certificate is received whatever comes of this.
    fn validate(&mut self, certificate: &str) -> (Receipt, Vec<Problem>) {
        let mut findings = match self.hub.validate(certificate) {
            Ok(findings) => findings,
            Err(error) => {
                let cause = Failure::from(error).cause().map(|it| it.text.clone()).unwrap_or_default();
                return (
                    Receipt::Plain,
                    vec![NOT_VALIDATED.warning(format!("It was not validated. {cause}"))],
                );
            }
        };
        findings.retain(|finding| finding.level != "INFO");
        findings.sort_by_key(|finding| !finding.is_severe());
        let worded =
            |Finding { level, field, message }: &Finding| format!("{level} {field}: {}", said(message));
        let texts = Vec::from_iter(findings.iter().map(worded));
        let problems =
            texts.iter().map(|it| FINDING.warning(format!("The ePhyto Hub found fault with it: {it}.")));
        (
            if texts.is_empty() { Receipt::Plain } else { Receipt::Warnings(texts.join("; ")) },
            problems.collect(),
        )
    }

    /// Lets the round go on after an error that may be one envelope's alone.
    fn survive<T>(&mut self, answer: Result<T, HubError>) -> Result<Option<T>, Failure> {
        match answer {
            Ok(value) => return Ok(Some(value)),
            Err(HubError::Outage(failure)) => return Err(failure),
            // Silence could be an outage too. If it is, this ends the round after two time-outs and not hundreds.
            Err(HubError::Silence(_)) if self.route.pull != Pull::Off => _ = self.hub.waiting()?,
            Err(_) => {}
        }
        self.first_failure = self.first_failure.take().or(answer.err().map(Failure::from));
        Ok(None)
    }
}
