//! Replies and other bytes that a job publishes as they are. They are in the table `papers`.

use std::borrow::Cow;

use anyhow::Result;
use base64::Engine;
use base64::prelude::BASE64_STANDARD;

use super::restore::NUMBERS_PER_RESTORE;
use crate::journal::db::sql::Row;
use crate::journal::tx::Tx;
use crate::model::job::Artifact;
use crate::model::job_id::JobId;

impl Tx<'_> {
    /// Keeps a reply or a request, under the next number of its kind.
    pub fn add_numbered_artifact(&mut self, job: JobId, kind: &str, bytes: &[u8]) -> Result<()> {
        let (is_base64, body) = stored(bytes);
        // After a restore, the numbers go on from where the job's updates do, if that is further.
        self.send(
            "INSERT INTO papers (job_id, position, kind, number, extension, base64, body)
             VALUES (?1, (SELECT COALESCE(MAX(position), 0) + 1 FROM papers WHERE job_id = ?1), ?2,
                     (SELECT MAX(last) + 1 FROM (
                          SELECT MAX(number) AS last FROM papers WHERE job_id = ?1 AND kind = ?2
                          UNION ALL SELECT editions / ?3 * ?3 FROM jobs WHERE id = ?1) AS numbers),
                     'xml', ?4, ?5)",
            &[&job, &kind, &NUMBERS_PER_RESTORE, &is_base64, &body.as_ref()],
        )
    }

    pub fn add_artifact(&mut self, job: JobId, artifact: &Artifact) -> Result<()> {
        let Artifact { kind, number, extension, bytes } = artifact;
        let (is_base64, body) = stored(bytes);
        self.execute(
            "INSERT INTO papers (job_id, position, kind, number, extension, base64, body)
             VALUES (?1, (SELECT COALESCE(MAX(position), 0) + 1 FROM papers WHERE job_id = ?1), ?2, ?3, ?4, ?5, ?6)",
            &[&job, kind, number, extension, &is_base64, &body.as_ref()],
        )?;
        Ok(())
    }
}

/// The column is text, so anything else is stored in Base64. Returns whether it is.
fn stored(bytes: &[u8]) -> (bool, Cow<'_, str>) {
    match str::from_utf8(bytes) {
        Ok(text) if !text.contains('\0') => (false, Cow::Borrowed(text)),
        _ => (true, Cow::Owned(BASE64_STANDARD.encode(bytes))),
    }
}

/// From the columns `base64` and `body`.
pub(in crate::journal) fn read_bytes(row: &Row<'_>) -> Result<Vec<u8>> {
    let body: String = row.get("body")?;
    if row.get("base64")? { Ok(BASE64_STANDARD.decode(body)?) } else { Ok(body.into_bytes()) }
}
