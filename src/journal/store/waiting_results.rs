//! Results in an ERP's own layout, from their revision until their names are free in the outbox.

use std::time::Duration;

use anyhow::Result;
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use jiff::Timestamp;

use crate::journal::tx::{ReadTx, Tx};
use crate::model::job_id::JobId;

#[derive(Debug, Clone)]
pub struct WaitingResult {
    pub id: i64,
    pub job: JobId,
    pub name: String,
    /// The hidden file in the outbox that holds it, if its rename has been begun.
    pub staged: Option<String>,
    pub waited: Duration,
}

impl Tx<'_> {
    /// It must be in the transaction that begins its revision's publication, so that it is queued exactly once.
    pub fn queue_result(&mut self, route: &str, job: JobId, name: &str, bytes: &[u8]) -> Result<()> {
        let id = self.count_up("result", 1)?;
        let now = self.now;
        self.execute(
            "INSERT INTO waiting_results (id, route, job_id, name, queue, since, body)
             VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7)",
            &[&id, &route, &job, &name, &name.to_lowercase(), &now, &BASE64_STANDARD.encode(bytes)],
        )?;
        Ok(())
    }

    /// Once this is journalled, a hidden file that has gone counts as renamed, as long as its witness is there.
    pub fn note_staged_result(&mut self, id: i64, staged: Option<&str>) -> Result<()> {
        self.execute("UPDATE waiting_results SET staged = ?2 WHERE id = ?1", &[&id, &staged])?;
        Ok(())
    }

    pub fn remove_result(&mut self, id: i64) -> Result<()> {
        self.execute("DELETE FROM waiting_results WHERE id = ?1", &[&id])?;
        Ok(())
    }
}

impl ReadTx<'_> {
    /// The oldest result under each name.
    pub fn next_results(&mut self, route: &str) -> Result<Vec<WaitingResult>> {
        let now = self.now;
        self.all(
            "SELECT id, job_id, name, staged, since FROM waiting_results
             WHERE id IN (SELECT MIN(id) FROM waiting_results WHERE route = ?1 GROUP BY queue) ORDER BY id",
            &[&route],
            |row| {
                let since: Timestamp = row.get("since")?;
                Ok(WaitingResult {
                    id: row.get("id")?,
                    job: row.get("job_id")?,
                    name: row.get("name")?,
                    staged: row.get("staged")?,
                    waited: now.duration_since(since).try_into().unwrap_or_default(),
                })
            },
        )
    }

    pub fn result_body(&mut self, id: i64) -> Result<Vec<u8>> {
        let body: String = self.value("SELECT body FROM waiting_results WHERE id = ?1", &[&id])?;
        Ok(BASE64_STANDARD.decode(body)?)
    }
}
