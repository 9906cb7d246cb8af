//! The folders that a config names: that they are there, can be written, and keep out of each other's way.

use std::fs;
use std::path::{Path, PathBuf};

use super::Purpose;

pub struct Layout {
    purpose: Purpose,
    known: Vec<Known>,
}

struct Known {
    /// Such as `inbox`.
    role: &'static str,
    /// As in "the inbox of route images".
    title: String,
    real: PathBuf,
}

impl Layout {
    pub fn new(purpose: Purpose) -> Self {
        Self { purpose, known: Vec::new() }
    }

    /// `named` folders are the admin's, and are never created: a missing one may be an unmounted share.
    pub fn add(&mut self, route: &str, role: &'static str, path: &Path, named: bool) -> Result<(), String> {
        self.place(role, format!("the {role} of route {route}"), path)?;
        self.prepare(path, named)
    }

    /// For the gateway's own folders.
    pub fn add_own(&mut self, key: &str, path: &Path) -> Result<(), String> {
        self.place("own", format!("the {key}"), path)?;
        self.prepare(path, false)
    }

    /// Routes may share an outbox, an error folder or an archive. An inbox shares with nothing, or what we
    /// write would be taken for a drop, and two routes would race for one file.
    fn place(&mut self, role: &'static str, title: String, path: &Path) -> Result<(), String> {
        let real = real(path);
        let clash = self.known.iter().find(|other| match role == "inbox" || other.role == "inbox" {
            true => real.starts_with(&other.real) || other.real.starts_with(&real),
            false => real == other.real && role != other.role,
        });
        let clash = clash.map(|Known { title, real, .. }| {
            format!("{} overlaps {title}, {}. Give each a folder of its own.", path.display(), real.display())
        });
        self.known.push(Known { role, title, real });
        clash.map_or(Ok(()), Err)
    }

    fn prepare(&self, path: &Path, named: bool) -> Result<(), String> {
        let shown = path.display();
        if self.purpose >= Purpose::Run && !named {
            fs::create_dir_all(path)
                .map_err(|error| format!("The folder {shown} cannot be made: {error}."))?;
        }
        if self.purpose >= Purpose::RunOnce && !path.is_dir() {
            return Err(format!("The folder {shown} is not there. Make it, or mount its share."));
        }
        if self.purpose >= Purpose::Check {
            let probe = path.join(format!(".borderdrop-check-{}.tmp", std::process::id()));
            fs::write(&probe, b"").and_then(|()| fs::remove_file(&probe)).map_err(|error| {
                format!("The folder {shown} cannot be written: {error}. Let the user that runs borderdrop write there.")
            })?;
        }
        Ok(())
    }
}

/// With links resolved, as far as the path exists.
fn real(path: &Path) -> PathBuf {
    let resolve = |part: &Path| Some(part.canonicalize().ok()?.join(path.strip_prefix(part).ok()?));
    path.ancestors().find_map(resolve).unwrap_or_else(|| path.to_owned()).components().collect()
}
