//! `/metrics`. Every figure comes from the journal or the config, so a restart resets none.

use std::collections::BTreeMap;

use anyhow::Result;
use http::StatusCode;
use jiff::Timestamp;
use prometheus_client::encoding::text::encode;
use prometheus_client::metrics::counter::ConstCounter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::{ConstGauge, Gauge};
use prometheus_client::registry::Registry;

use super::context::{Console, Response};
use super::snapshot::{AttentionList, RouteState, Snapshot};
use crate::transport::listener::response;

const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

pub async fn answer(console: &Console) -> Result<Response> {
    let snapshot = Snapshot::take(console).await?;
    let registry = &mut Registry::with_prefix("borderdrop");
    registry.register(
        "gateways",
        "Gateways that are working on the journal",
        ConstGauge::new(snapshot.gateways as i64),
    );
    registry.register(
        "records",
        "Records that have arrived",
        ConstCounter::new(snapshot.records.unsigned_abs()),
    );
    gauges(
        registry,
        "build_info",
        "The version of this gateway",
        [([("version", env!("CARGO_PKG_VERSION"))], 1)],
    );

    let mut per_route = |name, help, value: &dyn Fn(&RouteState) -> Option<i64>| {
        let values =
            snapshot.routes.iter().filter_map(|it| Some(([("route", it.route.name.as_str())], value(it)?)));
        gauges(registry, name, help, values);
    };
    per_route("waiting_jobs", "Jobs that wait to be read, sent or published", &|it| {
        Some(it.backlog.map_or(0, |backlog| backlog.jobs.into()))
    });
    per_route("oldest_waiting_job_age_seconds", "How long ago the oldest waiting job arrived", &|it| {
        Some(it.backlog.map_or(0, |backlog| snapshot.now.duration_since(backlog.oldest).as_secs()))
    });
    per_route("paused", "1 while a person has paused the route or its service", &|it| {
        Some(it.is_paused.into())
    });
    per_route("recent_jobs", "Jobs that arrived in the last hour", &|it| Some(it.last_hour.into()));
    per_route("last_job_timestamp_seconds", "When the last job arrived", &|it| {
        it.last_job.map(Timestamp::as_second)
    });
    per_route("last_scan_timestamp_seconds", "When the inbox was last read without a fault", &|it| {
        it.last_scan.map(Timestamp::as_second)
    });

    let mut attention = BTreeMap::new();
    for AttentionList { reason, jobs } in &snapshot.attention {
        let labels = |route| [("route", route), ("reason", reason.as_str())];
        attention.extend(snapshot.routes.iter().map(|it| (labels(it.route.name.as_str()), 0)));
        for job in jobs {
            *attention.entry(labels(&job.route)).or_default() += 1;
        }
    }
    gauges(
        registry,
        "attention_jobs",
        "Jobs that need a person, counted up to 1000 for each reason",
        attention,
    );

    let incidents = snapshot
        .incidents
        .iter()
        .map(|it| ([("subject", it.subject.as_str()), ("kind", it.kind.as_str())], 1));
    gauges(registry, "trouble", "Present while a service, a route or the config is in trouble", incidents);
    let channels = snapshot.channels.iter().map(|it| ([("channel", it.name)], it.fault.is_some().into()));
    gauges(registry, "alerts_failing", "1 while a message waits because it could not be delivered", channels);
    let expiries = console.config.expiries();
    let expiries = expiries.iter().map(|it| ([("owner", it.owner.as_str())], it.at.as_second()));
    gauges(
        registry,
        "certificate_expiry_timestamp_seconds",
        "When a TLS certificate of ours runs out",
        expiries,
    );

    let mut text = String::new();
    encode(&mut text, registry)?;
    Ok(response(StatusCode::OK, OPEN_METRICS, text))
}

fn gauges<'a, const N: usize>(
    registry: &mut Registry,
    name: &str,
    help: &str,
    values: impl IntoIterator<Item = ([(&'static str, &'a str); N], i64)>,
) {
    let family = Family::<Vec<(&'static str, String)>, Gauge>::default();
    for (labels, value) in values {
        family.get_or_create(&labels.map(|(label, text)| (label, text.to_owned())).to_vec()).set(value);
    }
    registry.register(name, help, family);
}
