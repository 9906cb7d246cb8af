//! What a route kind does, written against its own record type and handed to the engine as JSON.

use std::borrow::Cow;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::call::{Call, Failure, Outcome, Outgoing, Reply, Request, Verdict};
use super::follow_up::{InboundStore, Precheck, Reconcile, Screen, Screened, ServiceClient, Track};
use super::input::Input;
use super::spec::OperationSpec;
use crate::model::record::{Draft, Reading};

/// A route kind, bound to one account and one route's settings.
pub trait Operation: Send + Sync {
    type Content: Serialize + DeserializeOwned;

    fn spec(&self) -> OperationSpec<'_>;

    fn read(&self, input: &Input<'_>) -> Reading<Self::Content>;

    /// The same, as the journal keeps it. A route of very long files saves memory by handing records to `each` as they
    /// are made, and leaving them out of the reading. It may do that only with filings whose keys all differ.
    fn read_each(&self, input: Input<'_>, _each: &mut dyn FnMut(Draft<String>)) -> Reading<String> {
        self.read(&input).into_json()
    }

    /// The part of a record's stored content whose hash tells duplicates. It lets a release store more about a
    /// record than an earlier one did, and still know the earlier one's filing.
    fn identity<'c>(&self, stored: &'c str) -> Cow<'c, str> {
        stored.into()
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

    /// The check to make before each call, if there is one.
    fn prechecker(&self) -> Option<&dyn Precheck<Self::Content>> {
        None
    }

    /// The way to screen records before they are sent, if the route does.
    fn screener(&self) -> Option<&dyn Screen<Self::Content>> {
        None
    }

    /// The way to find out what became of a filing whose reply was lost, if the service can say.
    fn reconciler(&self) -> Option<&dyn Reconcile<Self::Content>> {
        None
    }

    /// The way to ask for verdicts, if they have to be fetched.
    fn tracker(&self) -> Option<&dyn Track> {
        None
    }
}

/// An [`Operation`] whose content is JSON text, as the journal keeps it.
///
/// An error means that stored content is not of this kind: the route changed its kind while records waited.
pub trait Handler: Send + Sync {
    fn spec(&self) -> OperationSpec<'_>;
    fn read_each(&self, input: Input<'_>, each: &mut dyn FnMut(Draft<String>)) -> Reading<String>;
    fn read(&self, input: Input<'_>) -> Reading<String> {
        Reading::collect(|each| self.read_each(input, each))
    }
    fn identity<'c>(&self, stored: &'c str) -> Cow<'c, str>;
    fn fit(&self, call: &Call<String>) -> serde_json::Result<usize>;
    /// Takes the documents out of `call`.
    fn request(&self, call: &mut Call<String>) -> serde_json::Result<Request>;
    fn interpret(&self, call: &Call<String>, reply: &Reply) -> serde_json::Result<Outcome>;
    fn governed(&self, call: &Call<String>) -> serde_json::Result<Option<Vec<u8>>>;
    fn has_precheck(&self) -> bool;
    fn can_reconcile(&self) -> bool;
    fn has_screen(&self) -> bool;
    fn screen(&self, call: &Call<String>, client: &mut dyn ServiceClient) -> serde_json::Result<Screened>;
    fn precheck(
        &self,
        call: &Call<String>,
        client: &mut dyn ServiceClient,
    ) -> serde_json::Result<Result<(), Failure>>;
    fn reconcile(
        &self,
        call: &Call<String>,
        client: &mut dyn ServiceClient,
        store: &mut dyn InboundStore,
    ) -> serde_json::Result<Result<Option<Verdict>, Failure>>;
    fn tracker(&self) -> Option<&dyn Track>;
}

impl<O: Operation> Handler for O {
    fn spec(&self) -> OperationSpec<'_> {
        Operation::spec(self)
    }

    fn read_each(&self, input: Input<'_>, each: &mut dyn FnMut(Draft<String>)) -> Reading<String> {
        Operation::read_each(self, input, each)
    }

    fn identity<'c>(&self, stored: &'c str) -> Cow<'c, str> {
        Operation::identity(self, stored)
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
        for (to, from) in typed.records.iter_mut().zip(&call.records) {
            to.document.clone_from(&from.document);
        }
        Ok(Operation::governed(self, &typed))
    }

    fn has_precheck(&self) -> bool {
        self.prechecker().is_some()
    }

    fn can_reconcile(&self) -> bool {
        self.reconciler().is_some()
    }

    fn has_screen(&self) -> bool {
        self.screener().is_some()
    }

    fn screen(&self, call: &Call<String>, client: &mut dyn ServiceClient) -> serde_json::Result<Screened> {
        match self.screener() {
            Some(screener) => Ok(screener.screen(&typed(call)?, client)),
            None => Ok(Ok(vec![Vec::new(); call.records.len()])),
        }
    }

    fn precheck(
        &self,
        call: &Call<String>,
        client: &mut dyn ServiceClient,
    ) -> serde_json::Result<Result<(), Failure>> {
        match self.prechecker() {
            Some(prechecker) => Ok(prechecker.precheck(&typed(call)?, client)),
            None => Ok(Ok(())),
        }
    }

    fn reconcile(
        &self,
        call: &Call<String>,
        client: &mut dyn ServiceClient,
        store: &mut dyn InboundStore,
    ) -> serde_json::Result<Result<Option<Verdict>, Failure>> {
        match self.reconciler() {
            Some(reconciler) => Ok(reconciler.reconcile(&typed(call)?, client, store)),
            None => Ok(Ok(None)),
        }
    }

    fn tracker(&self) -> Option<&dyn Track> {
        Operation::tracker(self)
    }
}

/// Parses each record's content. Documents are left out.
fn typed<C: DeserializeOwned>(call: &Call<String>) -> serde_json::Result<Call<C>> {
    let mut records = Vec::with_capacity(call.records.len());
    for record in &call.records {
        let content = serde_json::from_str(&record.content)?;
        records.push(Outgoing { key: record.key.clone(), content, document: None });
    }
    Ok(Call { id: call.id, now: call.now.clone(), records })
}
