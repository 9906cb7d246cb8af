//! Filings under one key: their order, and which of them are duplicates.
//!
//! At most one filing in a lane is queued, in a call or held. The rest are behind it. Whether one is a
//! duplicate is decided only when its turn comes, since until then nobody knows which filing stands.

use std::collections::BTreeSet;

use anyhow::Result;

use super::records::{RecordId, State, StatusUpdate};
use crate::journal::Tx;
use crate::model::job::{Detail, Scope};
use crate::model::job_id::JobId;
use crate::model::problem::codes;
use crate::model::status::Status;

codes! {
    /// The record is the same as the filing that stands under its key, so it was not sent again.
    DUPLICATE = "JOB003";
}

struct Standing {
    id: RecordId,
    job: JobId,
    digest: String,
    status: Status,
    reference: Option<String>,
}

impl Tx<'_> {
    /// Lets the oldest waiting filing go, unless another is in its way.
    pub(in crate::journal) fn release_next(&mut self, scope: &Scope, ordering_key: &str) -> Result<()> {
        loop {
            let next = self.maybe(
                "SELECT id, state, digest FROM records
                 WHERE lane = ?1 AND scope = ?2 AND environment = ?3 AND state NOT IN ('done')
                 ORDER BY state = 'behind', id LIMIT 1",
                &[&ordering_key, &scope.account, &scope.environment],
                |row| Ok((row.get::<RecordId>()?, row.get::<State>()?, row.get::<Option<String>>()?)),
            )?;
            let (id, digest) = match next {
                Some((id, State::Blocked, digest)) => (id, digest),
                Some((_, State::Held, _)) => return self.free_queries(scope, ordering_key),
                _ => return Ok(()),
            };
            match self
                .standing(scope, ordering_key)?
                .filter(|standing| Some(&standing.digest) == digest.as_ref())
            {
                Some(standing) => self.mark_duplicate(id, standing)?,
                None => return self.enqueue(id),
            }
        }
    }

    /// The key that an equal record was allotted before, so that dropping it again files nothing new.
    pub fn allotted_before(&mut self, scope: &Scope, digest: &str) -> Result<Option<String>> {
        self.maybe(
            "SELECT key FROM records
             WHERE allotted = 1 AND digest = ?1 AND scope = ?2 AND environment = ?3
               AND (state NOT IN ('done') OR status NOT IN ('rejected', 'failed'))
             ORDER BY id DESC LIMIT 1",
            &[&digest, &scope.account, &scope.environment],
            |row| row.get(),
        )
    }

    pub fn key_in_use(&mut self, key: &str) -> Result<bool> {
        self.exists("SELECT 1 FROM records WHERE lane = ?1 LIMIT 1", &[&key])
    }

    /// The job of a later filing under the same key that has gone through, or still may.
    pub fn superseded_by(&mut self, id: RecordId) -> Result<Option<JobId>> {
        let (_, scope, ordering_key) = self.whereabouts(id)?;
        self.maybe(
            "SELECT job_id FROM records
             WHERE lane = ?1 AND scope = ?2 AND environment = ?3 AND id > ?4 AND digest IS NOT NULL
               AND (SELECT digest FROM records WHERE id = ?4) IS NOT NULL
               AND (state NOT IN ('done') OR status NOT IN ('rejected', 'failed'))
             ORDER BY id DESC LIMIT 1",
            &[&ordering_key, &scope.account, &scope.environment, &id],
            |row| row.get(),
        )
    }

    /// Puts a failed or held record in line again, in its old place, under today's account.
    pub fn send_again(&mut self, id: RecordId, account: &str) -> Result<()> {
        let (_, old, ordering_key) = self.whereabouts(id)?;
        let Some(ordering_key) = ordering_key else {
            let twin = "UPDATE records SET state = 'twin' WHERE id = ?1 AND follows IS NOT NULL";
            return if self.execute(twin, &[&id])? == 0 { self.enqueue(id) } else { Ok(()) };
        };
        self.execute(
            "UPDATE records SET state = 'behind', unsure = 0, follows = NULL, scope = ?2 WHERE id = ?1",
            &[&id, &account],
        )?;
        self.release_next(&Scope { account: account.to_owned(), ..old }, &ordering_key)?;
        self.release_next(&old, &ordering_key)
    }

    /// Moves a route's unsent filings to `scope`, after the admin has corrected its account or host.
    /// Those of another environment stay where they are.
    pub fn rescope(&mut self, route: &str, scope: &Scope) -> Result<()> {
        let moving: Vec<(RecordId, String, String)> = self.all(
            "SELECT id, scope, lane FROM records
             WHERE state <> 'done' AND state IN ('queued', 'behind')
               AND route = ?1 AND environment = ?2 AND scope <> ?3 AND COALESCE(lane, '') <> ''",
            &[&route, &scope.environment, &scope.account],
            |row| Ok((row.get()?, row.get()?, row.get()?)),
        )?;
        let mut ordering_keys = BTreeSet::new();
        for (id, old, ordering_key) in moving {
            self.execute(
                "UPDATE records SET scope = ?2, state = 'behind' WHERE id = ?1",
                &[&id, &scope.account],
            )?;
            ordering_keys.extend([
                (Scope { account: old, ..*scope }, ordering_key.clone()),
                (scope.clone(), ordering_key),
            ]);
        }
        ordering_keys.iter().try_for_each(|(scope, ordering_key)| self.release_next(scope, ordering_key))
    }

    /// A query is how a person finds out what became of a held filing, so it does not wait for one.
    fn free_queries(&mut self, scope: &Scope, ordering_key: &str) -> Result<()> {
        let queries = self.all(
            "SELECT id FROM records
             WHERE lane = ?1 AND scope = ?2 AND environment = ?3 AND state IN ('behind') AND digest IS NULL",
            &[&ordering_key, &scope.account, &scope.environment],
            |row| row.get(),
        )?;
        queries.into_iter().try_for_each(|id| self.enqueue(id))
    }

    /// The latest filing that the service has. A rejected or failed one after it has changed nothing there.
    fn standing(&mut self, scope: &Scope, ordering_key: &str) -> Result<Option<Standing>> {
        self.maybe(
            "SELECT id, job_id, digest, status, reference FROM records
             WHERE lane = ?1 AND scope = ?2 AND environment = ?3
               AND status IN ('accepted', 'submitted') AND follows IS NULL AND digest IS NOT NULL
             ORDER BY id DESC LIMIT 1",
            &[&ordering_key, &scope.account, &scope.environment],
            |row| {
                Ok(Standing {
                    id: row.get()?,
                    job: row.get()?,
                    digest: row.get()?,
                    status: row.get()?,
                    reference: row.get()?,
                })
            },
        )
    }

    fn mark_duplicate(&mut self, id: RecordId, standing: Standing) -> Result<()> {
        let note =
            DUPLICATE.info(format!("Already filed by job {}, so it was not sent again.", standing.job));
        let detail = Detail { problems: vec![note], answers: Vec::new(), repeats: Some(standing.status) };
        self.execute("UPDATE records SET follows = ?2 WHERE id = ?1", &[&id, &standing.id])?;
        self.set_status(
            id,
            &StatusUpdate { status: Status::Duplicate, reference: standing.reference, detail },
        )
        .map(drop)
    }
}
