//! What a filing is when its turn comes: new, a duplicate, a replacement, or not allowed.
//!
//! A repeat of the latest filing, or of a sequence, is a duplicate at every service. The rest is for the service's
//! [`Lifecycle`] to say.

use std::collections::HashSet;

use anyhow::{Context, Result};

use super::records::StatusUpdate;
use super::state::RecordId;
use crate::journal::db::sql::Json;
use crate::journal::tx::{ReadTx, Tx};
use crate::model::job::{Detail, Scope};
use crate::model::job_id::JobId;
use crate::model::life::{Filed, Lifecycle, REPLACES, Ruling, Turn, place_in_filed_sequence};
use crate::model::problem::{Problem, codes};
use crate::model::status::Status;

codes! {
    /// The record is the same as a filing that the service has under its key, so it was not sent again.
    DUPLICATE = "JOB003";
    /// A warning on a duplicate: something else has been filed under its key since, and that still stands.
    FILED_SINCE = "JOB061";
    /// The record was not sent, because it would undo a later filing under its key.
    OVERTAKEN = "JOB062";
}

/// How many of a key's latest filings a service's rule is shown. It bounds the content that is loaded.
const MOST_SHOWN: usize = 100;

/// What becomes of a filing whose turn has come.
pub(super) enum Decision {
    Send,
    /// It is finished without a call.
    Finish {
        update: StatusUpdate,
        follows: Option<RecordId>,
    },
}

/// One of the filings under a key, in any state.
struct Entry {
    id: RecordId,
    job: JobId,
    digest: String,
    status: Option<Status>,
    reference: Option<String>,
    is_duplicate: bool,
}

impl Entry {
    /// Whether the service has it. A rejected or failed filing has changed nothing there.
    fn stands(&self) -> bool {
        !self.is_duplicate && matches!(self.status, Some(Status::Accepted | Status::Submitted))
    }
}

impl Tx<'_> {
    pub fn lifecycle(&self, scope: &Scope) -> Lifecycle {
        (self.lifecycles)(scope.service_kind())
    }

    pub(super) fn decide(&mut self, scope: &Scope, ordering_key: &str, id: RecordId) -> Result<Decision> {
        let entries = self.entries(scope, ordering_key)?;
        let own = entries.iter().find(|entry| entry.id == id).context("a filing is not under its own key")?;
        let standing = Vec::from_iter(entries.iter().filter(|entry| entry.stands()));
        let Some(latest) = standing.last() else { return Ok(Decision::Send) };
        if latest.digest == own.digest {
            return Ok(duplicate(latest, None));
        }
        if let Some(filed) = filed_in_sequence(own, &entries, &standing) {
            return Ok(duplicate(filed, None));
        }

        let shown = standing.rchunks(MOST_SHOWN).next().unwrap_or_default();
        let turn = self.turn(own, shown)?;
        // Content of another kind of route is no concern of the rule. If it is this filing's, its call says so.
        let ruling = (self.lifecycle(scope).rule)(&turn).unwrap_or(Ruling::New);
        let warning = match ruling {
            Ruling::Duplicate(place) => {
                let filed = shown.get(place).context("a duplicate of no filing")?;
                return Ok(duplicate(filed, Some(latest.job).filter(|_| latest.id != filed.id)));
            }
            Ruling::NotAllowed(problems) => return Ok(rejected(problems)),
            Ruling::New | Ruling::Replacement(_) if latest.id > id => {
                let text = format!("Job {} has filed a later version, which this would undo.", latest.job);
                return Ok(rejected(vec![
                    OVERTAKEN.error(text).remedy("Drop it again if it is the right one."),
                ]));
            }
            Ruling::New => None,
            Ruling::Replacement(warning) => Some(warning),
        };
        self.replace_warning(id, turn.notes, warning)?;
        Ok(Decision::Send)
    }

    /// The warning goes with the problems found in reading, which outlast each status. A retry may have left one.
    fn replace_warning(
        &mut self,
        id: RecordId,
        before: Vec<Problem>,
        warning: Option<Problem>,
    ) -> Result<()> {
        let mut problems = before.clone();
        problems.retain(|problem| problem.code != REPLACES.0);
        problems.extend(warning);
        if problems != before {
            self.execute("UPDATE records SET problems = ?2 WHERE id = ?1", &[&id, &Json(&problems)])?;
        }
        Ok(())
    }
}

impl ReadTx<'_> {
    /// Oldest first.
    fn entries(&mut self, scope: &Scope, ordering_key: &str) -> Result<Vec<Entry>> {
        self.all(
            "SELECT id, job_id, digest, status, reference, follows FROM records
             WHERE lane = ?1 AND scope = ?2 AND environment = ?3 AND digest IS NOT NULL ORDER BY id",
            &[&ordering_key, &scope.account, &scope.environment],
            |row| {
                Ok(Entry {
                    id: row.get("id")?,
                    job: row.get("job_id")?,
                    digest: row.get("digest")?,
                    status: row.get("status")?,
                    reference: row.get("reference")?,
                    is_duplicate: row.get::<Option<RecordId>>("follows")?.is_some(),
                })
            },
        )
    }

    fn turn(&mut self, own: &Entry, standing: &[&Entry]) -> Result<Turn<String>> {
        let mut history = Vec::new();
        for entry in standing {
            let content = self.value("SELECT content FROM records WHERE id = ?1", &[&entry.id])?;
            history.push(Filed { job: entry.job, content, is_equal: entry.digest == own.digest });
        }
        let found = self.maybe("SELECT content, problems FROM records WHERE id = ?1", &[&own.id], |row| {
            Ok((row.get("content")?, row.json("problems")?))
        })?;
        let (content, notes) = found.context("a filing has gone before its turn")?;
        Ok(Turn { content, notes, history })
    }
}

/// The filing that `own` repeats, if its file repeats a sequence that was filed before.
fn filed_in_sequence<'a>(own: &Entry, entries: &[Entry], standing: &[&'a Entry]) -> Option<&'a Entry> {
    // Once the file has filed something, the rest of it must follow, or the key would end in the wrong state.
    if standing.iter().any(|entry| entry.job == own.job) {
        return None;
    }
    let history = Vec::from_iter(standing.iter().map(|entry| entry.digest.as_str()));

    // What an earlier job tried in vain left a gap in the history, so it is left out of the sequence too.
    let mut tried_in_vain = HashSet::new();
    for entry in entries {
        if entry.job != own.job && matches!(entry.status, Some(Status::Rejected | Status::Failed)) {
            tried_in_vain.insert(entry.digest.as_str());
        }
    }
    for digest in &history {
        tried_in_vain.remove(digest);
    }

    let mut sequence = Vec::new();
    let mut place = None;
    for entry in entries {
        let digest = entry.digest.as_str();
        if entry.job != own.job || tried_in_vain.contains(digest) {
            continue;
        }
        // The same row twice in succession was filed once.
        if sequence.last() != Some(&digest) {
            sequence.push(digest);
        }
        if entry.id == own.id {
            place = Some(sequence.len() - 1);
        }
    }
    standing.get(place_in_filed_sequence(&sequence, place?, &history)?).copied()
}

fn duplicate(of: &Entry, filed_since: Option<JobId>) -> Decision {
    let mut problems =
        vec![DUPLICATE.info(format!("Already filed by job {}, so it was not sent again.", of.job))];
    if let Some(job) = filed_since {
        problems.push(
            FILED_SINCE.warning(format!("What job {job} has filed under this key since still stands.")),
        );
    }
    let detail = Detail { problems, answers: Vec::new(), repeats: of.status };
    let update = StatusUpdate { status: Status::Duplicate, reference: of.reference.clone(), detail };
    Decision::Finish { update, follows: Some(of.id) }
}

fn rejected(problems: Vec<Problem>) -> Decision {
    Decision::Finish { update: StatusUpdate::because(Status::Rejected, problems), follows: None }
}
