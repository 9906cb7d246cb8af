//! A record's states, its way in, and its way to a status.

use anyhow::Result;

use super::verdicts::{arrival_ordering_key, verdict_ordering_key};
use crate::journal::db::sql::Json;
use crate::journal::{Topic, Tx};
use crate::model::job::{Detail, Scope};
use crate::model::job_id::JobId;
use crate::model::problem::Problem;
use crate::model::record::{DocumentId, Origin, Row};
use crate::model::status::{Status, words};

words! {
    pub enum State {
        /// A filing that waits for an earlier one under its key.
        Blocked = "behind",
        /// A question that waits for the answer to an equal one in its file.
        Coalesced = "twin",
        /// A verdict that waits for the call that it has overtaken to end.
        PendingVerdict = "early",
        Queued = "queued",
        /// Chosen for a call, of which nothing has left.
        Taken = "taken",
        /// The service may have it.
        Sending = "sending",
        /// It has its status, and blocks its key until a person settles it.
        Held = "held",
        Done = "done",
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RecordId(pub i64);

pub struct NewRecord<'a> {
    pub id: RecordId,
    pub job: JobId,
    pub route: &'a str,
    pub scope: &'a Scope,
    pub key: &'a str,
    pub rows: &'a [Row],
    pub problems: &'a [Problem],
    pub document: Option<DocumentId>,
    pub origin: Option<&'a Origin>,
    pub start: Start<'a>,
}

#[derive(Clone, Copy)]
pub enum Start<'a> {
    Rejected,
    Question {
        content: &'a str,
    },
    Coalesced {
        of: RecordId,
    },
    Filing {
        content: &'a str,
        digest: &'a str,
        ordering_key: &'a str,
        allotted: bool,
    },
    /// A question that waits its turn among the filings under its key.
    Query {
        content: &'a str,
    },
    /// A service's verdict on a filing under the same key.
    Verdict {
        content: &'a str,
        digest: &'a str,
    },
    /// Something that a service has sent us, which the caller settles at once.
    Arrival {
        digest: &'a str,
    },
}

/// A status, with what came with it.
#[derive(Debug, Clone)]
pub struct StatusUpdate {
    pub status: Status,
    pub reference: Option<String>,
    pub detail: Detail,
}

impl StatusUpdate {
    pub fn because(status: Status, problems: Vec<Problem>) -> Self {
        Self { status, reference: None, detail: Detail { problems, ..Detail::default() } }
    }
}

impl Tx<'_> {
    /// Ids for `count` new records, in order of arrival.
    pub fn record_ids(&mut self, count: usize) -> Result<impl Iterator<Item = RecordId> + use<>> {
        Ok((self.count_up("record", count.try_into()?)?..).map(RecordId).take(count))
    }

    pub fn add_record(&mut self, record: &NewRecord<'_>) -> Result<()> {
        let NewRecord { id, job, route, scope, key, rows, problems, document, origin, start } = *record;
        let (state, ordering_key, content, digest) = match start {
            Start::Rejected => (State::Done, None, None, None),
            Start::Question { content } => (State::Queued, None, Some(content), None),
            Start::Coalesced { .. } => (State::Coalesced, None, None, None),
            Start::Filing { content, digest, ordering_key, .. } => {
                (State::Blocked, Some(ordering_key.to_owned()), Some(content), Some(digest))
            }
            Start::Query { content } => (State::Blocked, Some(key.to_owned()), Some(content), None),
            Start::Verdict { content, digest } => {
                (State::PendingVerdict, Some(verdict_ordering_key(key)), Some(content), Some(digest))
            }
            Start::Arrival { digest } => (State::Done, Some(arrival_ordering_key(key)), None, Some(digest)),
        };
        let status = matches!(start, Start::Rejected).then_some(Status::Rejected);
        let follows = if let Start::Coalesced { of } = start { Some(of) } else { None };
        let allotted = matches!(start, Start::Filing { allotted: true, .. });
        let problems = (!problems.is_empty()).then_some(Json(problems));
        let now = self.now;
        #[rustfmt::skip]
        self.execute(
            "INSERT INTO records (id, job_id, route, scope, environment, key, lane, allotted, digest, document,
                                  state, follows, since, status, problems, origin, input_rows, content)
             VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?10, ?11, ?12, ?13, ?14, ?15, ?16, ?17, ?18)",
            &[&id, &job, &route, &scope.account, &scope.environment, &key, &ordering_key, &allotted, &digest, &document,
              &state, &follows, &now, &status, &problems, &origin.map(Json), &Json(rows), &content],
        )?;
        if state == State::Queued {
            self.news.insert(Topic::Queued(route.to_owned()));
        }
        ordering_key
            .filter(|_| state == State::Blocked)
            .map_or(Ok(()), |ordering_key| self.release_next(scope, &ordering_key))
    }

    /// Gives a record its status, passes it on to those that follow it, and lets the next filing go.
    pub fn finish_record(&mut self, id: RecordId, update: &StatusUpdate) -> Result<()> {
        let ordering_key = self.set_status(id, update)?;
        let followers: Vec<RecordId> =
            self.all("SELECT id FROM records WHERE follows = ?1", &[&id], |row| row.get())?;
        for follower in followers {
            self.set_status(follower, update)?;
        }
        ordering_key.map_or(Ok(()), |(scope, ordering_key)| self.release_next(&scope, &ordering_key))
    }

    /// Returns a filing's lane.
    pub(in crate::journal) fn set_status(
        &mut self,
        id: RecordId,
        update: &StatusUpdate,
    ) -> Result<Option<(Scope, String)>> {
        let StatusUpdate { status, reference, detail } = update;
        // It is indexed, and an index has a limit.
        let reference = reference.as_ref().map(|reference| format!("{reference:.200}"));
        let (job, scope, ordering_key) = self.whereabouts(id)?;
        let change = self.change(job)?;
        let state = if *status == Status::Held { State::Held } else { State::Done };
        let now = self.now;
        self.execute(
            "UPDATE records SET state = ?2, status = ?3, reference = COALESCE(?4, reference), detail = ?5,
                                change = ?6, since = ?7
             WHERE id = ?1",
            &[&id, &state, status, &reference, &Json(detail), &change, &now],
        )?;
        Ok(ordering_key.map(|ordering_key| (scope, ordering_key)))
    }

    pub(in crate::journal) fn whereabouts(&mut self, id: RecordId) -> Result<(JobId, Scope, Option<String>)> {
        let found = self.maybe(
            "SELECT job_id, scope, environment, lane FROM records WHERE id = ?1",
            &[&id],
            |row| Ok((row.get()?, Scope { account: row.get()?, environment: row.get()? }, row.get()?)),
        )?;
        found.ok_or_else(|| anyhow::anyhow!("the journal has no record {}", id.0))
    }
}
