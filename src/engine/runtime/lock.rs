//! Keeps a state folder to one gateway. The system releases the lock when the process ends, however it ends.

use std::fs::{File, TryLockError};
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result, bail};

const NAME: &str = "lock";

pub struct Lock {
    _file: File,
}

pub fn take(state_dir: &Path) -> Result<Lock> {
    let path = state_dir.join(NAME);
    let file = File::options().write(true).create(true).truncate(false).open(&path);
    let file = file.with_context(|| format!("cannot write {}", path.display()))?;
    // Tried several times, because `is_locked` in another process takes the lock for an instant.
    for _ in 0..5 {
        match file.try_lock() {
            Ok(()) => return Ok(Lock { _file: file }),
            Err(TryLockError::WouldBlock) => std::thread::sleep(Duration::from_millis(20)),
            Err(TryLockError::Error(error)) => {
                return Err(error).context(format!("cannot lock {}", path.display()));
            }
        }
    }
    bail!("another gateway is running on {}. Stop it first", state_dir.display())
}

pub fn is_locked(state_dir: &Path) -> bool {
    File::open(state_dir.join(NAME))
        .is_ok_and(|file| matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock)))
}
