//! A request that files nothing, and shows whether a service answers and takes our credentials.

use std::sync::Arc;

use jiff::ZonedDateTime;
use uuid::Uuid;

use super::call::{Call, Failure, Outgoing, Reply, Request};
use super::handler::Handler;
use super::input::{Document, Documents, Input, Wanted};
use crate::mapping;

type ReadReply = dyn FnOnce(&Reply) -> Result<(), Failure> + Send;

pub struct Probe {
    pub request: Request,
    pub interpret: Box<ReadReply>,
}

impl Probe {
    /// Asks the first question in `table`, which `reader` must be able to read, as `sender` would.
    /// Any verdict on it will do. `None` if the table holds no good question.
    pub fn asking(table: &str, reader: &dyn Handler, sender: &Arc<dyn Handler>) -> Option<Self> {
        let now = ZonedDateTime::now();
        let input = Input {
            name: "probe.csv",
            bytes: table.as_bytes().into(),
            context: &mapping::Context::default(),
            now: now.timestamp(),
            documents: &NoDocuments,
        };
        let content = reader.read(input).records.into_iter().next()?.content?;
        let records = vec![Outgoing { key: "probe".to_owned(), content, document: None }];
        let mut call = Call { id: Uuid::new_v4(), now, records };
        let request = sender.request(&mut call).ok()?;
        let sender = Arc::clone(sender);
        let interpret = move |reply: &Reply| {
            let outcome = sender.interpret(&call, reply).expect("the request was made of the same content");
            outcome.map(drop)
        };
        Some(Self { request, interpret: Box::new(interpret) })
    }
}

struct NoDocuments;

impl Documents for NoDocuments {
    fn open(&self, _: &Wanted, _: u64) -> Option<Document> {
        None
    }
}
