//! Keeps an inbox to one journal. A second would take the first's claimed files for new ones, and file them again.

use std::fs::{self, File, TryLockError};
use std::io::{self, Write};

use super::layout::Folders;
use super::{disk, system};

/// The file among the claims that names their journal.
const OWNER: &str = "journal-id";

/// Held for as long as a gateway watches the inbox.
pub struct InboxLock {
    _lock: Option<File>,
}

#[derive(Debug, thiserror::Error)]
pub enum InboxInUse {
    #[error("another gateway is watching {0}. Stop it, or give each an inbox of its own")]
    Watched(String),
    #[error(
        "{0} holds files that a gateway with another journal has taken, and may have filed. Let that gateway \
         finish them or, if its journal is lost, check each with its service and move it out of that folder"
    )]
    Claimed(String),
}

impl Folders {
    /// `shared` gateways have one journal, and admit each other. Where folders cannot be locked, as on
    /// some shares, [`Self::own_claims`] still keeps two journals apart.
    pub fn lock_inbox(&self, shared: bool) -> Result<InboxLock, InboxInUse> {
        let Ok(folder) = system::open_inbox_lock(&self.inbox) else { return Ok(InboxLock { _lock: None }) };
        let locked = if shared { folder.try_lock_shared() } else { folder.try_lock() };
        match locked {
            Ok(()) => Ok(InboxLock { _lock: Some(folder) }),
            Err(TryLockError::WouldBlock) => Err(InboxInUse::Watched(self.inbox.display().to_string())),
            Err(TryLockError::Error(_)) => Ok(InboxLock { _lock: None }),
        }
    }

    /// Marks the claimed files as this journal's, unless another's are there. Their folder is made only if
    /// `make`, when there is a file to claim: an empty inbox may be the mount point of an absent share.
    pub fn own_claims(&self, journal: i64, make: bool) -> anyhow::Result<()> {
        let ours = journal.to_string();
        let owner = match fs::read_to_string(self.claimed(OWNER)) {
            Ok(owner) => Some(owner),
            Err(error) if system::is_missing(&error) => None,
            Err(error) => return Err(error.into()),
        };
        if owner.as_ref() == Some(&ours) || (!make && !self.claims().exists()) {
            return Ok(());
        }
        if owner.is_some() && !self.list_claims()?.is_empty() {
            return Err(InboxInUse::Claimed(self.claims().display().to_string()).into());
        }
        Ok(self.write_owner(journal)?)
    }

    /// Marks the claimed files as this journal's, whoever had them.
    pub fn write_owner(&self, journal: i64) -> io::Result<()> {
        self.write_among_claims(OWNER, &journal.to_string())
    }

    pub(super) fn write_among_claims(&self, name: &str, text: &str) -> io::Result<()> {
        // Routes that share the inbox may do this at the same moment.
        disk::make_folder(&self.claims())?;
        let staged = self.claimed(&format!("{name}-{}-{}", std::process::id(), fastrand::u32(..)));
        let mut file = disk::create_afresh(&staged)?;
        file.write_all(text.as_bytes())?;
        file.sync_all()?;
        drop(file);
        system::replace(&staged, &self.claimed(name))
    }
}
