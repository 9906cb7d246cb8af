//! The order of filings with one ordering key (the column `lane`), and which of them are duplicates.
//!
//! At most one of them is queued, in a call or held, and the rest are blocked. Whether one is a duplicate is decided
//! only when its turn comes, because until then nobody knows which earlier filing the service has accepted.
//!
//! These queries are meant for the index `records_in_lane`. `IN (...)` and `NOT IN (...)` with a single value keep
//! them off the partial indexes on `state`.

use std::collections::BTreeSet;

use anyhow::Result;

use super::records::StatusUpdate;
use super::state::{RecordId, State};
use crate::journal::tx::{ReadTx, Tx};
use crate::model::job::{Detail, Scope};
use crate::model::job_id::JobId;
use crate::model::problem::codes;
use crate::model::status::Status;

codes! {
    /// The record is the same as the filing that stands under its key, so it was not sent again.
    DUPLICATE = "JOB003";
}

/// The unfinished record that is first in line under a key.
struct Head {
    id: RecordId,
    job: JobId,
    route: String,
    state: State,
    /// `None` for a query, which is never a duplicate.
    digest: Option<String>,
}

/// The latest filing under a key that the service has.
struct StandingFiling {
    id: RecordId,
    job: JobId,
    digest: String,
    status: Status,
    reference: Option<String>,
}

impl Tx<'_> {
    /// Queues the oldest blocked record under the key, unless another is in its way. Duplicates are finished on the way.
    pub(super) fn release_next(&mut self, scope: &Scope, ordering_key: &str) -> Result<()> {
        while let Some(head) = self.head(scope, ordering_key)? {
            match head.state {
                State::Blocked => {}
                State::Held => return self.release_queries(scope, ordering_key),
                _ => return Ok(()),
            }
            if let Some(standing) = self.standing_filing(scope, ordering_key)?
                && head.digest.as_ref() == Some(&standing.digest)
            {
                self.mark_duplicate(&head, standing)?;
            } else {
                return self.enqueue(head.id, head.route);
            }
        }
        Ok(())
    }

    /// A query is how a person finds out what became of a held filing, so it does not wait for one.
    fn release_queries(&mut self, scope: &Scope, ordering_key: &str) -> Result<()> {
        let queries = self.all(
            "SELECT id, route FROM records
             WHERE lane = ?1 AND scope = ?2 AND environment = ?3 AND state IN ('behind') AND digest IS NULL",
            &[&ordering_key, &scope.account, &scope.environment],
            |row| Ok((row.get("id")?, row.get("route")?)),
        )?;
        for (id, route) in queries {
            self.enqueue(id, route)?;
        }
        Ok(())
    }

    fn mark_duplicate(&mut self, record: &Head, standing: StandingFiling) -> Result<()> {
        let note =
            DUPLICATE.info(format!("Already filed by job {}, so it was not sent again.", standing.job));
        let detail = Detail { problems: vec![note], answers: Vec::new(), repeats: Some(standing.status) };
        let update = StatusUpdate { status: Status::Duplicate, reference: standing.reference, detail };
        self.execute("UPDATE records SET follows = ?2 WHERE id = ?1", &[&record.id, &standing.id])?;
        self.set_status(record.id, record.job, &update)
    }

    /// Puts a failed or held record back in line, in its old place, under the route's current `account`.
    pub fn send_again(&mut self, id: RecordId, account: &str) -> Result<()> {
        let placement = self.placement(id)?;
        let Some(ordering_key) = placement.ordering_key else {
            // A question has no place in any line.
            return match placement.follows {
                Some(_) => self.move_record(id, State::Coalesced, "", &[]),
                None => self.enqueue(id, placement.route),
            };
        };
        self.move_record(id, State::Blocked, "unsure = 0, follows = NULL, scope = ?2", &[&account])?;
        let old_scope = placement.scope;
        let new_scope = Scope { account: account.to_owned(), environment: old_scope.environment };
        self.release_next(&new_scope, &ordering_key)?;
        self.release_next(&old_scope, &ordering_key)
    }

    /// Moves a route's unsent filings to `scope`, after the admin has corrected its account or host.
    /// Those of the other environment stay where they are.
    pub fn rescope(&mut self, route: &str, scope: &Scope) -> Result<()> {
        struct Moving {
            id: RecordId,
            account: String,
            ordering_key: String,
        }
        // `state <> 'done'` selects the index `records_unsettled`. `lane IS NOT NULL` would select a far larger one.
        let moving = self.all(
            "SELECT id, scope, lane FROM records
             WHERE state <> 'done' AND state IN ('queued', 'behind')
               AND route = ?1 AND environment = ?2 AND scope <> ?3 AND COALESCE(lane, '') <> ''",
            &[&route, &scope.environment, &scope.account],
            |row| {
                Ok(Moving { id: row.get("id")?, account: row.get("scope")?, ordering_key: row.get("lane")? })
            },
        )?;
        let mut affected = BTreeSet::new();
        for Moving { id, account, ordering_key } in moving {
            self.move_record(id, State::Blocked, "scope = ?2", &[&scope.account])?;
            affected.insert((Scope { account, environment: scope.environment }, ordering_key.clone()));
            affected.insert((scope.clone(), ordering_key));
        }
        for (scope, ordering_key) in affected {
            self.release_next(&scope, &ordering_key)?;
        }
        Ok(())
    }
}

impl ReadTx<'_> {
    /// A record that is already under way comes before every blocked one, even an older one.
    fn head(&mut self, scope: &Scope, ordering_key: &str) -> Result<Option<Head>> {
        self.maybe(
            "SELECT id, job_id, route, state, digest FROM records
             WHERE lane = ?1 AND scope = ?2 AND environment = ?3 AND state NOT IN ('done')
             ORDER BY state = 'behind', id LIMIT 1",
            &[&ordering_key, &scope.account, &scope.environment],
            |row| {
                Ok(Head {
                    id: row.get("id")?,
                    job: row.get("job_id")?,
                    route: row.get("route")?,
                    state: row.get("state")?,
                    digest: row.get("digest")?,
                })
            },
        )
    }

    /// A rejected or failed filing after it has changed nothing at the service, and so does not count.
    fn standing_filing(&mut self, scope: &Scope, ordering_key: &str) -> Result<Option<StandingFiling>> {
        self.maybe(
            "SELECT id, job_id, digest, status, reference FROM records
             WHERE lane = ?1 AND scope = ?2 AND environment = ?3
               AND status IN ('accepted', 'submitted') AND follows IS NULL AND digest IS NOT NULL
             ORDER BY id DESC LIMIT 1",
            &[&ordering_key, &scope.account, &scope.environment],
            |row| {
                Ok(StandingFiling {
                    id: row.get("id")?,
                    job: row.get("job_id")?,
                    digest: row.get("digest")?,
                    status: row.get("status")?,
                    reference: row.get("reference")?,
                })
            },
        )
    }

    /// The key that an equal record was allotted before, so that dropping it again files nothing new.
    pub fn allotted_before(&mut self, scope: &Scope, digest: &str) -> Result<Option<String>> {
        self.maybe_value(
            "SELECT key FROM records
             WHERE allotted = 1 AND digest = ?1 AND scope = ?2 AND environment = ?3
               AND (state NOT IN ('done') OR status NOT IN ('rejected', 'failed'))
             ORDER BY id DESC LIMIT 1",
            &[&digest, &scope.account, &scope.environment],
        )
    }

    pub fn key_in_use(&mut self, key: &str) -> Result<bool> {
        self.exists("SELECT 1 FROM records WHERE lane = ?1 LIMIT 1", &[&key])
    }

    /// The job of a later filing under the same key that has gone through, or still may.
    pub fn superseded_by(&mut self, id: RecordId) -> Result<Option<JobId>> {
        let placement = self.placement(id)?;
        self.maybe_value(
            "SELECT job_id FROM records
             WHERE lane = ?1 AND scope = ?2 AND environment = ?3 AND id > ?4 AND digest IS NOT NULL
               AND (SELECT digest FROM records WHERE id = ?4) IS NOT NULL
               AND (state NOT IN ('done') OR status NOT IN ('rejected', 'failed'))
             ORDER BY id DESC LIMIT 1",
            &[&placement.ordering_key, &placement.scope.account, &placement.scope.environment, &id],
        )
    }
}
