//! The folders that a config names: that they are there, can be written, and keep out of each other's way.

use std::fs;
use std::path::{Path, PathBuf};

use super::env::Purpose;
use crate::folders::remove_if_there;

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
    /// It is the inbox of a route with `include`.
    is_shareable: bool,
}

/// One of a route's folders.
pub struct RouteFolder<'a> {
    pub route: &'a str,
    pub role: &'static str,
    pub path: &'a Path,
    /// The admin's own folders are never created: a missing one may be an unmounted share.
    pub is_named: bool,
    pub has_include: bool,
}

impl Layout {
    pub fn new(purpose: Purpose) -> Self {
        Self { purpose, known: Vec::new() }
    }

    pub fn add(&mut self, folder: &RouteFolder<'_>) -> Result<(), String> {
        let RouteFolder { route, role, path, is_named, has_include } = *folder;
        let title = format!("the {role} of route {route}");
        self.place(
            Known { role, title, real: real(path), is_shareable: role == "inbox" && has_include },
            path,
        )?;
        self.prepare(path, is_named)
    }

    /// For the gateway's own folders.
    pub fn add_own(&mut self, key: &str, path: &Path) -> Result<(), String> {
        self.place(
            Known { role: "own", title: format!("the {key}"), real: real(path), is_shareable: false },
            path,
        )?;
        self.prepare(path, false)
    }

    /// Routes may share an outbox, an error folder or an archive. An inbox shares with nothing, or what we write
    /// would be taken for a drop, and two routes would race for one file. Only routes that each say which files
    /// are theirs may have one inbox.
    fn place(&mut self, new: Known, path: &Path) -> Result<(), String> {
        let clashes = |other: &&Known| {
            if new.role != "inbox" && other.role != "inbox" {
                return new.real == other.real && new.role != other.role;
            }
            let is_shared = new.is_shareable && other.is_shareable && new.real == other.real;
            !is_shared && (new.real.starts_with(&other.real) || other.real.starts_with(&new.real))
        };
        let mut outcome = Ok(());
        if let Some(other) = self.known.iter().find(clashes) {
            let could_share = new.role == other.role && new.real == other.real;
            let or_include = if could_share { ", or each an `include`" } else { "" };
            outcome = Err(format!(
                "{} overlaps {}, {}. Give each a folder of its own{or_include}.",
                path.display(),
                other.title,
                other.real.display()
            ));
        }
        self.known.push(new);
        outcome
    }

    fn prepare(&self, path: &Path, named: bool) -> Result<(), String> {
        let shown = path.display();
        if self.purpose >= Purpose::Run && !named {
            fs::create_dir_all(path)
                .map_err(|error| format!("The folder {shown} cannot be made: {error}."))?;
        }
        if self.purpose >= Purpose::RunOnce && !path.is_dir() {
            let remedy = if cfg!(windows) {
                r"Make it. If it is on a share, write it as '\\SERVER\SHARE\...': a service cannot see a mapped drive."
            } else {
                "Make it, or mount its share."
            };
            return Err(format!("The folder {shown} is not there. {remedy}"));
        }
        if self.purpose >= Purpose::Check {
            let probe = path.join(format!(".borderdrop-check-{}.tmp", std::process::id()));
            fs::write(&probe, b"").and_then(|()| remove_if_there(&probe)).map_err(|error| {
                format!("The folder {shown} cannot be written: {error}. Let the user that runs borderdrop write there.")
            })?;
        }
        Ok(())
    }
}

/// With links resolved, as far as the path exists.
pub fn real(path: &Path) -> PathBuf {
    let resolve = |part: &Path| Some(part.canonicalize().ok()?.join(path.strip_prefix(part).ok()?));
    path.ancestors().find_map(resolve).unwrap_or_else(|| path.to_owned()).components().collect()
}
