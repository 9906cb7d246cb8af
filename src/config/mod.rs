//! The one file that admins edit, read into everything that the gateway needs to start.

mod access;
mod alerts;
mod certificates;
mod console;
mod endpoint;
mod env;
mod faults;
mod journal;
mod layout;
mod lookups;
mod route;
mod service;
mod succession;

use std::cell::RefCell;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use tracing::Level;

pub use self::access::{Access, AccountName, MIN_PASSWORD_LENGTH, PasswordHash, Proxy, Role};
pub use self::alerts::{Alerts, Channel, Email};
pub use self::console::Console;
use self::env::HostEnv;
pub use self::env::Purpose;
pub use self::faults::Faults;
pub use self::lookups::LookupFile;
pub use self::route::Route;
pub use self::service::{Backoff, On503, Service};
pub use self::succession::{Stranded, retired_name};
use crate::formats::settings::Section;
use crate::journal::{Journal, Location, VerdictTimeout};

const FIXED: [&str; 8] = [
    "state-dir",
    "log-dir",
    "log-format",
    "log-level",
    "journal",
    "journal-password",
    "journal-tls",
    "lease",
];

pub struct Config {
    /// The file as it was read.
    pub source: Vec<u8>,
    /// The values of the keys that take effect only with a restart.
    pub fixed: Vec<Option<toml::Value>>,
    pub state_dir: PathBuf,
    pub log_dir: PathBuf,
    pub json_log: bool,
    /// The least that goes into the daily log and to standard error.
    pub log_level: Level,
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

    pub async fn open_journal(&self) -> anyhow::Result<Journal> {
        Journal::open(&self.journal, crate::services::lifecycle).await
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
        let state_dir = crate::folders::for_libraries(state_dir);
        let log_dir = env.path(&root.text("log-dir").unwrap_or_else(|| "logs".into()));
        let json_log = root.choice("log-format", &["text", "json"]) == Some("json");
        let log_level = root.choice("log-level", &["error", "warn", "info", "debug"]);
        let log_level = log_level.and_then(|level| level.parse().ok()).unwrap_or(Level::INFO);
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

        let mut table = root.section("lookups");
        let mut lookups = Vec::new();
        for name in names(&table) {
            lookups.push(lookups::declare(&name, &mut table.section(&name), env));
        }

        let mut table = root.section("routes");
        if table.keys().is_empty() {
            root.fault(
                "routes",
                "There is no route, so no folder would be watched. Add a [routes.NAME] table.",
            );
        }
        let console = console::read(root, env.purpose);
        let alerts = alerts::read(root, &table.keys());
        let mut layout = layout::Layout::new(env.purpose);
        let declarations = route::Declarations { services: &declared, lookups: &lookups };
        let mut routes = Vec::new();
        for name in names(&table) {
            if let Some(route) =
                route::read(&name, &mut table.section(&name), env, &declarations, &mut layout)
            {
                routes.push(route);
            }
        }
        route::share_inboxes(&mut routes, root);
        let routes = routes.into_iter().map(Arc::new).collect();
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
            log_level,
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
