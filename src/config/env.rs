//! The files and environment variables that a config refers to.

use std::cell::{Cell, RefCell};
use std::path::PathBuf;

use secrecy::SecretString;

use crate::formats::settings::{ConfigEnv, MASK, SecretSource};
use crate::formats::text;

/// How much of the machine a command needs. Each takes in the one before.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Purpose {
    /// Nothing is sent or changed, so secrets are masked and certificates are left unread.
    Look,
    /// The journal's own secrets are read.
    Operate,
    /// Secrets and certificates are read, and missing default folders are made. A folder that the admin
    /// named may be a share that is not mounted yet, and is waited for.
    Run,
    /// Every folder must be there.
    RunOnce,
    /// Every folder must be writable, and every certificate current.
    Check,
}

pub struct HostEnv {
    /// The config file's folder.
    base: PathBuf,
    pub purpose: Purpose,
    /// Whether secrets and certificates are read just now.
    unlocked: Cell<bool>,
    revealed: RefCell<Vec<SecretString>>,
}

impl HostEnv {
    pub fn new(base: PathBuf, purpose: Purpose) -> Self {
        Self { base, purpose, unlocked: Cell::new(purpose >= Purpose::Run), revealed: RefCell::default() }
    }

    pub fn path(&self, path: &str) -> PathBuf {
        self.base.join(path).components().collect()
    }

    /// Runs `read` with the secrets that a command needs to open the journal.
    pub fn for_the_journal<T>(&self, read: impl FnOnce() -> T) -> T {
        let before = self.unlocked.replace(self.purpose >= Purpose::Operate);
        let value = read();
        self.unlocked.set(before);
        value
    }

    /// Runs `read`, and returns the secrets that it asked for as well.
    pub fn secrets_of<T>(&self, read: impl FnOnce() -> T) -> (T, Vec<SecretString>) {
        self.revealed.take();
        (read(), self.revealed.take())
    }
}

impl ConfigEnv for HostEnv {
    fn secret(&self, source: SecretSource) -> Result<SecretString, String> {
        self.password(source).inspect(|secret| self.revealed.borrow_mut().push(secret.clone()))
    }

    fn password(&self, source: SecretSource) -> Result<SecretString, String> {
        let secret = match source {
            _ if !self.has_keys() => return Ok(MASK.into()),
            SecretSource::Literal(secret) => secret,
            SecretSource::Env(name) => std::env::var(&name).ok().filter(|secret| !secret.is_empty()).ok_or_else(|| {
                format!("The environment variable {name} is not set. Set it for the user that runs borderdrop.")
            })?,
            SecretSource::File(path) => {
                let bytes = self.file(&path)?;
                let decoded = text::decode(&bytes, None).map_err(|why| why.to_string())?;
                decoded.text.trim_end_matches(['\r', '\n']).to_owned()
            }
        };
        if secret.contains(char::is_control) {
            return Err("The secret holds a line break or another control character. Remove it.".to_owned());
        }
        Ok(secret.into())
    }

    fn has_keys(&self) -> bool {
        self.unlocked.get()
    }

    fn file(&self, path: &str) -> Result<Vec<u8>, String> {
        let path = self.path(path);
        std::fs::read(&path).map_err(|error| format!("{} cannot be read: {error}.", path.display()))
    }
}
