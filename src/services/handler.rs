//! What a route kind does, written against its own record type and handed to the engine as JSON.

use std::ops::RangeInclusive;
use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::call::{Call, Failure, Outcome, Outgoing, Reply, Request, Verdict};
use super::follow_up::{Clerk, Line, Submitted};
use super::input::{Input, Pairing};
use crate::model::record::Reading;

/// What the engine must know of a route kind to keep the promise.
#[derive(Clone, Copy)]
pub struct Traits<'a> {
    pub nature: Nature,
    /// What one record is, as in "Item RR473124829GB was not sent" and "41 items".
    pub noun: (&'static str, &'static str),
    /// The most records in one call.
    pub batch_size: u32,
    /// The result's columns for what the service answers, in order.
    pub answer_columns: &'static [&'static str],
    /// Completes "Ask ...", for a held record: whom, and what to quote besides its key.
    pub whom_to_ask: &'static str,
    pub pairing: Option<&'a dyn Pairing>,
    pub key_range: Option<&'a dyn KeyRange>,
}

/// The part of [`Traits`] that reports need, which routes that send nothing have too.
#[derive(Debug, Clone, Copy)]
pub struct Terms {
    pub noun: (&'static str, &'static str),
    pub answer_columns: &'static [&'static str],
}

/// Which of an [`Operation`]'s further steps the engine is to take.
#[derive(Debug, Default, Clone, Copy)]
pub struct FollowUp {
    /// [`Operation::vet`] comes before each call.
    pub vets: bool,
    /// [`Operation::enquire`] comes after a lost reply, in place of holding at once. Calls have one record.
    pub enquires: bool,
    /// How often to [`Operation::track`].
    pub tracks_every: Option<Duration>,
    /// Each request is journalled and published, as evidence. It must hold no secret.
    pub keeps_requests: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Nature {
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

impl Nature {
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

/// A route kind, bound to one account and one route's settings.
pub trait Operation: Send + Sync {
    type Content: Serialize + DeserializeOwned;

    fn traits(&self) -> Traits<'_>;

    fn read(&self, input: &Input<'_>) -> Reading<Self::Content>;

    /// The same, as the journal keeps it. A route of very long files saves memory by converting each record as it goes.
    fn read_stored(&self, input: &Input<'_>) -> Reading<String> {
        self.read(input).into_json()
    }

    /// How many of the call's records, from the first, fit in one request. Documents are not loaded yet.
    fn fit(&self, call: &Call<Self::Content>) -> usize {
        call.records.len()
    }

    fn request(&self, call: &Call<Self::Content>) -> Request;

    fn interpret(&self, call: &Call<Self::Content>, reply: &Reply) -> Outcome;

    /// The XML in the call's request that the agency's own schemas govern.
    fn governed(&self, _call: &Call<Self::Content>) -> Option<Vec<u8>> {
        None
    }

    fn follow_up(&self) -> FollowUp {
        FollowUp::default()
    }

    /// Refuses early what the service is known not to take. Nothing has been filed if it fails.
    fn vet(&self, _call: &Call<Self::Content>, _line: &mut dyn Line) -> Result<(), Failure> {
        Ok(())
    }

    /// Asks the service what became of a filing whose reply was lost. With `None` it is held.
    fn enquire(
        &self,
        _call: &Call<Self::Content>,
        _line: &mut dyn Line,
        _clerk: &mut dyn Clerk,
    ) -> Result<Option<Verdict>, Failure> {
        Ok(None)
    }

    /// Asks after submitted filings, and settles those that have reached a final state.
    fn track(
        &self,
        _filings: &[Submitted],
        _line: &mut dyn Line,
        _clerk: &mut dyn Clerk,
    ) -> Result<(), Failure> {
        Ok(())
    }
}

/// An [`Operation`] whose content is JSON text, as the journal keeps it.
///
/// An error means that stored content is not of this kind: the route changed its kind while records waited.
pub trait Handler: Send + Sync {
    fn traits(&self) -> Traits<'_>;
    fn read(&self, input: &Input<'_>) -> Reading<String>;
    fn fit(&self, call: &Call<String>) -> serde_json::Result<usize>;
    /// Takes the documents out of `call`.
    fn request(&self, call: &mut Call<String>) -> serde_json::Result<Request>;
    fn interpret(&self, call: &Call<String>, reply: &Reply) -> serde_json::Result<Outcome>;
    fn governed(&self, call: &Call<String>) -> serde_json::Result<Option<Vec<u8>>>;
    fn follow_up(&self) -> FollowUp;
    fn vet(&self, call: &Call<String>, line: &mut dyn Line) -> serde_json::Result<Result<(), Failure>>;
    fn enquire(
        &self,
        call: &Call<String>,
        line: &mut dyn Line,
        clerk: &mut dyn Clerk,
    ) -> serde_json::Result<Result<Option<Verdict>, Failure>>;
    fn track(&self, filings: &[Submitted], line: &mut dyn Line, clerk: &mut dyn Clerk)
    -> Result<(), Failure>;
}

impl<O: Operation> Handler for O {
    fn traits(&self) -> Traits<'_> {
        Operation::traits(self)
    }

    fn read(&self, input: &Input<'_>) -> Reading<String> {
        self.read_stored(input)
    }

    fn fit(&self, call: &Call<String>) -> serde_json::Result<usize> {
        Ok(Operation::fit(self, &typed(call)?).max(1))
    }

    fn request(&self, call: &mut Call<String>) -> serde_json::Result<Request> {
        let mut typed = typed(call)?;
        for (to, from) in typed.records.iter_mut().zip(&mut call.records) {
            to.document = from.document.take();
        }
        Ok(Operation::request(self, &typed))
    }

    fn interpret(&self, call: &Call<String>, reply: &Reply) -> serde_json::Result<Outcome> {
        Ok(Operation::interpret(self, &typed(call)?, reply))
    }

    fn governed(&self, call: &Call<String>) -> serde_json::Result<Option<Vec<u8>>> {
        let mut typed = typed(call)?;
        typed
            .records
            .iter_mut()
            .zip(&call.records)
            .for_each(|(to, from)| to.document.clone_from(&from.document));
        Ok(Operation::governed(self, &typed))
    }

    fn follow_up(&self) -> FollowUp {
        Operation::follow_up(self)
    }

    fn vet(&self, call: &Call<String>, line: &mut dyn Line) -> serde_json::Result<Result<(), Failure>> {
        Ok(Operation::vet(self, &typed(call)?, line))
    }

    fn enquire(
        &self,
        call: &Call<String>,
        line: &mut dyn Line,
        clerk: &mut dyn Clerk,
    ) -> serde_json::Result<Result<Option<Verdict>, Failure>> {
        Ok(Operation::enquire(self, &typed(call)?, line, clerk))
    }

    fn track(
        &self,
        filings: &[Submitted],
        line: &mut dyn Line,
        clerk: &mut dyn Clerk,
    ) -> Result<(), Failure> {
        Operation::track(self, filings, line, clerk)
    }
}

fn typed<C: DeserializeOwned>(call: &Call<String>) -> serde_json::Result<Call<C>> {
    let records = call.records.iter().map(|record| {
        Ok(Outgoing {
            key: record.key.clone(),
            content: serde_json::from_str(&record.content)?,
            document: None,
        })
    });
    Ok(Call { id: call.id, now: call.now.clone(), records: records.collect::<serde_json::Result<_>>()? })
}
