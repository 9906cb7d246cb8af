//! File events, which bring a scan forward and tell when a writer has not closed its file.

use std::collections::{HashMap, HashSet};
use std::ffi::OsString;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use notify::event::{AccessKind, AccessMode, ModifyKind};
use notify::{Event, EventKind, RecommendedWatcher, RecursiveMode, Watcher};
use tokio::sync::Notify;

use super::writers;

/// How long a write with no close after it is taken to mean an open file. Some changes have no close.
const UNCLOSED_TIMEOUT: Duration = Duration::from_secs(300);

#[derive(Default)]
pub struct Watch {
    watcher: Mutex<Option<RecommendedWatcher>>,
    unclosed: Arc<Mutex<HashMap<OsString, Instant>>>,
    /// Whether a failure to listen has been reported since listening last worked.
    failure_reported: AtomicBool,
}

impl Watch {
    /// Starts listening, unless it is already. Scans find every file even if this fails.
    pub fn ensure(&self, inbox: &Path, changed: &Arc<Notify>) -> notify::Result<()> {
        let mut current = self.watcher.lock().unwrap_or_else(PoisonError::into_inner);
        if current.is_some() {
            return Ok(());
        }
        let changed = Arc::clone(changed);
        let unclosed = Arc::clone(&self.unclosed);
        let mut watcher = notify::recommended_watcher(move |event: notify::Result<Event>| {
            let Ok(event) = event else { return };
            if note(&event, &mut unclosed.lock().unwrap_or_else(PoisonError::into_inner)) {
                changed.notify_one();
            }
        })?;
        watcher.watch(inbox, RecursiveMode::NonRecursive)?;
        *current = Some(watcher);
        self.failure_reported.store(false, Ordering::Relaxed);
        Ok(())
    }

    /// For a caller that reports a failure of [`Self::ensure`]: true only once, until listening has worked again.
    pub fn is_first_failure(&self) -> bool {
        !self.failure_reported.swap(true, Ordering::Relaxed)
    }

    /// Lets go of a folder that has vanished: to the system, the one that comes back is a different folder.
    pub fn reset(&self) {
        self.watcher.lock().unwrap_or_else(PoisonError::into_inner).take();
        self.unclosed.lock().unwrap_or_else(PoisonError::into_inner).clear();
    }

    /// The names in `inbox` that a writer has open, as far as this system can tell.
    pub fn being_written(&self, inbox: &Path) -> HashSet<OsString> {
        let mut names = writers::open_for_writing(inbox);
        let mut unclosed = self.unclosed.lock().unwrap_or_else(PoisonError::into_inner);
        unclosed.retain(|_, written| written.elapsed() < UNCLOSED_TIMEOUT);
        names.extend(unclosed.keys().cloned());
        names
    }
}

/// Returns whether the event calls for a scan.
fn note(event: &Event, unclosed: &mut HashMap<OsString, Instant>) -> bool {
    if event.need_rescan() {
        unclosed.clear();
    }
    let names = event.paths.iter().filter_map(|path| path.file_name());
    match event.kind {
        // Only Linux reports the close that ends this.
        EventKind::Modify(ModifyKind::Data(_)) if cfg!(target_os = "linux") => {
            unclosed.extend(names.map(|name| (name.to_owned(), Instant::now())));
            false
        }
        EventKind::Access(AccessKind::Close(AccessMode::Write))
        | EventKind::Modify(ModifyKind::Name(_))
        | EventKind::Remove(_) => {
            for name in names {
                unclosed.remove(name);
            }
            true
        }
        // Our own scans open the folder, and must not wake us.
        EventKind::Access(_) => false,
        _ => true,
    }
}
