//! Adding a record, and giving it its status.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use anyhow::{Context, Result};

use super::state::{RecordId, State};
use crate::journal::db::sql::{Json, List, Row};
use crate::journal::tx::{ReadTx, Topic, Tx};
use crate::model::job::{Detail, Scope};
use crate::model::job_id::JobId;
use crate::model::problem::Problem;
use crate::model::record::{self, DocumentId, Origin};
use crate::model::status::Status;

pub struct NewRecord<'a> {
    pub id: RecordId,
    pub job: JobId,
    pub route: &'a str,
    pub scope: &'a Scope,
    pub key: &'a str,
    pub rows: &'a [record::Row],
    pub problems: &'a [Problem],
    pub document: Option<DocumentId>,
    pub origin: Option<&'a Origin>,
    pub start: Start<'a>,
}

/// What kind of record it is, which decides its first state.
#[derive(Clone, Copy)]
pub enum Start<'a> {
    /// It failed our own checks.
    Rejected,
    /// It changes nothing at the service, and waits for nothing.
    Question { content: &'a str },
    /// A question that is equal to an earlier one in its file, and shares its answer.
    Coalesced { of: RecordId },
    /// It waits for earlier filings with the same ordering key, and for the one that it is a copy of.
    Filing {
        content: &'a str,
        digest: &'a str,
        ordering_key: &'a str,
        allotted: bool,
        copy_of: Option<RecordId>,
    },
    /// A question that waits its turn among the filings under its key.
    Query { content: &'a str },
    /// A service's verdict on a filing under the same key.
    Verdict { content: &'a str, digest: &'a str },
    /// Something that a service has sent us. The caller gives it its status at once.
    Arrival { digest: &'a str },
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

/// A record that is getting its status.
pub(super) struct Concluded<'a> {
    pub id: RecordId,
    pub placement: &'a Placement,
    pub update: &'a StatusUpdate,
}

/// The records that get one and the same status.
#[derive(Default)]
struct Alike {
    ids: Vec<RecordId>,
    jobs: Vec<JobId>,
}

/// Where a record belongs.
pub(super) struct Placement {
    pub job: JobId,
    pub route: String,
    pub scope: Scope,
    /// The column `lane`.
    pub ordering_key: Option<String>,
    pub follows: Option<RecordId>,
    pub state: State,
    pub status: Option<Status>,
}

/// No filing's key has a line break, so this cannot clash with one.
pub(in crate::journal) fn verdict_ordering_key(key: &str) -> String {
    format!("verdict\n{key}")
}

/// Cut short to fit the index. The digest tells longer keys apart.
pub(in crate::journal) fn arrival_ordering_key(key: &str) -> String {
    format!("arrival\n{key:.200}")
}

/// From the columns `problems` and `detail`: those found in reading, then those that came with the status.
pub(in crate::journal) fn all_problems(row: &Row<'_>) -> Result<Vec<Problem>> {
    let mut problems: Vec<Problem> = row.json("problems")?;
    problems.extend(row.json::<Detail>("detail")?.problems);
    Ok(problems)
}

impl Tx<'_> {
    /// Takes `count` ids for new records, and returns the first.
    pub fn reserve_record_ids(&mut self, count: usize) -> Result<RecordId> {
        Ok(RecordId(self.count_up("record", count.try_into()?)?))
    }

    /// A filing stays blocked until [`Self::release_keys`], because what it is depends on the rest of its file.
    pub fn add_record(&mut self, record: &NewRecord<'_>) -> Result<()> {
        self.insert_record(record, State::Blocked)
    }

    /// For a filing under one of [`ReadTx::unused_keys`] that is no copy. It can only be new, so it is queued at once.
    pub fn add_first_filing(&mut self, record: &NewRecord<'_>) -> Result<()> {
        self.insert_record(record, State::Queued)
    }

    fn insert_record(&mut self, record: &NewRecord<'_>, state_of_filing: State) -> Result<()> {
        let NewRecord { id, job, route, scope, key, rows, problems, document, origin, start } = *record;
        let (state, ordering_key) = match start {
            Start::Rejected => (State::Done, None),
            Start::Question { .. } => (State::Queued, None),
            Start::Coalesced { .. } => (State::Coalesced, None),
            Start::Filing { ordering_key, .. } => (state_of_filing, Some(ordering_key.to_owned())),
            Start::Query { .. } => (State::Blocked, Some(key.to_owned())),
            Start::Verdict { .. } => (State::PendingVerdict, Some(verdict_ordering_key(key))),
            Start::Arrival { .. } => (State::Done, Some(arrival_ordering_key(key))),
        };
        let content = match start {
            Start::Question { content }
            | Start::Filing { content, .. }
            | Start::Query { content }
            | Start::Verdict { content, .. } => Some(content),
            Start::Rejected | Start::Coalesced { .. } | Start::Arrival { .. } => None,
        };
        let digest = match start {
            Start::Filing { digest, .. } | Start::Verdict { digest, .. } | Start::Arrival { digest } => {
                Some(digest)
            }
            Start::Rejected | Start::Question { .. } | Start::Coalesced { .. } | Start::Query { .. } => None,
        };
        let status = if let Start::Rejected = start { Some(Status::Rejected) } else { None };
        let follows = if let Start::Coalesced { of } = start { Some(of) } else { None };
        let allotted = matches!(start, Start::Filing { allotted: true, .. });
        let copy_of = if let Start::Filing { copy_of, .. } = start { copy_of } else { None };
        let problems = if problems.is_empty() { None } else { Some(Json(problems)) };
        let now = self.now;
        #[rustfmt::skip]
        self.send(
            "INSERT INTO records (id, job_id, route, scope, environment, key, lane, allotted, digest, document,
                                  state, follows, since, status, problems, origin, input_rows, content, copy_of)
             VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?10, ?11, ?12, ?13, ?14, ?15, ?16, ?17, ?18, ?19)",
            &[&id, &job, &route, &scope.account, &scope.environment, &key, &ordering_key, &allotted, &digest,
              &document, &state, &follows, &now, &status, &problems, &origin.map(Json), &Json(rows), &content,
              &copy_of],
        )?;
        if state == State::Queued {
            self.notify(Topic::Queued(route.to_owned()));
        }
        Ok(())
    }

    /// Gives a record its status, and lets the next filing under its key go.
    pub fn finish_record(&mut self, id: RecordId, update: &StatusUpdate) -> Result<()> {
        self.finish_records(&[(id, update.clone())])
    }

    /// The same for many, in a number of round trips that does not depend on how many.
    pub fn finish_records(&mut self, updates: &[(RecordId, StatusUpdate)]) -> Result<()> {
        let ids: Vec<RecordId> = updates.iter().map(|(id, _)| *id).collect();
        let placements = self.placements(&ids)?;
        let mut concluded = Vec::new();
        let mut ordering_keys = Vec::new();
        for (id, update) in updates {
            let placement =
                placements.get(id).with_context(|| format!("the journal has no record {}", id.0))?;
            concluded.push(Concluded { id: *id, placement, update });
            ordering_keys.extend(placement.ordering_key.as_deref());
        }
        self.conclude(&concluded)?;
        self.release_keys(&ordering_keys)
    }

    /// Gives coalesced questions the statuses that the records which they follow have had since before they were added.
    pub fn catch_up_with_answers(
        &mut self,
        job: JobId,
        followers: &BTreeMap<RecordId, Vec<RecordId>>,
    ) -> Result<()> {
        if followers.is_empty() {
            return Ok(());
        }
        let asked: Vec<RecordId> = followers.keys().copied().collect();
        let answered = self.all(
            "SELECT id, status, reference, detail FROM records WHERE id IN LIST(?1) AND state || '' = 'done'",
            &[&List(&asked)],
            |row| {
                let update = StatusUpdate {
                    status: row.get("status")?,
                    reference: row.get("reference")?,
                    detail: row.json("detail")?,
                };
                Ok((row.get::<RecordId>("id")?, update))
            },
        )?;
        for (id, update) in answered {
            if let Some(ids) = followers.get(&id) {
                self.set_statuses(ids, &[job], &update)?;
            }
        }
        Ok(())
    }

    /// Adds to the problems found in reading, which stay whatever the record's status. One that it has is not repeated.
    pub fn add_problems(&mut self, id: RecordId, found: Vec<Problem>) -> Result<()> {
        if found.is_empty() {
            return Ok(());
        }
        let stored =
            self.maybe("SELECT problems FROM records WHERE id = ?1", &[&id], |row| row.json("problems"))?;
        let mut problems: Vec<Problem> = stored.unwrap_or_default();
        for problem in found {
            if !problems.contains(&problem) {
                problems.push(problem);
            }
        }
        self.execute("UPDATE records SET problems = ?2 WHERE id = ?1", &[&id, &Json(&problems)])?;
        Ok(())
    }

    /// Gives records their statuses, and passes those on to the records that follow them and to their copies.
    pub(super) fn conclude(&mut self, records: &[Concluded<'_>]) -> Result<()> {
        let ids: Vec<RecordId> = records.iter().map(|record| record.id).collect();
        let mut followers: HashMap<RecordId, Vec<(RecordId, JobId)>> = HashMap::new();
        self.all(
            "SELECT id, job_id, follows FROM records WHERE follows IN LIST(?1)",
            &[&List(&ids)],
            |row| {
                followers.entry(row.get("follows")?).or_default().push((row.get("id")?, row.get("job_id")?));
                Ok(())
            },
        )?;

        // Most of a call's records get the same answer, and so share a statement.
        let mut by_update: BTreeMap<String, (&StatusUpdate, Alike)> = BTreeMap::new();
        for record in records {
            let StatusUpdate { status, reference, detail } = record.update;
            let json = serde_json::to_string(&(status, reference, detail))?;
            let (_, alike) = by_update.entry(json).or_insert((record.update, Alike::default()));
            let own = (record.id, record.placement.job);
            for (id, job) in followers.remove(&record.id).into_iter().flatten().chain([own]) {
                alike.ids.push(id);
                alike.jobs.push(job);
            }
        }
        for (update, alike) in by_update.into_values() {
            self.set_statuses(&alike.ids, &alike.jobs, update)?;
        }

        if records.iter().all(|record| record.placement.ordering_key.is_none()) {
            return Ok(());
        }
        let principals =
            self.values("SELECT copy_of FROM records WHERE copy_of IN LIST(?1)", &[&List(&ids)])?;
        let principals: BTreeSet<RecordId> = principals.into_iter().collect();
        for record in records.iter().filter(|record| principals.contains(&record.id)) {
            self.release_copies(record.id, record.placement.status == Some(Status::Held))?;
        }
        Ok(())
    }

    /// `jobs` are those of the records.
    pub(super) fn set_statuses(
        &mut self,
        ids: &[RecordId],
        jobs: &[JobId],
        update: &StatusUpdate,
    ) -> Result<()> {
        let StatusUpdate { status, reference, detail } = update;
        // It is indexed, and an index entry has a size limit.
        let reference = reference.as_ref().map(|reference| format!("{reference:.200}"));
        self.count_change(jobs)?;
        let state = if *status == Status::Held { State::Held } else { State::Done };
        let now = self.now;
        self.move_records(
            ids,
            state,
            "status = ?2, reference = COALESCE(?3, reference), detail = ?4, since = ?5,
             change = (SELECT changes FROM jobs WHERE jobs.id = records.job_id)",
            &[status, &reference, &Json(detail), &now],
        )
    }
}

impl ReadTx<'_> {
    pub(super) fn placement(&mut self, id: RecordId) -> Result<Placement> {
        self.placements(&[id])?.remove(&id).with_context(|| format!("the journal has no record {}", id.0))
    }

    fn placements(&mut self, ids: &[RecordId]) -> Result<HashMap<RecordId, Placement>> {
        let found = self.all(
            "SELECT id, job_id, route, scope, environment, lane, follows, state, status FROM records
             WHERE id IN LIST(?1)",
            &[&List(ids)],
            |row| {
                let placement = Placement {
                    job: row.get("job_id")?,
                    route: row.get("route")?,
                    scope: Scope { account: row.get("scope")?, environment: row.get("environment")? },
                    ordering_key: row.get("lane")?,
                    follows: row.get("follows")?,
                    state: row.get("state")?,
                    status: row.get("status")?,
                };
                Ok((row.get("id")?, placement))
            },
        )?;
        Ok(found.into_iter().collect())
    }
}
