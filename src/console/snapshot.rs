//! The state of the whole gateway, which the first page and `/metrics` both show.

use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use jiff::Timestamp;

use super::context::Console;
use super::health;
use crate::alerts::conditions;
use crate::config::{Config, Route};
use crate::engine::pause;
use crate::journal::{Backlog, Incident, IncidentKind, JobHead, Pause, ReadTx, Reason};

pub struct Snapshot {
    pub now: Timestamp,
    pub gateways: usize,
    pub records: i64,
    pub incidents: Vec<Incident>,
    pub pauses: Vec<Pause>,
    pub channels: Vec<ChannelState>,
    pub routes: Vec<RouteState>,
    pub attention: Vec<AttentionList>,
}

pub struct ChannelState {
    pub name: &'static str,
    /// Why its last alert was not delivered.
    pub fault: Option<String>,
}

pub struct AttentionList {
    pub reason: Reason,
    pub jobs: Vec<JobHead>,
}

pub struct RouteState {
    pub route: Arc<Route>,
    pub backlog: Option<Backlog>,
    pub last_hour: u32,
    pub last_job: Option<Timestamp>,
    pub last_scan: Option<Timestamp>,
    pub is_stalled: bool,
    /// By a person, itself or through its service.
    pub is_paused: bool,
}

impl Snapshot {
    /// It takes several reads, so that the gateway's own work can run in between.
    pub async fn take(console: &Console) -> Result<Self> {
        let began = console.began;
        let mut snapshot = console.read(move |tx, config| Self::of_routes(tx, config, began)).await?;
        for reason in Reason::ALL {
            let jobs = console
                .read(move |tx, config| tx.needing_attention(reason, &config.verdict_timeouts()))
                .await?;
            snapshot.attention.push(AttentionList { reason, jobs });
        }
        Ok(snapshot)
    }

    pub fn has_incident(&self, subject: &str, kind: IncidentKind) -> bool {
        self.incidents.iter().any(|incident| incident.subject == subject && incident.kind == kind)
    }

    fn of_routes(tx: &mut ReadTx<'_>, config: &Config, began: Timestamp) -> Result<Self> {
        let now = tx.now;
        let mut backlogs = tx.backlogs()?;
        let scans = tx.scans()?;
        let pauses = pause::current(tx, config)?;
        let mut routes = Vec::new();
        for route in &config.routes {
            let last_scan = scans.get(&route.name).copied();
            routes.push(RouteState {
                route: Arc::clone(route),
                backlog: backlogs.remove(&route.name),
                last_hour: tx.arrivals_since(&route.name, now.checked_sub(Duration::from_hours(1))?)?,
                last_job: tx.last_arrival(&route.name)?,
                last_scan,
                is_stalled: health::is_stalled(route, last_scan, began, now),
                is_paused: pause::makes_calls(route)
                    && pauses.iter().any(|it| it.target.covers(&route.name, &route.service.name)),
            });
        }
        let mut channels = Vec::new();
        for channel in &config.alerts.channels {
            channels.push(ChannelState { name: channel.name(), fault: tx.channel_fault(channel.name())? });
        }
        Ok(Self {
            now,
            pauses,
            channels,
            gateways: tx.nodes()?.iter().filter(|node| node.alive).count(),
            records: tx.records_ever()?,
            incidents: conditions::current_incidents(tx, config)?,
            routes,
            attention: Vec::new(),
        })
    }
}
