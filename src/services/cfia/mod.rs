//! CFIA's AIRS Validation Service, which says whether a commodity's codes and registrations are in order.
//!
//! Section numbers are those of the AVS Technical Manual.

mod account;
mod binding;
mod codes;
mod commodity;
mod reply;
mod request;
#[cfg(test)]
mod tests;

use std::time::Duration;

use self::account::{Cfia, TITLE};
use self::commodity::{Commodity, Schema};
use self::request::Batch;
use crate::formats::settings::Section;
use crate::mapping::{Mapping, Record, Target};
use crate::model::life::Lifecycle;
use crate::model::record::{Draft, Reading, stored};
use crate::services::api::{
    Account, Call, Input, Operation, OperationKind, OperationSpec, Outcome, Probe, Reply, Request, RouteKind,
    RouteMode, ServiceKind,
};

pub const KIND: ServiceKind = ServiceKind {
    name: "cfia",
    title: TITLE,
    // Section 3.3: a large request may take more than a minute.
    timeout: Duration::from_secs(300),
    needs_client_certificate: false,
    routes: &[RouteKind {
        name: "cfia-commodities",
        summary: "Commodities bound for Canada, one to a row, whose AIRS codes and registrations CFIA validates.",
        columns: commodity::Columns::ALL,
    }],
    lifecycle: Lifecycle::FREE,
    configure,
};

/// Section 3.1.
const MAX_COMMODITIES: u32 = 400;
/// 500 kB for the whole message, less room for its HTTP headers.
const MAX_BODY: usize = 498_000;

fn configure(section: &mut Section<'_>) -> Option<Box<dyn Account>> {
    Some(Box::new(Cfia::configure(section)?))
}

impl Account for Cfia {
    /// All that CFIA knows us by is the key, which is a secret. Questions need no account to be told apart by.
    fn id(&self) -> String {
        "airs".to_owned()
    }

    fn probe(&self) -> Option<Probe> {
        let route = KIND.routes.first()?;
        self.probe_with(route.name, &route.template())
    }

    fn route(&self, _kind: &str, section: &mut Section<'_>) -> Option<RouteMode> {
        Some(RouteMode::send(Commodities {
            account: self.clone(),
            mapping: Mapping::configure(Target::rows(commodity::Columns::ALL), section),
            schema: section.parsed("schema").unwrap_or(Schema::Iid),
        }))
    }
}

struct Commodities {
    account: Cfia,
    mapping: Mapping,
    schema: Schema,
}

impl Operation for Commodities {
    type Content = Commodity;

    fn spec(&self) -> OperationSpec<'_> {
        OperationSpec {
            kind: OperationKind::Question,
            noun: ("commodity", "commodities"),
            batch_size: MAX_COMMODITIES,
            answer_columns: &[],
            whom_to_ask: "CFIA's AIRS support",
            pairing: None,
            mapping: &self.mapping,
            key_range: None,
            keeps_requests: false,
        }
    }

    fn read(&self, input: &Input<'_>) -> Reading<Commodity> {
        self.mapping.read(&input.bytes, input.context, |record| Commodity::read(record, self.schema))
    }

    fn read_each(&self, input: Input<'_>, each: &mut dyn FnMut(Draft<String>)) -> Reading<String> {
        let build = |record: &mut Record<'_>| Commodity::read(record, self.schema).as_ref().map(stored);
        self.mapping.read_each(input.bytes, input.context, build, each)
    }

    fn fit(&self, call: &Call<Commodity>) -> usize {
        // A request has one schema, and the route's may have been changed between two files.
        let schema = call.records.first().map(|record| record.content.schema);
        let alike = call.records.iter().take_while(|record| Some(record.content.schema) == schema);
        let most = alike.count().min(MAX_COMMODITIES as usize);
        crate::services::api::most_that_fit(most, |count| {
            Batch::of(call, count).request(&self.account).body.len() <= MAX_BODY
        })
    }

    fn governed(&self, call: &Call<Commodity>) -> Option<Vec<u8>> {
        Some(Batch::of(call, call.records.len()).content().xml)
    }

    fn request(&self, call: &Call<Commodity>) -> Request {
        Batch::of(call, call.records.len()).request(&self.account)
    }

    fn interpret(&self, call: &Call<Commodity>, reply: &Reply) -> Outcome {
        reply::interpret(&self.account, &Batch::of(call, call.records.len()), reply)
    }
}
