//! Works out from a folder's events which of its files are open. Events come whoever the writer is, whereas
//! `writers` sees only our own user's processes.
//!
//! An open does not say whether it is for writing, and the system merges equal events that follow each other. So
//! the count can be wrong, and nothing is believed for ever.

use std::collections::HashMap;
use std::ffi::{OsStr, OsString};
use std::time::{Duration, Instant};

use notify::event::{AccessKind, AccessMode, ModifyKind, RenameMode};
use notify::{Event, EventKind};

/// How long a writer may pause, if we saw it open the file and then create or change it.
const WRITER_TIMEOUT: Duration = Duration::from_hours(24);

/// For an open that may be a reader's, and for a change that may have no close.
const DOUBT_TIMEOUT: Duration = Duration::from_mins(5);

#[derive(Default)]
pub struct OpenFiles {
    files: HashMap<OsString, Activity>,
    /// Between the two events of a rename.
    moving: Option<Move>,
}

struct Move {
    cookie: Option<usize>,
    activity: Activity,
}

#[derive(Clone, Copy)]
struct Activity {
    opens: u32,
    is_new: bool,
    /// It was changed, and no writer has closed it since.
    is_written: bool,
    latest: Instant,
}

impl Activity {
    fn has_writer(&self) -> bool {
        self.is_written || (self.is_new && self.opens > 0)
    }

    fn is_current(&self, now: Instant) -> bool {
        let timeout = if self.opens > 0 && self.has_writer() { WRITER_TIMEOUT } else { DOUBT_TIMEOUT };
        now < self.latest + timeout
    }
}

impl OpenFiles {
    pub fn note(&mut self, event: &Event, now: Instant) {
        if event.need_rescan() {
            self.doubt(now);
        }
        let [path] = event.paths.as_slice() else { return };
        let Some(name) = path.file_name() else { return };
        match event.kind {
            EventKind::Create(_) => {
                self.files.remove(name);
                self.touch(name, now).is_new = true;
            }
            EventKind::Access(AccessKind::Open(_)) => self.touch(name, now).opens += 1,
            EventKind::Modify(ModifyKind::Data(_)) => self.touch(name, now).is_written = true,
            EventKind::Access(AccessKind::Close(mode)) => self.close(name, mode),
            EventKind::Modify(ModifyKind::Name(RenameMode::From)) => {
                let cookie = event.tracker();
                self.moving = self.files.remove(name).map(|activity| Move { cookie, activity });
            }
            EventKind::Modify(ModifyKind::Name(RenameMode::To)) => {
                self.files.remove(name);
                if let Some(moved) = self.moving.take_if(|moved| moved.cookie == event.tracker()) {
                    self.files.insert(name.to_owned(), moved.activity);
                }
            }
            EventKind::Remove(_) => _ = self.files.remove(name),
            _ => {}
        }
    }

    /// Events have been missed, and a close may be among them.
    pub fn doubt(&mut self, now: Instant) {
        self.files.retain(|_, activity| activity.is_current(now));
        for activity in self.files.values_mut() {
            *activity = Activity { opens: 0, is_new: false, is_written: activity.has_writer(), latest: now };
        }
    }

    /// The files that are open, for writing or possibly so.
    pub fn in_use(&mut self, now: Instant) -> Vec<OsString> {
        self.files.retain(|_, activity| activity.is_current(now));
        let open = self.files.iter().filter(|(_, activity)| activity.opens > 0 || activity.is_written);
        open.map(|(name, _)| name.clone()).collect()
    }

    /// Whether somebody has created or changed the file, and not closed it.
    pub fn has_writer(&self, name: &OsStr, now: Instant) -> bool {
        self.files.get(name).is_some_and(|activity| activity.has_writer() && activity.is_current(now))
    }

    fn touch(&mut self, name: &OsStr, now: Instant) -> &mut Activity {
        let idle = Activity { opens: 0, is_new: false, is_written: false, latest: now };
        let activity = self.files.entry(name.to_owned()).or_insert(idle);
        if !activity.is_current(now) {
            *activity = idle;
        }
        activity.latest = now;
        activity
    }

    fn close(&mut self, name: &OsStr, mode: AccessMode) {
        let Some(activity) = self.files.get_mut(name) else { return };
        activity.opens = activity.opens.saturating_sub(1);
        if mode == AccessMode::Write {
            activity.is_new = false;
            activity.is_written = false;
        }
        if activity.opens == 0 && !activity.is_written {
            self.files.remove(name);
        }
    }
}

#[cfg(test)]
mod tests {
    use notify::event::{CreateKind, DataChange, Flag};

    use super::*;

    fn event(word: &str) -> Event {
        let (word, name) = word.split_once(':').unwrap_or((word, "a"));
        let kind = match word {
            "create" => EventKind::Create(CreateKind::File),
            "open" => EventKind::Access(AccessKind::Open(AccessMode::Any)),
            "write" => EventKind::Modify(ModifyKind::Data(DataChange::Any)),
            "close" => EventKind::Access(AccessKind::Close(AccessMode::Write)),
            "leave" => EventKind::Access(AccessKind::Close(AccessMode::Read)),
            "from" => EventKind::Modify(ModifyKind::Name(RenameMode::From)),
            "to" => EventKind::Modify(ModifyKind::Name(RenameMode::To)),
            _ => return Event::new(EventKind::Other).set_flag(Flag::Rescan),
        };
        Event::new(kind).add_path(name.into()).set_tracker(1)
    }

    #[test]
    fn a_file_is_in_use_for_as_long_as_the_evidence_warrants() {
        let never = Duration::ZERO;
        for (events, expected) in [
            ("create open", WRITER_TIMEOUT),
            ("create open write open leave", WRITER_TIMEOUT),
            ("create:b open:b write:b from:b to", WRITER_TIMEOUT),
            ("create open write close", never),
            ("create open write from to:b", never),
            // A hard link.
            ("create", never),
            ("open leave", never),
            ("open", DOUBT_TIMEOUT),
            ("create open open write close", DOUBT_TIMEOUT),
            // It was opened before we listened.
            ("write open leave", DOUBT_TIMEOUT),
            ("create open overflow", DOUBT_TIMEOUT),
        ] {
            let start = Instant::now();
            let mut files = OpenFiles::default();
            for word in events.split(' ') {
                files.note(&event(word), start);
            }
            let is_free = |wait: &Duration| !files.in_use(start + *wait).contains(&"a".into());
            let free_after = [never, DOUBT_TIMEOUT, WRITER_TIMEOUT].into_iter().find(is_free);
            assert_eq!(free_after, Some(expected), "{events}");
        }
    }
}
