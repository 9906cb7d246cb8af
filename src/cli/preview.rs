//! `preview`: a file as the gateway would read it, and the requests that it would make.

use std::cell::RefCell;
use std::collections::HashSet;
use std::fs;
use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, anyhow, ensure};
use jiff::ZonedDateTime;
use serde::Serialize;
use serde_json::value::RawValue;
use uuid::Uuid;

use super::exit::Exit;
use super::preview_table;
use super::terminal::print_json;
use crate::config::{Config, Route};
use crate::engine::parse;
use crate::folders::{FILE_LIMIT, names, read_limited};
use crate::mapping::{self, Pair, PairFiles};
use crate::model::problem::Problem;
use crate::model::record::{DocumentId, Draft, Key, Reading};
use crate::services::api::{Call, Document, Documents, Handler, OperationKind, Outgoing, Wanted};

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    /// Each source value beside what would be filed
    Table,
    Json,
}

#[derive(Serialize)]
struct Preview<'a> {
    records: Vec<Entry<'a>>,
    problems: &'a [&'a Problem],
}

#[derive(Serialize)]
struct Entry<'a> {
    /// Null where the key is a row number or is allotted later.
    key: Option<&'a str>,
    rows: Vec<u32>,
    /// Null for a record that would be rejected.
    values: Option<&'a RawValue>,
}

pub fn preview(
    config: &Config,
    route: &str,
    path: &Path,
    format: Option<Format>,
    out: Option<&Path>,
) -> Result<Exit> {
    let names = || config.routes.iter().map(|route| route.name.as_str()).collect::<Vec<_>>().join(", ");
    let route =
        config.route(route).with_context(|| format!("there is no route {route}. There are: {}", names()))?;
    ensure!(route.has_inbox(), "route {} takes no files", route.name);
    let cannot_read = || format!("cannot read {}", path.display());
    let real = path.canonicalize().with_context(cannot_read)?;
    let file = read_limited(&real, FILE_LIMIT).with_context(cannot_read)?;
    let name = path.file_name().unwrap_or_default().to_string_lossy();

    let format = format.unwrap_or(if io::stdout().is_terminal() { Format::Table } else { Format::Json });
    let mut context = context_for(route, path, &name)?;
    if format == Format::Table {
        context.trace = Some(RefCell::default());
    }
    let beside = Beside { dropped: path, paths: RefCell::new(vec![real]) };
    let reading = parse::read(route, &name, &file, &context, &beside);
    let problems: Vec<&Problem> =
        reading.problems.iter().chain(reading.records.iter().flat_map(|it| &it.problems)).collect();
    match context.trace {
        Some(trace) => preview_table::print(&name, route.mode.terms().noun, &reading, &trace.into_inner())?,
        None => print_as_json(&reading, &problems)?,
    }
    if let Some((dir, handler)) = out.zip(route.mode.handler()) {
        let written = write_requests(&**handler, &reading.records, &beside.paths.borrow(), dir);
        written.with_context(|| format!("cannot write the requests to {}", dir.display()))?;
    }
    Ok(Exit::needs_attention_if(problems.iter().any(|problem| problem.is_error())))
}

fn print_as_json(reading: &Reading<String>, problems: &[&Problem]) -> Result<()> {
    let mut records = Vec::new();
    for record in &reading.records {
        let key = if let Key::Given(key) = &record.key { Some(key.as_str()) } else { None };
        let values = record.content.as_deref().map(serde_json::from_str).transpose()?;
        records.push(Entry { key, rows: record.rows.iter().map(|row| row.number).collect(), values });
    }
    print_json(&Preview { records, problems })
}

fn context_for(route: &Route, path: &Path, name: &str) -> Result<mapping::Context> {
    let mut context = mapping::Context::default();
    for lookup in &route.lookups {
        let table = lookup.read().map_err(|faults| {
            anyhow!("{}", faults.iter().map(|fault| lookup.describe(fault)).collect::<Vec<_>>().join("\n"))
        })?;
        context.lookups.push(Arc::new(table));
    }
    if let Some(pair) = route.pair()
        && names::corrected_job(name).is_none()
    {
        context.pair = lines_beside(pair, path, name)?;
    }
    Ok(context)
}

/// `None` if the file is named as neither of a pair.
fn lines_beside(pair: &Pair, path: &Path, name: &str) -> Result<Option<PairFiles>> {
    let Some(half) = pair.half(name) else { return Ok(None) };
    let partner = half.partner();
    ensure!(
        half.is_header,
        "{name} is the lines file of a pair. Give the header file, {}",
        pair.name_of(&partner)
    );
    let absolute = std::path::absolute(path)?;
    let folder = absolute.parent().context("it is in no folder")?;
    for entry in fs::read_dir(folder)?.flatten() {
        let lines_name = entry.file_name().to_string_lossy().into_owned();
        if pair.half(&lines_name).as_ref() == Some(&partner) {
            let contents = entry.path().canonicalize().and_then(|real| read_limited(&real, FILE_LIMIT));
            let contents = contents.with_context(|| format!("cannot read {lines_name}"))?;
            let lines =
                contents.bytes.with_context(|| format!("{lines_name} is larger than a file may be"))?;
            return Ok(Some(PairFiles { header_name: name.to_owned(), lines_name, lines }));
        }
    }
    Err(anyhow!("{name} needs its lines file, {}, in the same folder", pair.name_of(&partner)))
}

/// A manifest's documents, looked for in its own folder.
struct Beside<'a> {
    dropped: &'a Path,
    /// By document id.
    paths: RefCell<Vec<PathBuf>>,
}

impl Documents for Beside<'_> {
    fn open(&self, wanted: &Wanted, limit: u64) -> Option<Document> {
        let folder = std::path::absolute(self.dropped).ok()?.parent()?.to_owned();
        let named = |name: &str| {
            let found = fs::read_dir(&folder).ok()?.flatten().map(|entry| entry.file_name());
            let alike = found.filter(|found| found.to_string_lossy().to_lowercase() == name.to_lowercase());
            alike.max_by_key(|found| found == name).map(|found| folder.join(found))
        };
        let path = named(&wanted.name).or_else(|| named(wanted.kept.as_deref()?))?;
        let file = read_limited(&path, limit).ok()?;
        let mut paths = self.paths.borrow_mut();
        let id = DocumentId(paths.len().try_into().ok()?);
        paths.push(path);
        Some(Document { id, size: file.size, bytes: file.bytes })
    }
}

/// `request-N.xml` (or `.mime`) is a body, and `request-N.headers.txt` its headers. The config was read
/// with its secrets masked, so they are masked here.
fn write_requests(
    handler: &dyn Handler,
    records: &[Draft<String>],
    documents: &[PathBuf],
    dir: &Path,
) -> Result<()> {
    fs::create_dir_all(dir)?;
    let spec = handler.spec();
    let mut asked = HashSet::new();
    let sendable = records.iter().filter_map(|record| Some((record, record.content.as_ref()?)));
    let sendable: Vec<_> =
        sendable.filter(|(_, it)| spec.kind != OperationKind::Question || asked.insert(*it)).collect();

    let mut rest = sendable.as_slice();
    let mut number = 0;
    while !rest.is_empty() {
        let outgoing = rest.iter().take(spec.batch_size as usize).map(|(record, content)| {
            let key = match &record.key {
                Key::Given(key) => key.clone(),
                Key::Place | Key::ToAllot => "ALLOTTED-LATER".to_owned(),
            };
            Outgoing { key, content: (*content).clone(), document: None }
        });
        let mut call = Call { id: Uuid::nil(), now: ZonedDateTime::now(), records: outgoing.collect() };
        call.records.truncate(handler.fit(&call)?);
        for (outgoing, (record, _)) in call.records.iter_mut().zip(rest) {
            outgoing.document =
                record.document.and_then(|id| documents.get(id.0 as usize)).map(fs::read).transpose()?;
        }
        rest = rest.get(call.records.len()..).unwrap_or_default();
        number += 1;

        let request = handler.request(&mut call)?;
        let headers: String =
            request.headers.iter().map(|(name, value)| format!("{name}: {value}\n")).collect();
        let extension = if request.body.starts_with(b"<") { "xml" } else { "mime" };
        fs::write(dir.join(format!("request-{number}.headers.txt")), headers)?;
        fs::write(dir.join(format!("request-{number}.{extension}")), request.body)?;
    }
    Ok(())
}
