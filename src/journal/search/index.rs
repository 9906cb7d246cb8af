//! The summaries of blocks, in the table `search_blocks`, and the other ways to rule a block out.
//!
//! A summary has only what never changes in a record: its key, its cells and its job. Statuses and references have
//! indexes of their own.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use anyhow::Result;
use jiff::Timestamp;

use super::hit::Standing;
use super::terms::{CellMark, StoredRow, cell_term, write_plain};
use crate::journal::db::sql::Row;
use crate::journal::store::state::RecordId;
use crate::journal::tx::{ReadTx, Tx};
use crate::model::job_id::JobId;

/// Records in a block. It is part of the journal's format.
const BLOCK: i64 = 512;

/// A block's number is the id of any of its records, divided by [`BLOCK`].
pub type Blocks = BTreeSet<i64>;

pub fn ids_in(block: i64) -> RangeInclusive<i64> {
    block * BLOCK..=block * BLOCK + BLOCK - 1
}

#[derive(Default)]
struct Summary {
    /// Each plain key, with a blank on both sides.
    keys: String,
    marks: Vec<CellMark>,
    jobs: BTreeSet<String>,
    scratch: String,
}

impl Summary {
    fn add(&mut self, row: &Row<'_>) -> Result<()> {
        self.jobs.insert(row.get("job_id")?);
        write_plain(row.text("key")?, &mut self.scratch);
        self.keys.extend([self.scratch.as_str(), " "]);
        for stored in serde_json::from_str::<Vec<StoredRow<'_>>>(row.text("input_rows")?)? {
            for cell in stored.cells {
                write_plain(&cell.0, &mut self.scratch);
                self.marks.extend(cell_term(&self.scratch).map(CellMark::of));
            }
        }
        Ok(())
    }
}

impl Tx<'_> {
    /// It does nothing yet if the block has gaps and some file is unread, since that file may have reserved them.
    pub fn summarise_block(&mut self, block: i64) -> Result<()> {
        let ids = ids_in(block);
        if self.exists("SELECT 1 FROM jobs WHERE contents IS NULL LIMIT 1", &[])? {
            let sql = "SELECT COUNT(*) FROM records WHERE id BETWEEN ?1 AND ?2";
            let count: i64 = self.value(sql, &[ids.start(), ids.end()])?;
            // No record has the id 0.
            if count + i64::from(block == 0) < BLOCK {
                return Ok(());
            }
        }
        let mut summary = Summary { keys: " ".to_owned(), ..Summary::default() };
        self.all(
            "SELECT job_id, key, input_rows FROM records WHERE id BETWEEN ?1 AND ?2",
            &[ids.start(), ids.end()],
            |row| summary.add(row),
        )?;
        let Summary { keys, mut marks, jobs, .. } = summary;
        marks.sort_unstable();
        marks.dedup();
        let cells: String = marks.into_iter().flat_map(CellMark::letters).collect();
        self.execute(
            "INSERT INTO search_blocks (number, first_job, last_job, keys, cells) VALUES (?1, ?2, ?3, ?4, ?5)
             ON CONFLICT DO NOTHING",
            &[&block, &jobs.first().cloned(), &jobs.last().cloned(), &keys, &cells],
        )?;
        Ok(())
    }

    /// Call it before the job's records are deleted, so that nothing of them stays. What is left is summed up afresh.
    pub(in crate::journal) fn forget_summaries(&mut self, job: JobId) -> Result<()> {
        self.execute(
            "DELETE FROM search_blocks WHERE number IN (SELECT id / ?2 FROM records WHERE job_id = ?1)",
            &[&job, &BLOCK],
        )?;
        Ok(())
    }
}

impl ReadTx<'_> {
    /// Newest first. The block that records are still being added to is not among them.
    pub fn blocks_without_summary(&mut self) -> Result<Vec<i64>> {
        let Some(blocks) = self.all_blocks()? else { return Ok(Vec::new()) };
        let done = Blocks::from_iter(self.values("SELECT number FROM search_blocks", &[])?);
        Ok((*blocks.start()..*blocks.end()).rev().filter(|block| !done.contains(block)).collect())
    }

    pub(super) fn all_blocks(&mut self) -> Result<Option<RangeInclusive<i64>>> {
        let first: Option<RecordId> = self.value("SELECT MIN(id) FROM records", &[])?;
        let last: Option<RecordId> = self.value("SELECT MAX(id) FROM records", &[])?;
        Ok(first.zip(last).map(|(first, last)| first.0 / BLOCK..=last.0 / BLOCK))
    }

    /// Those in which no key has `key` in it, and no cell has `mark`. Blanks around `key` ask for a whole one.
    pub(super) fn blocks_without_text(
        &mut self,
        among: &RangeInclusive<i64>,
        key: &str,
        mark: Option<CellMark>,
    ) -> Result<Vec<i64>> {
        // Neither has any character that is special to `LIKE`.
        let key = format!("%{key}%");
        let mark = mark.map(|mark| format!("%{}%", String::from_iter(mark.letters()))).unwrap_or_default();
        self.values(
            "SELECT number FROM search_blocks
             WHERE number BETWEEN ?1 AND ?2 AND keys NOT LIKE ?3 AND (?4 = '' OR cells NOT LIKE ?4)",
            &[among.start(), among.end(), &key, &mark],
        )
    }

    /// Those in which no job of `route`, or of any route if that is empty, arrived within `time`.
    pub(super) fn blocks_without_jobs(
        &mut self,
        among: &RangeInclusive<i64>,
        route: &str,
        time: &RangeInclusive<Timestamp>,
    ) -> Result<Vec<i64>> {
        // Unlike `NOT EXISTS`, this keeps both databases on the jobs' primary key.
        self.values(
            "SELECT number FROM search_blocks WHERE number BETWEEN ?1 AND ?2 AND (
                 SELECT id FROM jobs WHERE id BETWEEN first_job AND last_job
                   AND (?3 = '' OR route = ?3) AND arrived_at BETWEEN ?4 AND ?5 ORDER BY id LIMIT 1) IS NULL",
            &[among.start(), among.end(), &route, time.start(), time.end()],
        )
    }

    pub(super) fn blocks_with_reference(&mut self, typed: &str) -> Result<Blocks> {
        let joined: String = typed.split_whitespace().collect();
        let blocks = self.values(
            "SELECT DISTINCT id / ?1 FROM records
             WHERE reference IN (?2, ?3, LOWER(?3), UPPER(?3)) AND reference IS NOT NULL",
            &[&BLOCK, &typed, &joined],
        )?;
        Ok(Blocks::from_iter(blocks))
    }

    /// `None` if any block may have one.
    pub(super) fn blocks_with_standing(&mut self, standing: Standing) -> Result<Option<Blocks>> {
        macro_rules! blocks_where {
            ($term:literal) => {
                concat!("SELECT DISTINCT id / ?1 FROM records WHERE ", $term)
            };
        }
        // Each repeats the term of a partial index.
        let sql = match standing {
            Standing::Accepted | Standing::Notice => return Ok(None),
            Standing::Waiting => blocks_where!("state <> 'done' AND state <> 'held'"),
            Standing::Submitted => blocks_where!("status = 'submitted'"),
            Standing::Held => blocks_where!("state = 'held'"),
            Standing::Failed => blocks_where!("status = 'failed' AND state = 'done'"),
            Standing::Rejected => {
                blocks_where!("status IN ('rejected', 'duplicate') AND status = 'rejected'")
            }
            Standing::Duplicate => {
                blocks_where!("status IN ('rejected', 'duplicate') AND status = 'duplicate'")
            }
        };
        Ok(Some(Blocks::from_iter(self.values(sql, &[&BLOCK])?)))
    }
}
