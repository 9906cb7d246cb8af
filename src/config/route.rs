//! `[routes.NAME]`: one watched folder, and where its answers go.

use std::sync::Arc;
use std::time::Duration;

use super::endpoint;
use super::env::HostEnv;
use super::layout::Layout;
use super::service::{Declared, Service, one_of};
use crate::folders::names::Template;
use crate::folders::{Folders, Ready};
use crate::formats::settings::Section;
use crate::report::Style;
use crate::services::KINDS;
use crate::services::api::RouteMode;
use crate::transport::listener::Endpoint;

pub struct Route {
    pub name: String,
    pub kind: String,
    pub service: Arc<Service>,
    pub mode: RouteMode,
    /// Where the service may call us.
    pub listen: Option<Endpoint>,
    pub folders: Folders,
    pub ready: Ready,
    pub scan_interval: Duration,
    /// Whether file events bring a scan forward.
    pub events: bool,
    /// How long a file may lie in the inbox untaken before it is reported.
    pub report_ignored_after: Duration,
    pub give_up_after: Duration,
    /// How long a verdict may take before `status` lists its filing.
    pub overdue_after: Duration,
    /// One record that fails our checks keeps the whole file back.
    pub all_or_nothing: bool,
    pub names: Template,
    pub style: Style,
}

impl Route {
    pub fn has_inbox(&self) -> bool {
        !matches!(self.mode, RouteMode::Receive(_))
    }
}

pub(super) fn read(
    name: &str,
    section: &mut Section<'_>,
    env: &HostEnv,
    services: &[Declared],
    layout: &mut Layout,
) -> Option<Route> {
    let kinds: Vec<_> = KINDS.iter().flat_map(|kind| kind.routes).map(|route| route.name).collect();
    let kind = one_of(section, "kind", &kinds);
    let names: Vec<_> = services.iter().map(|service| service.name.as_str()).collect();
    let declared =
        one_of(section, "service", &names).and_then(|name| services.iter().find(|s| s.name == name));

    let ready =
        section.has("ready").then(|| one_of(section, "ready", &["settled", "rename", "marker"])).flatten();
    let settle = section.duration("settle");
    let scan_interval = section.duration("scan-interval");
    let events = section.get("events").unwrap_or(true);
    let report_ignored_after = section.duration("report-ignored-after").unwrap_or(Duration::from_hours(1));
    let give_up_after = section.duration("give-up-after");
    let overdue_after = section.duration("overdue-after").unwrap_or(Duration::from_hours(4));
    let all_or_nothing = section.get("all-or-nothing").unwrap_or(false);
    let names = section.parsed("output-names").unwrap_or_default();
    let style = Style::configure(section);

    let mode = kind.as_deref().zip(declared).and_then(|(kind, declared)| {
        let of = declared.kind?;
        if !of.routes.iter().any(|route| route.name == kind) {
            section.fault(
                "service",
                format!("`{}` is a {} service, which has no {kind}.", declared.name, of.name),
            );
            return None;
        }
        declared.account.as_ref().map(|account| account.route(kind, section))
    });
    let listen = match &mode {
        Some(Some(RouteMode::Receive(receiver))) if section.has("listen") => endpoint::listen(
            &mut section.section("listen"),
            env.purpose,
            receiver.demands_client_certificate(),
        ),
        _ => None,
    };
    let has_inbox = !matches!(mode, Some(Some(RouteMode::Receive(_))));
    let [inbox, outbox, error, archive] = ["inbox", "outbox", "error", "archive"].map(|key| {
        let is_used = has_inbox || matches!(key, "outbox" | "error");
        let named = is_used.then(|| section.text(key)).flatten();
        let path = env.path(&named.clone().unwrap_or_else(|| format!("{key}/{name}")));
        if is_used {
            section.check(key, layout.add(name, key, &path, named.is_some()));
        }
        path
    });
    if mode.is_none() {
        section.abandon();
    }

    let inherited = declared?.inherited;
    Some(Route {
        name: name.to_owned(),
        kind: kind?,
        service: declared?.service.clone()?,
        mode: mode??,
        listen,
        folders: Folders { inbox, outbox, error, archive },
        ready: match ready.as_deref() {
            Some("rename") => Ready::Rename,
            Some("marker") => Ready::Marker,
            _ => Ready::Settled(settle.unwrap_or(inherited.settle)),
        },
        scan_interval: scan_interval.unwrap_or(inherited.scan_interval).max(Duration::from_millis(10)),
        give_up_after: give_up_after.unwrap_or(inherited.give_up_after),
        events,
        report_ignored_after,
        overdue_after,
        all_or_nothing,
        names,
        style,
    })
}
