//! A route's four folders: finding the files that are ready, claiming them, and publishing the answers.
//!
//! On the way in: `scan` lists the inbox, `selection` says which files are the route's, `readiness` decides which
//! files are complete (helped by `watch`, `open_files` and `writers`), and `claims` takes them. On the way out:
//! `publish` and `originals`.

mod claims;
mod counters;
mod disk;
mod layout;
pub mod names;
mod open_files;
mod originals;
mod ownership;
mod publish;
mod readiness;
mod scan;
pub mod selection;
mod version;
mod watch;
mod writers;

pub use self::claims::Claim;
pub use self::disk::{FILE_LIMIT, FileContents, read_limited, remove_if_there};
pub use self::layout::Folders;
pub use self::ownership::{InboxInUse, InboxLock};
pub use self::publish::{Attempt, Staging};
pub use self::readiness::{ReadinessTracker, Ready, ReadyFile, ScanResult, Settling, SettlingFile};
pub use self::scan::Entry;
pub use self::version::FileVersion;
pub use self::watch::{Watch, Watches};
