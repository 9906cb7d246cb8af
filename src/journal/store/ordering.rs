//! The order of filings with one ordering key (the column `lane`).
//!
//! At most one of them is queued, in a call or held, and the rest are blocked. What one is (`turns.rs`) is decided
//! only when its turn comes, because until then nobody knows which earlier filing the service has accepted.
//!
//! These queries are meant for the index `records_in_lane`. `IN (...)` and `NOT IN (...)` with a single value keep
//! them off the partial indexes on `state`.

use std::collections::{BTreeSet, HashSet};

use anyhow::Result;

use super::copies::Principal;
use super::records::Concluded;
use super::state::{RecordId, State};
use super::turns::Decision;
use crate::journal::db::sql::{List, Row};
use crate::journal::tx::{ReadTx, Tx};
use crate::model::job::Scope;
use crate::model::job_id::JobId;
use crate::model::life::Stage;

/// The unfinished record that is first in line under a key.
struct Head {
    id: RecordId,
    route: String,
    state: State,
    /// False for a query.
    is_filing: bool,
    copy_of: Option<RecordId>,
}

/// A scope and an ordering key.
fn read_line(row: &Row<'_>) -> Result<(Scope, String)> {
    Ok((Scope { account: row.get("scope")?, environment: row.get("environment")? }, row.get("lane")?))
}

impl Tx<'_> {
    /// Gives the filings that are blocked under these keys their turn.
    pub fn release_keys(&mut self, ordering_keys: &[&str]) -> Result<()> {
        if ordering_keys.is_empty() {
            return Ok(());
        }
        let lines = self.all(
            "SELECT scope, environment, lane FROM records WHERE lane IN LIST(?1) AND state || '' = 'behind'",
            &[&List(ordering_keys)],
            read_line,
        )?;
        self.release_each(lines)
    }

    /// Gives a route's blocked filings their turn. An upgrade of the journal may have left some with nothing ahead.
    pub fn release_route(&mut self, route: &str) -> Result<()> {
        let lines = self.all(
            "SELECT scope, environment, lane FROM records WHERE state <> 'done' AND state IN ('behind') AND route = ?1",
            &[&route],
            read_line,
        )?;
        self.release_each(lines)
    }

    fn release_each(&mut self, lines: Vec<(Scope, String)>) -> Result<()> {
        for (scope, ordering_key) in BTreeSet::from_iter(lines) {
            self.release_next(&scope, &ordering_key)?;
        }
        Ok(())
    }

    /// Queues the oldest blocked record under the key, unless another is in its way. Those that are not to be sent
    /// are finished on the way.
    pub(super) fn release_next(&mut self, scope: &Scope, ordering_key: &str) -> Result<()> {
        while let Some(head) = self.head(scope, ordering_key)? {
            match head.state {
                State::Blocked => {}
                State::Held => return self.release_queries(scope, ordering_key),
                _ => return Ok(()),
            }
            let principal = head.copy_of.map(|id| self.principal(id)).transpose()?;
            let decision = match principal {
                Some(Principal::OnItsWay) => return Ok(()),
                Some(Principal::NotFiled(update)) => Decision::Finish { update, follows: None },
                _ if head.is_filing => self.decide(scope, ordering_key, head.id)?,
                _ => Decision::Send,
            };
            let is_duplicate = matches!(decision, Decision::Finish { follows: Some(_), .. });
            if !is_duplicate && self.hold_if_doubted(head.id)? {
                continue;
            }
            let Decision::Finish { update, follows } = decision else {
                return self.enqueue(head.id, head.route);
            };
            self.execute("UPDATE records SET follows = ?2 WHERE id = ?1", &[&head.id, &follows])?;
            let placement = self.placement(head.id)?;
            self.conclude(&[Concluded { id: head.id, placement: &placement, update: &update }])?;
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

    /// Whether a filing that ends the key's use has gone through, or still may.
    pub fn is_closed(&mut self, scope: &Scope, key: &str) -> Result<bool> {
        let contents: Vec<String> = self.values(
            "SELECT content FROM records
             WHERE lane = ?1 AND scope = ?2 AND environment = ?3 AND digest IS NOT NULL
               AND (state NOT IN ('done') OR status NOT IN ('rejected', 'failed'))",
            &[&key, &scope.account, &scope.environment],
        )?;
        let stage = self.lifecycle(scope).stage;
        Ok(contents.iter().any(|content| stage(content) == Stage::Closes))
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
    /// Those of the keys under which nothing is known to have been filed or tried, in any scope.
    pub fn unused_keys(&mut self, ordering_keys: &[&str]) -> Result<HashSet<String>> {
        if ordering_keys.is_empty() {
            return Ok(HashSet::new());
        }
        let used: Vec<String> = self.values(
            "SELECT lane FROM records WHERE lane IN LIST(?1) UNION ALL SELECT lane FROM doubts WHERE lane IN LIST(?1)",
            &[&List(ordering_keys)],
        )?;
        let mut unused: HashSet<String> = ordering_keys.iter().map(|key| (*key).to_owned()).collect();
        for key in &used {
            unused.remove(key);
        }
        // The journal stores such a key in another form, so it would never be found used.
        unused.retain(|key| !key.contains('\0'));
        Ok(unused)
    }

    /// A record that is already under way comes before every blocked one, even an older one.
    fn head(&mut self, scope: &Scope, ordering_key: &str) -> Result<Option<Head>> {
        self.maybe(
            "SELECT id, route, state, digest, copy_of FROM records
             WHERE lane = ?1 AND scope = ?2 AND environment = ?3 AND state NOT IN ('done')
             ORDER BY state = 'behind', id LIMIT 1",
            &[&ordering_key, &scope.account, &scope.environment],
            |row| {
                Ok(Head {
                    id: row.get("id")?,
                    route: row.get("route")?,
                    state: row.get("state")?,
                    is_filing: row.get::<Option<String>>("digest")?.is_some(),
                    copy_of: row.get("copy_of")?,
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
        Ok(self.exists("SELECT 1 FROM records WHERE lane = ?1 LIMIT 1", &[&key])?
            || self.is_doubted_key(key)?)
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
