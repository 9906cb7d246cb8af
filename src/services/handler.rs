//! What a route kind does, written against its own record type and handed to the engine as JSON.

use std::ops::RangeInclusive;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::call::{Call, Outcome, Outgoing, Reply, Request};
use super::input::{Input, Pairing};
use crate::model::record::{Draft, Reading};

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
    /// Whom to ask about a held record, and what to quote besides its key.
    pub whom_to_ask: &'static str,
    pub pairing: Option<&'a dyn Pairing>,
    pub key_range: Option<&'a dyn KeyRange>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Nature {
    /// Changes nothing at the service. Never a duplicate and never held; equal ones in a file are asked once.
    Question,
    /// Goes out in arrival order under its key, and is a duplicate if it equals the filing that stands.
    Filing { safe_to_repeat: bool },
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

    /// How many of the call's records, from the first, fit in one request. Documents are not loaded yet.
    fn fit(&self, call: &Call<Self::Content>) -> usize {
        call.records.len()
    }

    fn request(&self, call: &Call<Self::Content>) -> Request;

    fn interpret(&self, call: &Call<Self::Content>, reply: &Reply) -> Outcome;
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
}

impl<O: Operation> Handler for O {
    fn traits(&self) -> Traits<'_> {
        Operation::traits(self)
    }

    fn read(&self, input: &Input<'_>) -> Reading<String> {
        let Reading { problems, layout, records } = Operation::read(self, input);
        let records = records.into_iter().map(|Draft { key, rows, content, problems, document }| {
            let content =
                content.map(|content| serde_json::to_string(&content).expect("content is plain data"));
            Draft { key, rows, content, problems, document }
        });
        Reading { problems, layout, records: records.collect() }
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
