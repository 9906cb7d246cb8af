//! `[routes.NAME]`: one watched folder, and where its answers go.

use std::sync::Arc;
use std::time::Duration;

use super::endpoint;
use super::env::HostEnv;
use super::layout::{self, Layout, RouteFolder};
use super::lookups::{self, DeclaredLookup, LookupFile};
use super::service::{Declared, Service, one_of};
use crate::folders::names::Template;
use crate::folders::selection::{FileFilter, Owner, Selection};
use crate::folders::{Folders, Ready};
use crate::formats::settings::Section;
use crate::mapping::Pair;
use crate::report::Style;
use crate::services::KINDS;
use crate::services::api::RouteMode;
use crate::transport::listener::Endpoint;

pub struct Route {
    pub name: String,
    /// The name under which the journal may still have its jobs.
    pub renamed_from: Option<String>,
    pub kind: String,
    pub service: Arc<Service>,
    pub mode: RouteMode,
    /// Where the service may call us.
    pub listen: Option<Endpoint>,
    pub folders: Folders,
    /// Which of the inbox's files are this route's.
    pub selection: Selection,
    pub ready: Ready,
    /// How long a file must stay unchanged to count as complete, where nothing else shows that.
    pub settle: Duration,
    /// The same for a file that is empty.
    pub settle_empty: Duration,
    /// The tables that its mapping looks values up in.
    pub lookups: Vec<Arc<LookupFile>>,
    pub scan_interval: Duration,
    /// Whether file events bring a scan forward.
    pub events: bool,
    /// How long a file may lie in the inbox untaken before it is reported.
    pub report_ignored_after: Duration,
    /// How long a result may wait for its name to be free before that is reported.
    pub report_uncollected_after: Duration,
    pub give_up_after: Duration,
    /// How long a verdict may take before `status` lists its filing.
    pub overdue_after: Duration,
    /// One record that fails our checks keeps the whole file back.
    pub all_or_nothing: bool,
    /// One call may hold the records of several files.
    pub shares_calls: bool,
    pub names: Template,
    pub style: Style,
}

impl Route {
    pub fn has_inbox(&self) -> bool {
        !matches!(self.mode, RouteMode::Receive(_))
    }

    pub fn pair(&self) -> Option<&Pair> {
        self.mode.mapping()?.pair()
    }

    /// Whether one file may have to wait for another: a header file for its lines, or a manifest for its images.
    pub fn takes_sets(&self) -> bool {
        self.pair().is_some() || self.mode.pairing().is_some()
    }
}

/// What the config declares besides its routes.
pub(super) struct Declarations<'a> {
    pub services: &'a [Declared],
    pub lookups: &'a [DeclaredLookup],
}

pub(super) fn read(
    name: &str,
    section: &mut Section<'_>,
    env: &HostEnv,
    declared: &Declarations<'_>,
    layout: &mut Layout,
) -> Option<Route> {
    let kinds: Vec<_> = KINDS.iter().flat_map(|kind| kind.routes).map(|route| route.name).collect();
    let kind = one_of(section, "kind", &kinds);
    let service_names: Vec<_> = declared.services.iter().map(|service| service.name.as_str()).collect();
    let service_name = one_of(section, "service", &service_names);
    let service = declared.services.iter().find(|service| Some(&service.name) == service_name.as_ref());

    let renamed_from = section.text("renamed-from");
    let ready =
        if section.has("ready") { one_of(section, "ready", &["settled", "rename", "marker"]) } else { None };
    let filter = read_filter(name, section, ready.as_deref() == Some("marker"));
    let settle = section.duration("settle");
    let settle_empty = section.duration("settle-empty");
    let scan_interval = section.duration("scan-interval");
    let events = section.get("events").unwrap_or(true);
    let report_ignored_after = section.duration("report-ignored-after").unwrap_or(Duration::from_hours(1));
    let report_uncollected_after =
        section.duration("report-uncollected-after").unwrap_or(report_ignored_after);
    let give_up_after = section.duration("give-up-after");
    let overdue_after = section.duration("overdue-after").unwrap_or(Duration::from_hours(4));
    let all_or_nothing = section.get("all-or-nothing").unwrap_or(false);
    let names = section.parsed("output-names").unwrap_or_default();

    let mode = read_mode(kind.as_deref(), service, section);
    let can_share =
        mode.as_ref().and_then(RouteMode::handler).is_some_and(|handler| handler.spec().can_share_calls());
    let shares_calls = section.get("share-calls").unwrap_or(true) && can_share;
    // After the mode, whose mapping looks at `results` too.
    let style = Style::configure(section, mode.as_ref());
    let lookups = match mode.as_ref().and_then(RouteMode::mapping) {
        Some(mapping) => lookups::for_route(mapping, declared.lookups, section, env.purpose),
        None => Vec::new(),
    };
    let mut listen = None;
    if let Some(RouteMode::Receive(receiver)) = &mode
        && section.has("listen")
    {
        listen = endpoint::listen(
            &mut section.section("listen"),
            env.purpose,
            receiver.demands_client_certificate(),
        );
    }
    let has_inbox = !matches!(mode, Some(RouteMode::Receive(_)));
    let [inbox, outbox, error, archive] = ["inbox", "outbox", "error", "archive"].map(|role| {
        let default = format!("{role}/{name}");
        if !has_inbox && matches!(role, "inbox" | "archive") {
            return env.path(&default);
        }
        let named = section.text(role);
        let path = env.path(named.as_ref().unwrap_or(&default));
        let has_include = !filter.include.is_empty();
        let folder = RouteFolder { route: name, role, path: &path, is_named: named.is_some(), has_include };
        section.check(role, layout.add(&folder));
        path
    });
    if mode.is_none() {
        section.abandon();
    }

    let inherited = service?.inherited;
    let settle = settle.unwrap_or(inherited.settle);
    Some(Route {
        name: name.to_owned(),
        renamed_from,
        kind: kind?,
        service: service?.service.clone()?,
        mode: mode?,
        listen,
        folders: Folders { inbox, outbox, error, archive },
        selection: Selection { own: filter, others: Vec::new() },
        ready: match ready.as_deref() {
            Some("rename") => Ready::Rename,
            Some("marker") => Ready::Marker,
            _ => Ready::Settled,
        },
        settle,
        settle_empty: settle_empty.unwrap_or(settle.saturating_mul(30)).max(settle),
        lookups,
        scan_interval: scan_interval.unwrap_or(inherited.scan_interval).max(Duration::from_millis(10)),
        give_up_after: give_up_after.unwrap_or(inherited.give_up_after),
        events,
        report_ignored_after,
        report_uncollected_after,
        overdue_after,
        all_or_nothing,
        shares_calls,
        names,
        style,
    })
}

/// Tells the routes that share an inbox of each other, and sees that none would take a look-up table for a drop.
pub(super) fn share_inboxes(routes: &mut [Route], root: &Section<'_>) {
    let inboxes: Vec<_> = routes.iter().map(|route| layout::real(&route.folders.inbox)).collect();
    let filters: Vec<FileFilter> = routes.iter().map(|route| route.selection.own.clone()).collect();
    for (route, inbox) in routes.iter_mut().zip(&inboxes) {
        for (filter, other_inbox) in filters.iter().zip(&inboxes) {
            if other_inbox == inbox && filter.route != route.name {
                route.selection.others.push(filter.clone());
            }
        }
    }
    for lookup in routes.iter().flat_map(|route| &route.lookups) {
        let (Some(folder), Some(name)) = (lookup.path.parent(), lookup.path.file_name()) else { continue };
        for (route, inbox) in routes.iter().zip(&inboxes) {
            if *inbox == layout::real(folder)
                && route.selection.owner(&name.to_string_lossy()) == Owner::ThisRoute
            {
                let text = format!(
                    "This file lies in the inbox of route {}, which would take it away. Move it, or name it in \
                     that route's `exclude`.",
                    route.name
                );
                root.fault_at(lookup.config_path.clone(), text);
            }
        }
    }
}

/// `None` if the kind or the service is at fault, so that the route's other keys cannot be judged.
fn read_mode(kind: Option<&str>, service: Option<&Declared>, section: &mut Section<'_>) -> Option<RouteMode> {
    let kind = kind?;
    let service = service?;
    let service_kind = service.kind?;
    if service_kind.routes.iter().all(|route| route.name != kind) {
        let text = format!("`{}` is a {} service, which has no {kind}.", service.name, service_kind.name);
        section.fault("service", text);
        return None;
    }
    service.account.as_ref()?.route(kind, section)
}

fn read_filter(route: &str, section: &mut Section<'_>, waits_for_markers: bool) -> FileFilter {
    if section.peek("include").and_then(toml::Value::as_array).is_some_and(Vec::is_empty) {
        section
            .fault("include", r#"This list is empty. Give patterns such as "SHP*.CSV", or remove the key."#);
    }
    if section.has("marker") && !waits_for_markers {
        section.fault(
            "marker",
            r#"Markers are looked for only with ready = "marker". Add that, or remove this."#,
        );
    }
    let marker = section.parsed("marker").unwrap_or_default();
    FileFilter {
        route: route.to_owned(),
        include: section.parsed_list("include"),
        exclude: section.parsed_list("exclude"),
        marker: if waits_for_markers { Some(marker) } else { None },
    }
}
