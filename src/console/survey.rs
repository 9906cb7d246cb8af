//! The state of the whole gateway, which the first page and `/metrics` both show.

use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use jiff::Timestamp;

use super::{Console, health};
use crate::alerts::conditions;
use crate::config::{Config, Route};
use crate::journal::{Backlog, Incident, JobHead, Reason, Tx};

pub struct Survey {
    pub now: Timestamp,
    pub gateways: usize,
    pub records: i64,
    pub incidents: Vec<Incident>,
    /// Each channel of alerts, and why its last message was not delivered.
    pub channels: Vec<(&'static str, Option<String>)>,
    pub routes: Vec<RouteState>,
    /// Jobs that wait on routes which are no longer in the config.
    pub stranded: Vec<(String, Backlog)>,
    pub attention: Vec<(Reason, Vec<JobHead>)>,
}

pub struct RouteState {
    pub route: Arc<Route>,
    pub backlog: Option<Backlog>,
    pub last_hour: u32,
    pub last_job: Option<Timestamp>,
    pub last_scan: Option<Timestamp>,
    pub is_stalled: bool,
}

impl Survey {
    /// In several turns on the journal's thread, between which the gateway's own work gets its turn.
    pub async fn take(console: &Console) -> Result<Self> {
        let began = console.began;
        let mut survey = console.read(move |tx, config| Self::of_routes(tx, config, began)).await?;
        for reason in Reason::ALL {
            let jobs = console
                .read(move |tx, config| tx.needing_attention(reason, &config.verdict_timeouts()))
                .await?;
            survey.attention.push((reason, jobs));
        }
        Ok(survey)
    }

    fn of_routes(tx: &mut Tx<'_>, config: &Config, began: Timestamp) -> Result<Self> {
        let (now, mut backlogs, scans) = (tx.now, tx.backlogs()?, tx.scans()?);
        let routes = config.routes.iter().map(|route| {
            let last_scan = scans.get(&route.name).copied();
            Ok(RouteState {
                route: Arc::clone(route),
                backlog: backlogs.remove(&route.name),
                last_hour: tx.arrivals_since(&route.name, now.checked_sub(Duration::from_hours(1))?)?,
                last_job: tx.last_arrival(&route.name)?,
                last_scan,
                is_stalled: health::is_stalled(route, last_scan, began, now),
            })
        });
        let routes = routes.collect::<Result<_>>()?;
        let channels = config.alerts.channels.iter().map(|it| Ok((it.name(), tx.channel_fault(it.name())?)));
        Ok(Self {
            now,
            channels: channels.collect::<Result<_>>()?,
            gateways: tx.nodes()?.iter().filter(|node| node.alive).count(),
            records: tx.records_ever()?,
            incidents: conditions::incidents(tx, config)?,
            routes,
            stranded: backlogs.into_iter().collect(),
            attention: Vec::new(),
        })
    }
}
