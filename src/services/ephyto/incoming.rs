//! An `ephyto-incoming` route (sections 6.3 and 6.5).
//!
//! The Hub deletes an envelope when it is acknowledged, and offers it again until then. So each is stored
//! first and acknowledged after, and one that comes again is only acknowledged.

use std::collections::{BTreeMap, HashSet};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use super::arrival::{self, Opened};
use super::hub::{Finding, Hub, Parcel, Receipt, Setback, garbled};
use super::wire::said;
use super::{FINDING, NOT_VALIDATED, push};
use crate::formats::settings::Section;
use crate::model::problem::Problem;
use crate::model::status::words;
use crate::services::call::Failure;
use crate::services::follow_up::{Clerk, Line, Receiver, Served};
use crate::services::handler::Terms;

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

    fn take_pushed(&self, parcel: Parcel, clerk: &mut dyn Clerk) -> Result<(), Failure> {
        let Opened { arrival, receipt, certificate } = arrival::open(parcel);
        let number = arrival.key.clone();
        clerk.keep(arrival)?;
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

    fn pull(&self, line: &mut dyn Line, clerk: &mut dyn Clerk) -> Result<(), Failure> {
        let mut round = Round { route: self, hub: Hub(line), clerk, tried: HashSet::new(), trouble: None };
        round.acknowledge_pushed()?;
        // Single pulls get past an envelope that spoils or fills every batch.
        if self.pull == Pull::Single || self.pull == Pull::Batch && !round.pull_batches()? {
            round.pull_singly()?;
        }
        round.trouble.map_or(Ok(()), Err)
    }

    fn demands_client_certificate(&self) -> bool {
        true
    }

    fn serve(&self, body: &[u8], clerk: &mut dyn Clerk) -> Served {
        push::serve(body, clerk, |parcel, clerk| self.take_pushed(parcel, clerk))
    }
}

/// One visit to the Hub. It tries each envelope once, and so ends whatever the Hub keeps offering.
struct Round<'a> {
    route: &'a Incoming,
    hub: Hub<'a>,
    clerk: &'a mut dyn Clerk,
    tried: HashSet<String>,
    /// The first that did not stop the round.
    trouble: Option<Failure>,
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
            let parcels = match self.hub.pull_batch() {
                Ok(parcels) if parcels.is_empty() => return Ok(true),
                Ok(parcels) => parcels,
                Err(Setback::Outage(failure)) => return Err(failure),
                Err(_) => return Ok(false),
            };
            let mut has_moved = false;
            for parcel in parcels {
                has_moved |= self.is_new(&parcel.header.delivery_number) && self.receive(parcel)?;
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
                    let parcel = self.hub.pull_one(&header.delivery_number);
                    has_moved |= self.survive(parcel)?.map_or(Ok(false), |parcel| self.receive(parcel))?;
                }
            }
            if !has_moved {
                return Ok(());
            }
        }
    }

    fn is_new(&mut self, number: &str) -> bool {
        if number.is_empty() {
            self.trouble.get_or_insert_with(|| garbled("an envelope that has no delivery number").into());
        }
        !number.is_empty() && self.tried.insert(number.to_owned())
    }

    /// Returns whether it was acknowledged.
    fn receive(&mut self, parcel: Parcel) -> Result<bool, Failure> {
        let Opened { mut arrival, mut receipt, certificate } = arrival::open(parcel);
        if let Some(text) = certificate.filter(|_| self.route.validates) {
            (receipt, arrival.problems) = self.validate(&text);
        }
        let number = arrival.key.clone();
        self.clerk.keep(arrival)?;
        let answer = self.hub.acknowledge(&number, &receipt);
        Ok(self.survive(answer)?.is_some())
    }

    /// Section 7.2. A certificate is received whatever comes of this.
    fn validate(&mut self, certificate: &str) -> (Receipt, Vec<Problem>) {
        let mut findings = match self.hub.validate(certificate) {
            Ok(findings) => findings,
            Err(setback) => {
                let cause = Failure::from(setback).cause().map(|it| it.text.clone()).unwrap_or_default();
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

    /// Lets the round go on after a setback that may be one envelope's alone.
    fn survive<T>(&mut self, answer: Result<T, Setback>) -> Result<Option<T>, Failure> {
        match answer {
            Ok(value) => return Ok(Some(value)),
            Err(Setback::Outage(failure)) => return Err(failure),
            // Silence could be an outage too. If it is, this ends the round after two time-outs and not hundreds.
            Err(Setback::Silence(_)) if self.route.pull != Pull::Off => _ = self.hub.waiting()?,
            Err(_) => {}
        }
        self.trouble = self.trouble.take().or(answer.err().map(Failure::from));
        Ok(None)
    }
}
