//! The gateways that work on this journal, their leases, and the roles that only one may have at a time.

use std::time::Duration;

use anyhow::{Context, Result};
use jiff::Timestamp;
use serde::Serialize;
use tokio_util::sync::CancellationToken;

use crate::journal::tx::{ReadTx, Tx};

/// One run of one gateway. A gateway that starts again is a new node.
pub struct Node {
    pub id: String,
    /// Different for each live node, which keeps their job ids apart.
    pub slot: u8,
    /// Cancelled when it has lost its lease, and the others are to finish its work.
    pub lost: CancellationToken,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Renewal {
    InTime,
    /// More than half of the lease had gone. Whatever delayed it may have delayed all the nodes.
    Late,
    Lost,
}

#[derive(Debug, Serialize)]
pub struct NodeInfo {
    pub node: String,
    pub host: String,
    pub process: u32,
    pub started: Timestamp,
    /// False once its lease has expired.
    pub alive: bool,
}

impl Tx<'_> {
    /// Adds a node. Without a lease, it stays until it leaves.
    pub fn join(&mut self, host: &str, lease: Option<Duration>) -> Result<Node> {
        self.expel_expired()?;
        let used_slots: Vec<u32> = self.values("SELECT slot FROM nodes", &[])?;
        let slot = (0..=u8::MAX)
            .find(|slot| !used_slots.contains(&u32::from(*slot)))
            .context("256 gateways are working on this journal already")?;
        let id = format!("n{}", self.count_up("node", 1)?);
        let now = self.now;
        let expires = match lease {
            Some(lease) => Some(now.checked_add(lease)?),
            None => None,
        };
        self.execute(
            "INSERT INTO nodes (id, slot, host, process, started_at, expires_at) VALUES (?1, ?2, ?3, ?4, ?5, ?6)",
            &[&id, &u32::from(slot), &host, &std::process::id(), &now, &expires],
        )?;
        Ok(Node { id, slot, lost: CancellationToken::new() })
    }

    /// An expired lease can still be renewed, as long as nobody has expelled the node.
    pub fn renew(&mut self, node: &str, lease: Duration) -> Result<Renewal> {
        let old_expiry: Option<Timestamp> =
            self.maybe_value("SELECT expires_at FROM nodes WHERE id = ?1", &[&node])?;
        let Some(old_expiry) = old_expiry else { return Ok(Renewal::Lost) };
        let new_expiry = self.now.checked_add(lease)?;
        self.execute("UPDATE nodes SET expires_at = ?2 WHERE id = ?1", &[&node, &new_expiry])?;
        Ok(if old_expiry >= self.now.checked_add(lease / 2)? { Renewal::InTime } else { Renewal::Late })
    }

    pub fn leave(&mut self, node: &str) -> Result<()> {
        self.execute("DELETE FROM nodes WHERE id = ?1", &[&node])?;
        Ok(())
    }

    /// Removes the nodes whose leases have expired, and returns their hosts. From now on the journal refuses them.
    pub fn expel_expired(&mut self) -> Result<Vec<String>> {
        let now = self.now;
        self.returning("DELETE FROM nodes WHERE expires_at < ?1 RETURNING host", &[&now])
    }

    /// For a gateway that has the journal to itself, and so knows that any node in it is dead.
    pub fn expel_all(&mut self) -> Result<()> {
        self.execute("DELETE FROM nodes", &[])?;
        Ok(())
    }

    /// Returns whether this node has the role now. It gets a role that is free, or whose holder has gone.
    pub fn take_role(&mut self, role: &str) -> Result<bool> {
        let node = self.node;
        let holder: Option<String> =
            self.maybe_value("SELECT node FROM roles JOIN nodes ON id = node WHERE name = ?1", &[&role])?;
        if holder.is_some() {
            return Ok(holder.as_deref() == node);
        }
        self.execute(
            "INSERT INTO roles (name, node) VALUES (?1, ?2) ON CONFLICT (name) DO UPDATE SET node = ?2",
            &[&role, &node],
        )?;
        Ok(true)
    }

    pub fn give_up_role(&mut self, role: &str) -> Result<()> {
        let node = self.node;
        self.execute("DELETE FROM roles WHERE name = ?1 AND node = ?2", &[&role, &node])?;
        Ok(())
    }

    pub fn give_up_roles(&mut self) -> Result<()> {
        let node = self.node;
        self.execute("DELETE FROM roles WHERE node = ?1", &[&node])?;
        Ok(())
    }

    /// A random number that tells this journal from every other. It stays the same when the journal is copied.
    pub fn identity(&mut self) -> Result<i64> {
        self.execute(
            "INSERT INTO counters (name, value) VALUES ('identity', ?1) ON CONFLICT DO NOTHING",
            &[&fastrand::i64(1..)],
        )?;
        self.value("SELECT value FROM counters WHERE name = 'identity'", &[])
    }
}

impl ReadTx<'_> {
    pub(in crate::journal) fn is_member(&mut self, node: &str) -> Result<bool> {
        self.exists("SELECT 1 FROM nodes WHERE id = ?1", &[&node])
    }

    /// Whether a lease has expired, or a node that has gone has left calls or a renamed route's jobs behind.
    pub fn has_work_to_take_over(&mut self) -> Result<bool> {
        let now = self.now;
        self.exists(
            "SELECT 1 WHERE EXISTS (SELECT 1 FROM nodes WHERE expires_at < ?1)
                 OR EXISTS (SELECT 1 FROM records WHERE state IN ('taken', 'sending')
                            AND NOT EXISTS (SELECT 1 FROM nodes WHERE nodes.id = records.node))
                 OR EXISTS (SELECT 1 FROM routes WHERE successor IS NOT NULL
                            AND EXISTS (SELECT 1 FROM jobs WHERE jobs.route = routes.name))",
            &[&now],
        )
    }

    pub fn nodes(&mut self) -> Result<Vec<NodeInfo>> {
        let now = self.now;
        self.all(
            "SELECT id, host, process, started_at, expires_at FROM nodes ORDER BY started_at",
            &[],
            |row| {
                let expires: Option<Timestamp> = row.get("expires_at")?;
                Ok(NodeInfo {
                    node: row.get("id")?,
                    host: row.get("host")?,
                    process: row.get("process")?,
                    started: row.get("started_at")?,
                    alive: expires.is_none_or(|expires| expires >= now),
                })
            },
        )
    }
}
