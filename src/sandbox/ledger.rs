//! The record of every request, by which tests judge what was filed and how often.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use anyhow::Context;
use serde::{Deserialize, Serialize};

#[derive(Debug, Serialize, Deserialize)]
pub struct Entry {
    pub service: String,
    pub operation: String,
    pub keys: Vec<String>,
    pub processed: bool,
    /// None if the client was sent no reply.
    pub status: Option<u16>,
    pub bytes: usize,
    pub cookie: bool,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub on_file: BTreeMap<String, bool>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub states: BTreeMap<String, serde_json::Value>,
}

pub struct Ledger {
    path: PathBuf,
}

impl Ledger {
    /// Also returns the entries of earlier runs.
    pub fn open(dir: &Path) -> anyhow::Result<(Self, Vec<Entry>)> {
        let ledger = Self { path: dir.join("ledger.jsonl") };
        let bytes = match fs::read(&ledger.path) {
            Err(error) if error.kind() == ErrorKind::NotFound => Vec::new(),
            read => read.with_context(|| format!("cannot read {}", ledger.path.display()))?,
        };
        // A crash can leave the last line incomplete. Its request was never answered, so the line is skipped, and a
        // line break is added to keep it from corrupting the next entry.
        let torn = bytes.last().is_some_and(|last| *last != b'\n');
        ledger.write(if torn { "\n" } else { "" })?;
        let lines = bytes.split(|byte| *byte == b'\n');
        Ok((ledger, lines.filter_map(|line| serde_json::from_slice(line).ok()).collect()))
    }

    pub fn append(&self, entry: &Entry) -> anyhow::Result<()> {
        self.write(&(serde_json::to_string(entry)? + "\n"))
    }

    /// Opens the file each time, so that a ledger that is deleted or moved starts afresh.
    fn write(&self, text: &str) -> anyhow::Result<()> {
        let context = || format!("cannot write {}", self.path.display());
        let mut file = File::options().append(true).create(true).open(&self.path).with_context(context)?;
        file.write_all(text.as_bytes()).with_context(context)
    }
}
