//! The one file that admins edit, read into everything that the gateway needs to start.

mod alerts;
mod certificates;
mod console;
mod endpoint;
mod env;
mod faults;
mod journal;
mod layout;
mod route;
mod service;

use std::cell::RefCell;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

pub use self::alerts::{Alerts, Channel, Email};
pub use self::console::Console;
use self::env::HostEnv;
pub use self::faults::Faults;
pub use self::route::Route;
pub use self::service::{Backoff, Service};
use crate::formats::settings::Section;
use crate::journal::{Location, VerdictTimeout};

const FIXED: [&str; 7] =
    ["state-dir", "log-dir", "log-format", "journal", "journal-password", "journal-tls", "lease"];

pub struct Config {
    /// The file as it was read.
    pub source: Vec<u8>,
    /// The values of the keys that take effect only with a restart.
    pub fixed: Vec<Option<toml::Value>>,
    pub state_dir: PathBuf,
    pub log_dir: PathBuf,
    pub json_log: bool,
    pub journal: Location,
    pub retention: Retention,
    pub services: Vec<Arc<Service>>,
    pub routes: Vec<Arc<Route>>,
    pub console: Option<Console>,
    pub alerts: Alerts,
}

/// How long each is kept. `None` is for ever.
#[derive(Debug, Clone, Copy)]
pub struct Retention {
    pub archive: Option<Duration>,
    pub logs: Option<Duration>,
    pub journal: Option<Duration>,
}

/// How much of the machine a command needs. Each takes in the one before.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Purpose {
    /// Nothing is sent or changed, so secrets are masked and certificates are left unread.
    Look,
    /// The journal's own secrets are read.
    Operate,
    /// Secrets and certificates are read, and missing default folders are made. A folder that the admin
    /// named may be a share that is not mounted yet, and is waited for.
    Run,
    /// Every folder must be there.
    RunOnce,
    /// Every folder must be writable, and every certificate current.
    Check,
}

/// Settings that the top level passes down to services, and services to routes.
#[derive(Clone, Copy)]
struct Inherited {
    give_up_after: Duration,
    settle: Duration,
    scan_interval: Duration,
}

impl Config {
    pub fn load(path: &Path, purpose: Purpose) -> Result<Self, Faults> {
        // Read first, so that an edit in between is taken for a later one.
        let source = std::fs::read(path).unwrap_or_default();
        let (text, table) = faults::parse(path)?;
        let fixed = FIXED.iter().map(|key| table.get(*key).cloned()).collect();
        let base = std::path::absolute(path).ok().and_then(|path| path.parent().map(Path::to_owned));
        let env = HostEnv::new(base.unwrap_or_default(), purpose);
        let found = RefCell::default();
        let config = Self::read(&mut Section::root(table, &found, &env), &env);
        Faults::check(path, &text, &found.into_inner()).map(|()| Self { source, fixed, ..config })
    }

    pub fn route(&self, name: &str) -> Option<&Arc<Route>> {
        self.routes.iter().find(|route| route.name == name)
    }

    /// Where the journal is unless it is in PostgreSQL.
    pub fn journal_file(&self) -> PathBuf {
        journal::file(&self.state_dir)
    }

    /// For each route, how long a verdict may take.
    pub fn verdict_timeouts(&self) -> Vec<VerdictTimeout> {
        self.routes
            .iter()
            .map(|route| VerdictTimeout { route: route.name.clone(), timeout: route.overdue_after })
            .collect()
    }

    /// What is read is whole only if no fault was noted.
    fn read(root: &mut Section<'_>, env: &HostEnv) -> Self {
        let state_dir = env.path(&root.text("state-dir").unwrap_or_else(|| "state".into()));
        let log_dir = env.path(&root.text("log-dir").unwrap_or_else(|| "logs".into()));
        let format = root.has("log-format").then(|| service::one_of(root, "log-format", &["text", "json"]));
        let json_log = format.flatten().is_some_and(|format| format == "json");
        let journal = journal::read(root, env, &state_dir);
        let mut table = root.section("retention");
        let retention = Retention {
            archive: table.duration("archive"),
            logs: table.duration("logs"),
            journal: table.duration("journal"),
        };
        let inherited = Inherited {
            give_up_after: root.duration("give-up-after").unwrap_or(Duration::from_hours(24)),
            settle: root.duration("settle").unwrap_or(Duration::from_secs(2)),
            scan_interval: root.duration("scan-interval").unwrap_or(Duration::from_secs(2)),
        };

        let mut table = root.section("services");
        let declared: Vec<_> = names(&table)
            .into_iter()
            .map(|name| service::read(&name, &mut table.section(&name), env, inherited))
            .collect();

        let mut table = root.section("routes");
        if table.keys().is_empty() {
            root.fault(
                "routes",
                "There is no route, so no folder would be watched. Add a [routes.NAME] table.",
            );
        }
        let (console, alerts) = (console::read(root, env.purpose), alerts::read(root, &table.keys()));
        let mut layout = layout::Layout::new(env.purpose);
        let routes = names(&table).into_iter().filter_map(|name| {
            route::read(&name, &mut table.section(&name), env, &declared, &mut layout).map(Arc::new)
        });
        let routes = routes.collect();
        for (key, dir) in [("state-dir", &state_dir), ("log-dir", &log_dir)] {
            root.check(key, layout.add_own(key, dir));
        }
        let services = declared.into_iter().filter_map(|declared| declared.service).collect();
        Self {
            source: Vec::new(),
            fixed: Vec::new(),
            state_dir,
            log_dir,
            json_log,
            journal,
            retention,
            services,
            routes,
            console,
            alerts,
        }
    }
}

/// The names of services and routes become folder names and log fields.
fn names(table: &Section<'_>) -> Vec<String> {
    let names = table.keys();
    let plain = |c: char| c.is_alphanumeric() || "-_".contains(c);
    for name in names.iter().filter(|name| name.is_empty() || !name.chars().all(plain)) {
        table.fault(name, "A name may have only letters, digits, - and _.");
    }
    names
}
