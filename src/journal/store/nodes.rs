//! The gateways that work on this journal, their leases, and the tasks that only one may have at a time.

use std::time::Duration;

use anyhow::{Context, Result};
use jiff::Timestamp;
use serde::Serialize;
use tokio_util::sync::CancellationToken;

use crate::journal::Tx;
use crate::journal::db::sql::Driver;

/// One run of one gateway. One that starts again is another node.
pub struct Node {
    pub id: String,
    /// Different for each node that is alive, which keeps their job ids apart.
    pub slot: u8,
    /// Cancelled when its work has become the others' to finish.
    pub lost: CancellationToken,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Renewal {
    InTime,
    /// Something held it up, perhaps for all the nodes alike.
    Late,
    Lost,
}

#[derive(Debug, Serialize)]
pub struct NodeInfo {
    pub node: String,
    pub host: String,
    pub process: u32,
    pub started: Timestamp,
    /// False once its lease has run out.
    pub alive: bool,
}

pub(in crate::journal) fn is_member(driver: &mut dyn Driver, node: &str) -> Result<bool> {
    let mut found = false;
    driver.query("SELECT 1 FROM nodes WHERE id = ?1", &[&node], &mut |_| {
        found = true;
        Ok(())
    })?;
    Ok(found)
}

impl Tx<'_> {
    /// For a gateway that has the journal to itself, so that any node in it is a dead one.
    pub fn expel_all(&mut self) -> Result<()> {
        self.execute("DELETE FROM nodes", &[]).map(drop)
    }

    /// Without a lease it stays until it leaves.
    pub fn join(&mut self, host: &str, lease: Option<Duration>) -> Result<Node> {
        self.expel_expired()?;
        let taken: Vec<u32> = self.all("SELECT slot FROM nodes", &[], |row| row.get())?;
        let slot = (0..=u8::MAX).find(|slot| !taken.contains(&u32::from(*slot)));
        let slot = slot.context("256 gateways are working on this journal already")?;
        let (id, now) = (format!("n{}", self.count_up("node", 1)?), self.now);
        let expires = lease.map(|lease| now.checked_add(lease)).transpose()?;
        self.execute(
            "INSERT INTO nodes (id, slot, host, process, started_at, expires_at) VALUES (?1, ?2, ?3, ?4, ?5, ?6)",
            &[&id, &u32::from(slot), &host, &std::process::id(), &now, &expires],
        )?;
        Ok(Node { id, slot, lost: CancellationToken::new() })
    }

    pub fn renew(&mut self, node: &str, lease: Duration) -> Result<Renewal> {
        let expired =
            self.maybe("SELECT expires_at FROM nodes WHERE id = ?1", &[&node], |row| row.get::<Timestamp>())?;
        let (halfway, expires) = (self.now.checked_add(lease / 2)?, self.now.checked_add(lease)?);
        self.execute("UPDATE nodes SET expires_at = ?2 WHERE id = ?1", &[&node, &expires])?;
        Ok(expired
            .map_or(Renewal::Lost, |then| if then >= halfway { Renewal::InTime } else { Renewal::Late }))
    }

    /// Returns the hosts of the nodes whose leases have run out. From now on the journal refuses them.
    pub fn expel_expired(&mut self) -> Result<Vec<String>> {
        let now = self.now;
        self.all("DELETE FROM nodes WHERE expires_at < ?1 RETURNING host", &[&now], |row| row.get())
    }

    pub fn leave(&mut self, node: &str) -> Result<()> {
        self.execute("DELETE FROM nodes WHERE id = ?1", &[&node]).map(drop)
    }

    /// Returns whether the role is this node's now: it was free, or its holder has gone.
    pub fn take_role(&mut self, role: &str) -> Result<bool> {
        let node = self.node;
        let held = "SELECT node FROM roles JOIN nodes ON id = node WHERE name = ?1";
        if let Some(holder) = self.maybe(held, &[&role], |row| row.get::<String>())? {
            return Ok(Some(holder.as_str()) == node);
        }
        let take =
            "INSERT INTO roles (name, node) VALUES (?1, ?2) ON CONFLICT (name) DO UPDATE SET node = ?2";
        self.execute(take, &[&role, &node]).map(|_| true)
    }

    pub fn give_up_role(&mut self, role: &str) -> Result<()> {
        let node = self.node;
        self.execute("DELETE FROM roles WHERE name = ?1 AND node = ?2", &[&role, &node]).map(drop)
    }

    pub fn give_up_roles(&mut self) -> Result<()> {
        let node = self.node;
        self.execute("DELETE FROM roles WHERE node = ?1", &[&node]).map(drop)
    }

    pub fn nodes(&mut self) -> Result<Vec<NodeInfo>> {
        let now = self.now;
        self.all(
            "SELECT id, host, process, started_at, expires_at FROM nodes ORDER BY started_at",
            &[],
            |row| {
                let (node, host, process, started) = (row.get()?, row.get()?, row.get()?, row.get()?);
                let alive = row.get::<Option<Timestamp>>()?.is_none_or(|expires| expires >= now);
                Ok(NodeInfo { node, host, process, started, alive })
            },
        )
    }

    /// A random number that tells this journal from every other. It stays when the journal is copied.
    pub fn identity(&mut self) -> Result<i64> {
        let insert = "INSERT INTO counters (name, value) VALUES ('identity', ?1) ON CONFLICT DO NOTHING";
        self.execute(insert, &[&fastrand::i64(1..)])?;
        self.value("SELECT value FROM counters WHERE name = 'identity'", &[])
    }
}
