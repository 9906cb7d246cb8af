//! A route's look-up tables, read from disk when they have changed.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail};
use tracing::debug;

use crate::config::{LookupFile, Route};
use crate::engine::runtime::context::RunContext;
use crate::engine::runtime::task::{blocking, catch_panic};
use crate::folders::FileVersion;
use crate::mapping::LookupTable;

/// Even a file with an old time is watched for this long, since a share's clock may differ from ours.
const LEAST_WATCH: Duration = Duration::from_millis(100);

#[derive(Default)]
pub struct LookupCache {
    /// By the look-up's place among the route's.
    loaded: Vec<Option<Loaded>>,
}

struct Loaded {
    version: FileVersion,
    /// A faulty table is not read again until it changes.
    table: Result<Arc<LookupTable>, String>,
}

impl LookupCache {
    /// An error is for the admin, and the route's files wait. An older version is never used in its place.
    pub async fn current(&mut self, run: &RunContext, route: &Arc<Route>) -> Result<Vec<Arc<LookupTable>>> {
        self.loaded.resize_with(route.lookups.len(), || None);
        let mut tables = Vec::new();
        for (file, slot) in route.lookups.iter().zip(&mut self.loaded) {
            let table = refresh(run, file, route.settle, slot).await;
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

async fn refresh(
    run: &RunContext,
    file: &Arc<LookupFile>,
    settle: Duration,
    slot: &mut Option<Loaded>,
) -> Result<Arc<LookupTable>> {
    let path = file.path.clone();
    let version = blocking(move || Ok(FileVersion::of(&path)?)).await?;
    let loaded = match slot.take() {
        Some(loaded) if loaded.version == version => loaded,
        _ => {
            let watch = settle.saturating_sub(version.age()).max(LEAST_WATCH);
            run.stop.run_until_cancelled(tokio::time::sleep(watch)).await;
            let file = Arc::clone(file);
            blocking(move || load(&file, version)).await?
        }
    };
    slot.insert(loaded).table.clone().map_err(|text| anyhow!("{}", text.trim_end_matches('.')))
}

fn load(file: &LookupFile, version: FileVersion) -> Result<Loaded> {
    debug!("Reading the look-up table {}.", file.path.display());
    let bytes = file.bytes()?;
    if FileVersion::of(&file.path)? != version || version.has_writer() {
        bail!("it is being written");
    }
    let table = catch_panic(|| file.parse(&bytes))?.map(Arc::new).map_err(|faults| {
        let texts: Vec<String> = faults.into_iter().map(|fault| fault.text).collect();
        texts.join(" ")
    });
    Ok(Loaded { version, table })
}
