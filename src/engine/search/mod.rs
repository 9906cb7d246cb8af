//! The search for records, as the console and `find` both offer it.

pub mod audit;
pub(super) mod indexer;

use std::collections::BTreeSet;

use anyhow::{Result, ensure};
use jiff::Timestamp;
use jiff::civil::Date;
use jiff::tz::TimeZone;

use crate::config::Config;
use crate::journal::{Criteria, JobHead, ReadTx, Search, Standing};

/// What a person has asked for.
#[derive(Clone, Default)]
pub struct Query {
    /// Empty for any.
    pub text: String,
    pub route: Option<String>,
    pub status: Option<Standing>,
    /// The first and the last day on which the file may have arrived, in this machine's time zone.
    pub from: Option<Date>,
    pub to: Option<Date>,
}

impl Query {
    pub fn records(&self, config: &Config) -> Result<Search> {
        Ok(Search::new(self.criteria()?, filing_routes(config)))
    }

    /// The jobs that the text names, by id or by a file's name. A status is asked only of records.
    pub fn files(&self, tx: &mut ReadTx<'_>) -> Result<Vec<JobHead>> {
        let Criteria { text, route, status, arrived } = self.criteria()?;
        if text.is_empty() || status.is_some() {
            return Ok(Vec::new());
        }
        let mut jobs = tx.jobs_named(&text)?;
        jobs.retain(|job| route.as_ref().is_none_or(|route| *route == job.route));
        jobs.retain(|job| arrived.as_ref().is_none_or(|time| time.contains(&job.arrived)));
        Ok(jobs)
    }

    fn criteria(&self) -> Result<Criteria> {
        let mut arrived = None;
        if self.from.is_some() || self.to.is_some() {
            let first = self.from.map_or(Ok(Timestamp::UNIX_EPOCH), start_of)?;
            // The last day that there is has no end.
            let after = self.to.and_then(|day| start_of(day.tomorrow().ok()?).ok()).unwrap_or(Timestamp::MAX);
            ensure!(first < after, "the last day is before the first. Swap them");
            arrived = Some(first..=Timestamp::from_millisecond(after.as_millisecond() - 1)?);
        }
        Ok(Criteria {
            text: self.text.trim().to_owned(),
            route: self.route.clone(),
            status: self.status,
            arrived,
        })
    }
}

/// The routes on which a key means the same thing from one file to the next.
pub fn filing_routes(config: &Config) -> BTreeSet<String> {
    let routes =
        config.routes.iter().filter(|route| route.mode.handler().is_some() && !route.mode.is_look_up());
    routes.map(|route| route.name.clone()).collect()
}

fn start_of(day: Date) -> Result<Timestamp> {
    Ok(day.to_zoned_datetime(TimeZone::system())?.timestamp())
}
