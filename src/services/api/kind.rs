//! How a service presents itself to the config: its kind, its accounts and its routes.

use std::sync::Arc;
use std::time::Duration;

use super::follow_up::{Receiver, VerdictReader};
use super::handler::Handler;
use super::input::{KEPT_COLUMN, Pairing};
use super::probe::Probe;
use super::spec::{OperationKind, OperationSpec, Terms};
use crate::formats::settings::{self, Section};
use crate::formats::table::column::Column;
use crate::mapping::Mapping;
use crate::model::life::Lifecycle;
use crate::model::status::Environment;

pub struct ServiceKind {
    pub name: &'static str,
    /// What operators call it, as in "Royal Mail did not answer".
    pub title: &'static str,
    /// The default for one whole call.
    pub timeout: Duration,
    pub needs_client_certificate: bool,
    pub routes: &'static [RouteKind],
    /// What may follow what under one key.
    pub lifecycle: Lifecycle,
    /// Reads the keys that only this kind has.
    pub configure: fn(&mut Section<'_>) -> Option<Box<dyn Account>>,
}

pub struct RouteKind {
    pub name: &'static str,
    /// One sentence on what is dropped there, for the reference page.
    #[cfg_attr(not(test), expect(dead_code, reason = "the reference page is made by a test"))]
    pub summary: &'static str,
    /// In the order of its template.
    pub columns: &'static [Column],
}

/// One account at one service.
pub trait Account: Send + Sync {
    /// Who we are to the service. It is stored in the journal, so it is never a secret.
    fn id(&self) -> String;

    /// What the service's help desk needs to find the filing under `key`. `requests` are those that its job has kept.
    fn ids_to_quote(&self, key: &str, _requests: &[&[u8]]) -> Vec<String> {
        vec![key.to_owned()]
    }

    /// Why its settings seem not to belong with this host or environment, if they do not.
    fn doubt(&self, _host: &str, _environment: Environment) -> Option<String> {
        None
    }

    /// When each certificate in its own settings runs out, by its key.
    fn expiries(&self) -> Vec<(&'static str, jiff::Timestamp)> {
        Vec::new()
    }

    /// Reads the keys that only a route of this kind has. `kind` is one of [`ServiceKind::routes`].
    fn route(&self, kind: &str, section: &mut Section<'_>) -> Option<RouteMode>;

    /// A request that files nothing, if the service has one. It must work whichever routes the config has.
    fn probe(&self) -> Option<Probe> {
        None
    }

    /// The handler of a route of this kind that has no settings, and so reads tables in our own columns.
    fn plain_handler(&self, kind: &str) -> Option<Arc<dyn Handler>> {
        settings::with_no_keys(|section| self.route(kind, section))?.handler().cloned()
    }

    /// A probe that asks the question in `table`, as a route of this kind would.
    fn probe_with(&self, kind: &str, table: &str) -> Option<Probe> {
        let handler = self.plain_handler(kind)?;
        Probe::asking(table, &*handler, &handler)
    }
}

/// What a route is for.
pub enum RouteMode {
    /// Its files hold records to send.
    Send(Arc<dyn Handler>),
    /// Its files hold verdicts on what another route has sent.
    ReadVerdicts(Arc<dyn VerdictReader>),
    /// It has no inbox, and fills its outbox from the service.
    Receive(Arc<dyn Receiver>),
}

impl RouteMode {
    pub fn send(handler: impl Handler + 'static) -> Self {
        Self::Send(Arc::new(handler))
    }

    pub fn handler(&self) -> Option<&Arc<dyn Handler>> {
        if let Self::Send(handler) = self { Some(handler) } else { None }
    }

    pub fn pairing(&self) -> Option<&dyn Pairing> {
        self.handler()?.spec().pairing
    }

    pub fn mapping(&self) -> Option<&Mapping> {
        Some(self.handler()?.spec().mapping)
    }

    pub fn is_look_up(&self) -> bool {
        self.handler().is_some_and(|handler| handler.spec().kind == OperationKind::Question)
    }

    pub fn terms(&self) -> Terms {
        match self {
            Self::Send(handler) => {
                let OperationSpec { noun, answer_columns, .. } = handler.spec();
                Terms { noun, answer_columns }
            }
            Self::ReadVerdicts(reader) => reader.terms(),
            Self::Receive(receiver) => receiver.terms(),
        }
    }
}

impl RouteKind {
    /// A table with each column that a sender fills in, and one row of their examples, which is a good record.
    pub fn template(&self) -> String {
        let shown = self.columns.iter().filter(|column| column.name != KEPT_COLUMN);
        let write = || -> anyhow::Result<String> {
            let mut table = csv::Writer::from_writer(Vec::new());
            table.write_record(shown.clone().map(|column| column.name))?;
            table.write_record(shown.clone().map(|column| column.example))?;
            Ok(String::from_utf8(table.into_inner()?)?)
        };
        write().expect("text in memory is always written")
    }
}
