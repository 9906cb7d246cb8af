//! A route's four folders: finding the files that are ready, claiming them, and publishing the answers.
//!
//! On the way in: `scan` lists the inbox, `selection` says which files are the route's, `readiness` decides which
//! files are complete (helped by `watch` and `open_files`), and `claims` takes them. On the way out:
//! `publish` and `originals`. Beneath them all are `disk`, and `system` for what Unix and Windows do differently.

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
mod system;
mod version;
mod watch;

pub use self::claims::Claim;
pub use self::disk::{FILE_LIMIT, FileContents, read_limited, remove_if_there};
pub use self::layout::Folders;
pub use self::ownership::{InboxInUse, InboxLock};
pub use self::publish::{Attempt, Staging};
pub use self::readiness::{ReadinessTracker, Ready, ReadyFile, ScanResult, Settling, SettlingFile};
pub use self::scan::Entry;
pub use self::system::{for_libraries, is_held, is_missing, is_on_mapped_drive};
pub use self::version::FileVersion;
pub use self::watch::{Watch, Watches};
