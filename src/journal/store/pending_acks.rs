//! The acknowledgements that we owe a service for what it has pushed to us.

use anyhow::Result;

use crate::journal::tx::{ReadTx, Tx};
use crate::model::job::Scope;
use crate::model::job_id::JobId;

impl Tx<'_> {
    /// It must be in the transaction that stores the arrival. A redelivery owes one acknowledgement, not two.
    pub fn add_pending_ack(
        &mut self,
        route: &str,
        scope: &Scope,
        key: &str,
        job: JobId,
        content: &str,
    ) -> Result<()> {
        self.remove_pending_ack(route, scope, key)?;
        self.execute(
            "INSERT INTO pending_acks (route, scope, environment, key, job_id, content)
             VALUES (?1, ?2, ?3, ?4, ?5, ?6)",
            &[&route, &scope.account, &scope.environment, &key, &job, &content],
        )?;
        Ok(())
    }

    pub fn remove_pending_ack(&mut self, route: &str, scope: &Scope, key: &str) -> Result<()> {
        self.execute(
            "DELETE FROM pending_acks WHERE route = ?1 AND scope = ?2 AND environment = ?3 AND key = ?4",
            &[&route, &scope.account, &scope.environment, &key],
        )?;
        Ok(())
    }
}

impl ReadTx<'_> {
    /// Their keys, oldest first. The service deletes what is acknowledged, so one is due only once its files are
    /// in the outbox.
    pub fn due_acks(&mut self, route: &str, scope: &Scope) -> Result<Vec<String>> {
        self.values(
            "SELECT key FROM pending_acks
             WHERE route = ?1 AND scope = ?2 AND environment = ?3 AND EXISTS (
                 SELECT 1 FROM jobs WHERE id = pending_acks.job_id AND editions > 0 AND publication IS NULL)
             ORDER BY job_id",
            &[&route, &scope.account, &scope.environment],
        )
    }

    pub fn pending_ack(&mut self, route: &str, scope: &Scope, key: &str) -> Result<Option<String>> {
        self.maybe_value(
            "SELECT content FROM pending_acks WHERE route = ?1 AND scope = ?2 AND environment = ?3 AND key = ?4",
            &[&route, &scope.account, &scope.environment, &key],
        )
    }
}
