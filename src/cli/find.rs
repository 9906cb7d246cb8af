//! `find`: records by key, reference or cell, and by route, status and date.

use std::io;

use anyhow::{Result, bail};
use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use jiff::civil::Date;
use serde::Serialize;

use super::exit::Exit;
use super::terminal::{heading, local, print_json, print_table, say};
use crate::config::Config;
use crate::engine::search::{Query, audit};
use crate::journal::{Entry, Hit, JobHead, Journal, Search, Standing};
use crate::report::wording::headline;

const DEFAULT_LIMIT: usize = 50;

/// Hits that are held in memory at once on their way into CSV.
const CSV_BATCH: usize = 1000;

#[derive(Args)]
pub struct Options {
    /// A key or part of one, the service's reference, any whole cell such as an order number, a file name or a job id
    text: Vec<String>,
    /// Only on this route
    #[arg(long, value_name = "NAME")]
    route: Option<String>,
    /// Only with this status now
    #[arg(long, value_parser = PossibleValuesParser::new(Standing::SOUGHT.map(Standing::as_str)).try_map(|word| word.parse::<Standing>()))]
    status: Option<Standing>,
    /// Only from files that arrived on this day or later, as 2026-12-01
    #[arg(long, value_name = "DATE")]
    from: Option<Date>,
    /// Only from files that arrived on this day or earlier
    #[arg(long, value_name = "DATE")]
    to: Option<Date>,
    /// The most records to print [default: 50, and all of them with --csv]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    limit: Option<u32>,
    /// Print them as JSON
    #[arg(long)]
    json: bool,
    /// Print them as CSV, for an audit
    #[arg(long, conflicts_with = "json")]
    csv: bool,
}

#[derive(Serialize)]
struct Found {
    records: Vec<Hit>,
    /// The limit has left some records out.
    more: bool,
    files: Vec<JobHead>,
}

/// It needs attention if nothing is found.
pub async fn find(config: &Config, options: Options) -> Result<Exit> {
    let Options { text, route, status, from, to, limit, json, csv } = options;
    let limit = limit.map(|limit| limit as usize);
    let query = Query { text: text.join(" "), route, status, from, to };
    let mut search = query.records(config)?;
    let journal = config.open_journal().await?;
    ensure_route_is_known(config, &journal, &query).await?;
    if csv {
        return print_csv(&journal, search, limit.unwrap_or(usize::MAX)).await;
    }

    let limit = limit.unwrap_or(DEFAULT_LIMIT);
    let mut records = search.next(&journal, limit.saturating_add(1)).await?;
    let more = records.len() > limit;
    records.truncate(limit);
    let found = Found { records, more, files: journal.read(move |tx| query.files(tx)).await? };
    if json {
        print_json(&found)?;
    } else {
        print(&found, limit)?;
    }
    Ok(Exit::needs_attention_if(found.records.is_empty() && found.files.is_empty()))
}

/// A mistyped route must not pass for one on which nothing has happened.
async fn ensure_route_is_known(config: &Config, journal: &Journal, query: &Query) -> Result<()> {
    let Some(route) = query.route.clone().filter(|route| config.route(route).is_none()) else {
        return Ok(());
    };
    let own_route = route.clone();
    if journal.read(move |tx| tx.last_arrival(&own_route)).await?.is_none() {
        let names = Vec::from_iter(config.routes.iter().map(|route| route.name.as_str()));
        bail!("there is no route {route}. The config has {}", names.join(", "));
    }
    Ok(())
}

async fn print_csv(journal: &Journal, mut search: Search, limit: usize) -> Result<Exit> {
    audit::write_header(&mut io::stdout())?;
    let mut printed = 0;
    loop {
        let hits = search.next(journal, CSV_BATCH.min(limit - printed)).await?;
        if hits.is_empty() {
            return Ok(Exit::needs_attention_if(printed == 0));
        }
        audit::write_hits(&mut io::stdout(), &hits)?;
        printed += hits.len();
    }
}

fn print(Found { records, more, files }: &Found, limit: usize) -> Result<()> {
    for hit in records {
        let present = &hit.present;
        heading(&format!(
            "{}: {} ({}, {})",
            present.key, present.status, present.route, present.environment
        ))?;
        if let Some(cell) = &hit.found_in {
            say!("  Found by {} {}", cell.column, cell.value)?;
        }
        print_table(&Vec::from_iter(hit.history.iter().map(table_row)))?;
        if let Some(problem) = present.chief_message() {
            say!("  {}", headline(&present.file, problem))?;
        }
        if let Some(earlier) = hit.filed_earlier() {
            say!("  What job {} filed under this key still stands.", earlier.job)?;
        }
    }
    if *more {
        say!()?;
        say!("There are more than these {limit}. Narrow the search, or use --limit or --csv.")?;
    }
    if !files.is_empty() {
        heading("Files")?;
        let table_row = |it: &JobHead| {
            let status = it.status.map_or("waiting", |status| status.as_str());
            [local(it.arrived), it.job.to_string(), it.file.clone(), it.route.clone(), status.to_owned()]
        };
        print_table(&Vec::from_iter(files.iter().take(limit).map(table_row)))?;
        if files.len() > limit {
            say!("  ... and {} more", files.len() - limit)?;
        }
    }
    if records.is_empty() && files.is_empty() {
        say!("Nothing was found.")?;
    }
    Ok(())
}

fn table_row(entry: &Entry) -> [String; 5] {
    let reference = entry.reference.clone().unwrap_or_default();
    [local(entry.arrived), entry.job.to_string(), entry.place(), entry.outcome(), reference]
}
