//! File events, which bring a scan forward and tell when a writer has not closed its file.

use std::collections::{HashMap, HashSet};
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use notify::event::{AccessKind, AccessMode, ModifyKind};
use notify::{Config, Event, EventKind, EventKindMask, RecommendedWatcher, RecursiveMode, Watcher};
use tokio::sync::watch;

use super::open_files::OpenFiles;
use super::system::{self, FileId};

/// The watches of a process. They outlive a config, because an open is reported only as it happens.
#[derive(Clone, Default)]
pub struct Watches(Arc<Mutex<HashMap<PathBuf, Arc<Watch>>>>);

impl Watches {
    /// The watch for an inbox, or for a file that stays where it is.
    pub fn of(&self, path: &Path) -> Arc<Watch> {
        Arc::clone(lock(&self.0).entry(path.to_owned()).or_default())
    }

    /// Ends the watches that no worker holds.
    pub fn drop_unused(&self) {
        lock(&self.0).retain(|_, watch| Arc::strong_count(watch) > 1);
    }
}

#[derive(Default)]
pub struct Watch {
    listener: Mutex<Option<Listener>>,
    heard: Arc<Heard>,
    /// Whether a failure to listen has been reported since listening last worked.
    failure_reported: AtomicBool,
}

struct Listener {
    _watcher: RecommendedWatcher,
    folder: FileId,
}

#[derive(Default)]
struct Heard {
    open_files: Mutex<OpenFiles>,
    changes: watch::Sender<()>,
    /// To the system, a folder that comes back is a different folder.
    has_vanished: AtomicBool,
}

impl Watch {
    /// Starts listening, unless it is listening to this very folder. Scans find every file even if this fails.
    pub fn ensure(&self, folder: &Path) -> notify::Result<()> {
        let id = system::file_id(folder)?;
        let mut listener = lock(&self.listener);
        let has_vanished = self.heard.has_vanished.swap(false, Ordering::Relaxed);
        if !has_vanished && listener.as_ref().is_some_and(|listener| listener.folder == id) {
            return Ok(());
        }
        self.stop(&mut listener);

        let folder = folder.canonicalize()?;
        let heard = Arc::clone(&self.heard);
        let own_folder = folder.clone();
        let on_event = move |event: notify::Result<Event>| {
            if let Ok(event) = event {
                heard.note(&event, &own_folder);
            }
        };
        let every_kind = Config::default().with_event_kinds(EventKindMask::ALL);
        let mut watcher = RecommendedWatcher::new(on_event, every_kind)?;
        watcher.watch(&folder, RecursiveMode::NonRecursive)?;
        *listener = Some(Listener { _watcher: watcher, folder: id });
        self.failure_reported.store(false, Ordering::Relaxed);
        Ok(())
    }

    /// Listens to the folder that a file is really in.
    pub fn ensure_around(&self, file: &Path) -> notify::Result<()> {
        // A file that is missing may be about to be written.
        let file = file.canonicalize().or_else(|_| std::path::absolute(file))?;
        self.ensure(file.parent().unwrap_or(&file))
    }

    /// For a caller that reports a failure of [`Self::ensure`]: true only once, until listening has worked again.
    pub fn is_first_failure(&self) -> bool {
        !self.failure_reported.swap(true, Ordering::Relaxed)
    }

    /// Lets go of a folder that has vanished.
    pub fn reset(&self) {
        self.stop(&mut lock(&self.listener));
    }

    fn stop(&self, listener: &mut Option<Listener>) {
        if listener.take().is_some() {
            lock(&self.heard.open_files).doubt(Instant::now());
        }
    }

    /// Changes with each event that calls for a scan.
    pub fn changes(&self) -> watch::Receiver<()> {
        self.heard.changes.subscribe()
    }

    /// The files in `inbox` that a writer has open or may have, as far as this system can tell it of `names`.
    pub fn in_use(&self, inbox: &Path, names: &[OsString]) -> HashSet<OsString> {
        let mut in_use = system::in_use(inbox, names);
        in_use.extend(lock(&self.heard.open_files).in_use(Instant::now()));
        in_use
    }

    /// Whether a writer is known to be at work on `file`. Readers never count, as we are one ourselves.
    pub fn has_writer(&self, file: &Path) -> bool {
        let Ok(file) = file.canonicalize() else { return false };
        let Some(name) = file.file_name() else { return false };
        system::has_writer(&file) || lock(&self.heard.open_files).has_writer(name, Instant::now())
    }
}

impl Heard {
    fn note(&self, event: &Event, folder: &Path) {
        // Only Linux reports opens and closes.
        let has_closes = cfg!(target_os = "linux");
        if event.paths.iter().any(|path| path == folder) {
            if matches!(event.kind, EventKind::Remove(_) | EventKind::Modify(ModifyKind::Name(_))) {
                self.has_vanished.store(true, Ordering::Relaxed);
            }
        } else if has_closes {
            lock(&self.open_files).note(event, Instant::now());
        }
        let calls_for_a_scan = match event.kind {
            EventKind::Modify(ModifyKind::Data(_)) => !has_closes,
            // Our own scans open the folder, and must not wake us.
            EventKind::Access(access) => access == AccessKind::Close(AccessMode::Write),
            _ => true,
        };
        if calls_for_a_scan {
            self.changes.send_replace(());
        }
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
