//! One search, which goes from the newest records to the oldest in small steps.

use std::collections::{BTreeSet, HashSet};
use std::ops::RangeInclusive;
use std::time::{Duration, Instant};

use anyhow::Result;
use jiff::Timestamp;

use super::hit::{FoundIn, Hit, Standing};
use super::index::{Blocks, ids_in};
use super::terms::{CellMark, StoredRow, cell_term, may_be_part, plain, write_plain};
use crate::journal::db::sql::Row;
use crate::journal::handle::Journal;
use crate::journal::store::state::RecordId;
use crate::journal::tx::ReadTx;
use crate::model::job_id::JobId;

/// How many summaries one step looks at.
const STRETCH: i64 = 128;

/// After this long a search lets the gateway's own work have the journal.
const TURN: Duration = Duration::from_millis(20);

/// A record is found if it meets all of these.
#[derive(Clone, Default)]
pub struct Criteria {
    /// As typed. Empty for any.
    pub text: String,
    pub route: Option<String>,
    pub status: Option<Standing>,
    /// When its file arrived.
    pub arrived: Option<RangeInclusive<Timestamp>>,
}

impl Criteria {
    fn time(&self) -> RangeInclusive<Timestamp> {
        self.arrived.clone().unwrap_or(Timestamp::UNIX_EPOCH..=Timestamp::MAX)
    }
}

#[derive(Default)]
pub struct Search {
    criteria: Criteria,
    filing_routes: BTreeSet<String>,
    /// The text, made plain.
    wanted: String,
    /// What is left to do, with the next step last.
    steps: Vec<Step>,
    with_reference: Blocks,
    with_status: Option<Blocks>,
    /// The present entries of the hits so far, for those that another record could lead to again.
    seen: HashSet<i64>,
    /// Of the job that the last cell was found in.
    header: Option<Header>,
}

struct Header {
    job: JobId,
    names: Vec<String>,
}

enum Step {
    Begin,
    RuleOut(Pass, RangeInclusive<i64>),
    Read(Pass, i64),
    Follow(Match),
}

/// The best hits come first, so the journal is gone through twice.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Pass {
    /// There is no text.
    Every,
    WholeKeyOrReference,
    PartOfKeyOrCell,
}

struct Match {
    id: RecordId,
    cell: Option<Cell>,
}

struct Cell {
    column: usize,
    value: String,
}

impl Search {
    /// On `filing_routes`, records with the same key are one hit.
    pub fn new(criteria: Criteria, filing_routes: BTreeSet<String>) -> Self {
        let wanted = plain(&criteria.text);
        Self { criteria, filing_routes, wanted, steps: vec![Step::Begin], ..Self::default() }
    }

    /// The next `count` hits, or fewer if there are no more.
    pub async fn next(&mut self, journal: &Journal, count: usize) -> Result<Vec<Hit>> {
        let mut hits = Vec::new();
        while hits.len() < count && !self.steps.is_empty() {
            let mut search = std::mem::take(self);
            let missing = count - hits.len();
            let (found, search) =
                journal.read(move |tx| Ok((search.take_turn(tx, missing)?, search))).await?;
            *self = search;
            hits.extend(found);
        }
        Ok(hits)
    }

    pub(in crate::journal) fn take_turn(&mut self, tx: &mut ReadTx<'_>, count: usize) -> Result<Vec<Hit>> {
        let began = Instant::now();
        let mut hits = Vec::new();
        while hits.len() < count
            && began.elapsed() < TURN
            && let Some(step) = self.steps.pop()
        {
            match step {
                Step::Begin => self.begin(tx)?,
                Step::RuleOut(pass, blocks) => self.rule_out(tx, pass, blocks)?,
                Step::Read(pass, block) => self.read(tx, pass, block)?,
                Step::Follow(found) => hits.extend(self.follow(tx, found)?),
            }
        }
        Ok(hits)
    }

    #[cfg(test)]
    pub(in crate::journal) fn is_over(&self) -> bool {
        self.steps.is_empty()
    }

    fn begin(&mut self, tx: &mut ReadTx<'_>) -> Result<()> {
        let Some(blocks) = tx.all_blocks()? else { return Ok(()) };
        let passes: &[Pass] = if self.criteria.text.is_empty() {
            &[Pass::Every]
        } else if self.wanted.is_empty() {
            &[]
        } else {
            self.with_reference = tx.blocks_with_reference(&self.criteria.text)?;
            &[Pass::PartOfKeyOrCell, Pass::WholeKeyOrReference]
        };
        if let Some(status) = self.criteria.status {
            self.with_status = tx.blocks_with_standing(status)?;
        }
        for pass in passes {
            for first in blocks.clone().step_by(STRETCH as usize) {
                self.steps.push(Step::RuleOut(*pass, first..=(first + STRETCH - 1).min(*blocks.end())));
            }
        }
        Ok(())
    }

    fn rule_out(&mut self, tx: &mut ReadTx<'_>, pass: Pass, among: RangeInclusive<i64>) -> Result<()> {
        let mut blocks = Blocks::from_iter(among.clone());
        if let Some(with_status) = &self.with_status {
            blocks.retain(|block| with_status.contains(block));
        }
        if !blocks.is_empty() && (self.criteria.route.is_some() || self.criteria.arrived.is_some()) {
            let route = self.criteria.route.as_deref().unwrap_or_default();
            for block in tx.blocks_without_jobs(&among, route, &self.criteria.time())? {
                blocks.remove(&block);
            }
        }
        if !blocks.is_empty() && pass != Pass::Every {
            let is_whole = pass == Pass::WholeKeyOrReference;
            let is_part = !is_whole && may_be_part(&self.wanted);
            let key = if is_part { self.wanted.clone() } else { format!(" {} ", self.wanted) };
            let mark = if is_whole { None } else { cell_term(&self.wanted).map(CellMark::of) };
            for block in tx.blocks_without_text(&among, &key, mark)? {
                if !(is_whole && self.with_reference.contains(&block)) {
                    blocks.remove(&block);
                }
            }
        }
        self.steps.extend(blocks.into_iter().map(|block| Step::Read(pass, block)));
        Ok(())
    }

    fn read(&mut self, tx: &mut ReadTx<'_>, pass: Pass, block: i64) -> Result<()> {
        let ids = ids_in(block);
        let route = self.criteria.route.as_deref().unwrap_or_default();
        let status = self.criteria.status.map_or("", Standing::as_str);
        let time = self.criteria.time();
        let needs_cells = pass == Pass::PartOfKeyOrCell;
        let is_any_time = self.criteria.arrived.is_none();
        let matches = tx.all(
            "SELECT id, key, reference, CASE WHEN ?3 = 1 THEN input_rows ELSE '[]' END AS input_rows FROM records
             WHERE id BETWEEN ?1 AND ?2 AND (?4 = '' OR route = ?4)
               AND (?5 = '' OR CASE WHEN state IN ('done', 'held') THEN status ELSE 'waiting' END = ?5)
               AND (?6 = 1 OR (SELECT arrived_at FROM jobs WHERE jobs.id = job_id) BETWEEN ?7 AND ?8)
             ORDER BY id",
            &[ids.start(), ids.end(), &needs_cells, &route, &status, &is_any_time, time.start(), time.end()],
            |row| self.judge(pass, row),
        )?;
        self.steps.extend(matches.into_iter().flatten().map(Step::Follow));
        Ok(())
    }

    fn judge(&self, pass: Pass, row: &Row<'_>) -> Result<Option<Match>> {
        let id = row.get("id")?;
        let key = plain(row.text("key")?);
        let reference: Option<String> = row.get("reference")?;
        let is_whole =
            key == self.wanted || reference.is_some_and(|reference| plain(&reference) == self.wanted);
        Ok(match pass {
            Pass::Every => Some(Match { id, cell: None }),
            Pass::WholeKeyOrReference => is_whole.then_some(Match { id, cell: None }),
            Pass::PartOfKeyOrCell if is_whole => None,
            Pass::PartOfKeyOrCell => {
                let cell = self.wanted_cell(row.text("input_rows")?)?;
                let is_part = may_be_part(&self.wanted) && key.contains(&self.wanted);
                (is_part || cell.is_some()).then_some(Match { id, cell })
            }
        })
    }

    fn wanted_cell(&self, rows: &str) -> Result<Option<Cell>> {
        let Some(wanted) = cell_term(&self.wanted) else { return Ok(None) };
        let mut plain = String::new();
        for row in serde_json::from_str::<Vec<StoredRow<'_>>>(rows)? {
            for (column, cell) in row.cells.into_iter().enumerate() {
                write_plain(&cell.0, &mut plain);
                if cell_term(&plain) == Some(wanted) {
                    return Ok(Some(Cell { column, value: cell.0.trim().to_owned() }));
                }
            }
        }
        Ok(None)
    }

    /// `None` if the record leads to a hit that has been given already, or that has another status by now.
    fn follow(&mut self, tx: &mut ReadTx<'_>, Match { id, cell }: Match) -> Result<Option<Hit>> {
        // Retention may have deleted it since the last turn.
        let Some(entry) = tx.entry(id)? else { return Ok(None) };
        let job = entry.job;
        let mut hit = tx.hit(entry, &self.filing_routes)?;
        // A duplicate is never how things stand.
        let has_moved_on = |wanted| wanted != Standing::Duplicate && wanted != hit.present.status;
        if self.criteria.status.is_some_and(has_moved_on)
            || hit.history.len() > 1 && !self.seen.insert(hit.present.id.0)
        {
            return Ok(None);
        }
        if let Some(Cell { column, value }) = cell {
            let column = self.header_of(tx, job, id)?.get(column).cloned().unwrap_or_default();
            hit.found_in = Some(FoundIn { column, value });
        }
        Ok(Some(hit))
    }

    fn header_of(&mut self, tx: &mut ReadTx<'_>, job: JobId, record: RecordId) -> Result<&[String]> {
        let header = match self.header.take() {
            Some(header) if header.job == job => header,
            _ => {
                Header { job, names: tx.record_input(record)?.map(|input| input.header).unwrap_or_default() }
            }
        };
        Ok(&self.header.insert(header).names)
    }
}
