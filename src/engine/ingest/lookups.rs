//! A route's look-up tables, read from disk when they have changed.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use tracing::debug;

use crate::config::{LookupFile, Route};
use crate::engine::runtime::context::RunContext;
use crate::engine::runtime::task::{blocking, catch_panic};
use crate::folders::{FileVersion, Watch, Watches};
use crate::mapping::LookupTable;

/// Even a file with an old time is watched for this long, since a share's clock may differ from ours.
const LEAST_WATCH: Duration = Duration::from_millis(100);

pub struct LookupCache {
    /// By the look-up's place among the route's.
    slots: Vec<Slot>,
}

struct Slot {
    file: Arc<LookupFile>,
    watch: Arc<Watch>,
    loaded: Option<Loaded>,
}

struct Loaded {
    version: FileVersion,
    /// A faulty table is not read again until it changes.
    table: Result<Arc<LookupTable>, String>,
}

impl LookupCache {
    pub fn new(route: &Route, watches: &Watches) -> Self {
        let slot = |file: &Arc<LookupFile>| Slot {
            file: Arc::clone(file),
            watch: watches.of(&file.path),
            loaded: None,
        };
        Self { slots: route.lookups.iter().map(slot).collect() }
    }

    /// Listens for writers. That must begin before one opens a table, and so before the table is needed.
    pub async fn watch(&self) -> Result<()> {
        for slot in &self.slots {
            let file = Arc::clone(&slot.file);
            let watch = Arc::clone(&slot.watch);
            // Without events, a table must still stand unchanged before it is read.
            _ = blocking(move || Ok(watch.ensure_around(&file.path))).await?;
        }
        Ok(())
    }

    /// An error is for the admin, and the route's files wait. An older version is never used in its place.
    pub async fn current(&mut self, run: &RunContext, route: &Arc<Route>) -> Result<Vec<Arc<LookupTable>>> {
        let mut tables = Vec::new();
        for slot in &mut self.slots {
            let table = refresh(run, route, slot).await;
            let file = &slot.file;
            let path = file.path.display();
            tables.push(
                table.with_context(|| {
                    format!("the look-up table {}, {path}, cannot be used", file.used.name)
                })?,
            );
        }
        Ok(tables)
    }
}

/// For a command that reads the tables once.
pub fn read_now(route: &Route) -> Result<Vec<Arc<LookupTable>>> {
    let mut tables = Vec::new();
    for file in &route.lookups {
        let table = load(file, &Watch::default(), FileVersion::of(&file.path)?)?.table;
        tables.push(table.map_err(|text| anyhow!("{} cannot be used: {text}", file.path.display()))?);
    }
    Ok(tables)
}

async fn refresh(run: &RunContext, route: &Route, slot: &mut Slot) -> Result<Arc<LookupTable>> {
    let path = slot.file.path.clone();
    let version = blocking(move || Ok(FileVersion::of(&path)?)).await?;
    let loaded = match slot.loaded.take() {
        Some(loaded) if loaded.version == version => loaded,
        _ => {
            if version.is_empty() && version.age() < route.settle_empty {
                bail!("it is empty, and may be about to be written");
            }
            let pause = route.settle.saturating_sub(version.age()).max(LEAST_WATCH);
            run.stop.run_until_cancelled(tokio::time::sleep(pause)).await;
            // A pause that was cut short has shown nothing.
            ensure!(!run.stop.is_cancelled(), "it has just changed");
            let file = Arc::clone(&slot.file);
            let watch = Arc::clone(&slot.watch);
            blocking(move || load(&file, &watch, version)).await?
        }
    };
    slot.loaded.insert(loaded).table.clone().map_err(|text| anyhow!("{}", text.trim_end_matches('.')))
}

fn load(file: &LookupFile, watch: &Watch, version: FileVersion) -> Result<Loaded> {
    debug!("Reading the look-up table {}.", file.path.display());
    let bytes = file.bytes()?;
    // The writer first: one that finishes between the two checks has then changed the version.
    if watch.has_writer(&file.path) || FileVersion::of(&file.path)? != version {
        bail!("it is being written");
    }
    let table = catch_panic(|| file.parse(&bytes))?.map(Arc::new).map_err(|faults| {
        let texts: Vec<String> = faults.into_iter().map(|fault| fault.text).collect();
        texts.join(" ")
    });
    Ok(Loaded { version, table })
}
