//! Reports a route's incidents to the log and the journal, without repeating itself.

use tracing::{error, info};

use super::context::RunContext;
use crate::journal::IncidentKind;

/// Reports one kind of incident on one route when it begins, changes or ends.
pub struct IncidentReporter {
    route: String,
    kind: IncidentKind,
    /// `None` before the first report. An earlier run may have left an incident in the journal.
    last: Option<Condition>,
    /// Whether `last` has reached the journal.
    is_journalled: bool,
}

#[derive(Clone, PartialEq, Eq)]
enum Condition {
    Working,
    Failing(String),
}

impl IncidentReporter {
    pub fn new(route: &str, kind: IncidentKind) -> Self {
        Self { route: route.to_owned(), kind, last: None, is_journalled: false }
    }

    pub async fn open(&mut self, run: &RunContext, text: String) {
        self.report(run, Condition::Failing(text)).await;
    }

    pub async fn close(&mut self, run: &RunContext) {
        self.report(run, Condition::Working).await;
    }

    async fn report(&mut self, run: &RunContext, condition: Condition) {
        let has_changed = self.last.as_ref() != Some(&condition);
        if !has_changed && self.is_journalled {
            return;
        }
        let route = self.route.clone();
        let kind = self.kind;
        if has_changed {
            match &condition {
                Condition::Failing(text) => error!(route, "{text}"),
                Condition::Working if self.last.is_some() => info!(route, "The {kind} trouble is over."),
                Condition::Working => {}
            }
        }
        self.last = Some(condition.clone());
        let journal = run.journal.bookkeeping();
        let written = journal.write(move |tx| {
            if let Condition::Failing(text) = condition {
                tx.open_incident(&route, kind, &text)?;
            } else {
                tx.close_incident(&route, kind)?;
            }
            Ok(())
        });
        self.is_journalled = written.await.is_ok();
    }
}
