//! Prepares a file's records for the journal, and writes those of a large file there in slices while it is read.

use std::collections::{BTreeMap, HashMap};

use anyhow::Result;
use serde::{Deserialize, Serialize};
use tokio::runtime::Handle;

use super::parse::RecordSink;
use crate::config::Route;
use crate::engine::runtime::failpoint;
use crate::journal::{Journal, Slice};
use crate::model::digest::{fingerprint, sha256};
use crate::model::job_id::JobId;
use crate::model::record::{Draft, Key};
use crate::services::api::{OperationKind, ReceivedVerdict, RouteMode};

/// About as many records as one transaction inserts. Other work waits for no more than that.
pub const SLICE: usize = 500;

/// A record with all that can be worked out before the journal is asked. Slices store it as JSON.
#[derive(Serialize, Deserialize)]
pub struct PreparedRecord {
    pub draft: Draft<String>,
    /// The hash by which repeats are recognised. Empty if nothing is compared with it.
    pub digest: String,
    pub role: RecordRole,
}

/// Other records are named by their places in the file.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum RecordRole {
    Filing { copy_of: Option<u32> },
    Query,
    Question,
    Coalesced { of: u32 },
    Verdict,
}

pub enum Records {
    /// Few enough for one transaction.
    Whole(Vec<PreparedRecord>),
    /// They are among the journal's slices.
    Sliced { count: usize },
}

impl Records {
    pub fn count(&self) -> usize {
        match self {
            Self::Whole(records) => records.len(),
            Self::Sliced { count } => *count,
        }
    }
}

/// It blocks, so it must not be used on one of tokio's own threads.
pub struct Slicer<'a> {
    route: &'a Route,
    journal: &'a Journal,
    job: JobId,
    /// How many records have been written in slices.
    written: u32,
    unwritten: Vec<PreparedRecord>,
    /// The place of the first record to ask each question. Equal ones share its answer.
    first_to_ask: BTreeMap<u128, u32>,
    /// The place of the latest record that is no copy.
    principal: Option<u32>,
    /// A sink cannot fail, so its first error waits here.
    error: Option<anyhow::Error>,
}

impl<'a> Slicer<'a> {
    pub fn new(route: &'a Route, journal: &'a Journal, job: JobId) -> Self {
        Self {
            route,
            journal,
            job,
            written: 0,
            unwritten: Vec::new(),
            first_to_ask: BTreeMap::new(),
            principal: None,
            error: None,
        }
    }

    /// `rest` are the file's remaining records. Those with one key stay in one slice, because what a filing is
    /// depends on the others in its file.
    pub fn finish(mut self, rest: Vec<Draft<String>>) -> Result<Records> {
        if let Some(error) = self.error.take() {
            return Err(error);
        }
        let mut last_with_key = HashMap::new();
        for (index, draft) in rest.iter().enumerate() {
            if let Key::Given(key) = &draft.key {
                last_with_key.insert(key.clone(), index);
            }
        }
        let mut earliest_cut = 0;
        for (index, draft) in rest.into_iter().enumerate() {
            if self.unwritten.len() >= SLICE && index >= earliest_cut {
                self.write_slice()?;
            }
            if let Key::Given(key) = &draft.key
                && let Some(last) = last_with_key.get(key)
            {
                earliest_cut = earliest_cut.max(last + 1);
            }
            self.add(draft)?;
        }
        if self.written == 0 {
            return Ok(Records::Whole(self.unwritten));
        }
        self.write_slice()?;
        Ok(Records::Sliced { count: self.written as usize })
    }

    fn add(&mut self, draft: Draft<String>) -> Result<()> {
        let place = self.written + u32::try_from(self.unwritten.len())?;
        if !draft.is_copy {
            self.principal = Some(place);
        }
        let mut digest = match &draft.content {
            Some(content) => digest(&self.route.mode, content)?,
            None => String::new(),
        };
        let role = match self.route.mode.handler().map(|handler| handler.spec().kind) {
            // The only files that a route reads without sending them are files of verdicts.
            None => RecordRole::Verdict,
            Some(OperationKind::Filing(_)) if !draft.asks => {
                RecordRole::Filing { copy_of: if draft.is_copy { self.principal } else { None } }
            }
            Some(OperationKind::Filing(_)) if matches!(draft.key, Key::Given(_)) => RecordRole::Query,
            Some(_) => {
                let first = *self.first_to_ask.entry(fingerprint(&digest)).or_insert(place);
                digest = String::new();
                if first == place { RecordRole::Question } else { RecordRole::Coalesced { of: first } }
            }
        };
        self.unwritten.push(PreparedRecord { draft, digest, role });
        Ok(())
    }

    fn write_slice(&mut self) -> Result<()> {
        let records = std::mem::take(&mut self.unwritten);
        let slice = Slice { place: self.written, records: serde_json::to_string(&records)? };
        self.written += u32::try_from(records.len())?;
        let job = self.job;
        Handle::current().block_on(self.journal.write(move |tx| tx.add_slice(job, &slice)))?;
        failpoint::point("sliced", &self.route.name);
        Ok(())
    }

    fn try_push(&mut self, record: Draft<String>) -> Result<()> {
        if self.unwritten.len() >= SLICE {
            self.write_slice()?;
        }
        self.add(record)
    }
}

impl RecordSink for Slicer<'_> {
    fn push(&mut self, record: Draft<String>) {
        if self.error.is_none() {
            self.error = self.try_push(record).err();
        }
    }

    /// Slices that are never sealed are discarded before the next file is read.
    fn clear(&mut self) {
        *self = Self::new(self.route, self.journal, self.job);
    }
}

fn digest(mode: &RouteMode, content: &str) -> Result<String> {
    match mode {
        RouteMode::ReadVerdicts(_) => {
            // The wording of a verdict's problems is ours and may change, so only the service's answer counts.
            let verdict: ReceivedVerdict = serde_json::from_str(content)?;
            Ok(sha256(&serde_json::to_vec(&verdict.answer)?))
        }
        RouteMode::Send(handler) => Ok(sha256(handler.identity(content).as_bytes())),
        RouteMode::Receive(_) => Ok(sha256(content.as_bytes())),
    }
}
