//! `init`: a workspace that runs against the sandbox as it is.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::Path;

use anyhow::{Context, Result};
use include_dir::{Dir, include_dir};

use super::exit::Exit;
use super::run::SANDBOX_DIR;
use super::terminal::say;
use crate::config::{Config, Purpose};

pub const CONFIG: &str = include_str!("../../config.toml");
pub static EXAMPLES: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/examples");
static LAYOUT: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/inbox-layout");

/// With a `service`, the workspace is for that kind of service alone.
pub fn init(dir: &Path, service: Option<&str>) -> Result<Exit> {
    let config = service.map_or_else(|| CONFIG.to_owned(), config_for);
    let path = dir.join("config.toml");
    if write_workspace(dir, &config)? {
        say!("Wrote {}, which points at the sandbox, with an inbox for each route.", path.display())?;
    } else {
        say!("{} is there already, and was left as it is.", path.display())?;
    }
    let mut routes = config.lines().filter_map(|line| line.strip_prefix("[routes.")?.strip_suffix(']'));
    let route = routes.next().unwrap_or_default();
    say!("inbox-layout/ says what to drop in each inbox, and examples/ has files to try. Next:")?;
    say!()?;
    say!("  cd {}", dir.display())?;
    if cfg!(windows) {
        say!("  start borderdrop sandbox")?;
        say!(r"  copy examples\{route}\* inbox\{route}")?;
    } else {
        say!("  borderdrop sandbox &")?;
        say!("  cp examples/{route}/* inbox/{route}/")?;
    }
    say!("  borderdrop run")?;
    Ok(Exit::AllWell)
}

/// Returns false if it had a config already.
pub fn write_workspace(dir: &Path, config: &str) -> Result<bool> {
    furnish(dir, config)?;
    let path = dir.join("config.toml");
    let is_new = write_new(&path, config.as_bytes())?;
    if is_new {
        // Loading it makes its folders.
        Config::load(&path, Purpose::Run)?;
    }
    Ok(is_new)
}

/// Everything but the config. Templates stay out of the inboxes, where they would be taken for drops.
pub fn furnish(dir: &Path, config: &str) -> Result<()> {
    for (name, tree) in [("inbox-layout", &LAYOUT), ("examples", &EXAMPLES)] {
        // A folder is named after its route, and a file at the top is one that the config names.
        let is_for_a_route =
            |folder: &&Dir<'_>| config.contains(&format!("[routes.{}]", folder.path().display()));
        let named = tree.files().filter(|file| config.contains(&format!("{name}/{}", file.path().display())));
        for file in named.chain(tree.dirs().filter(is_for_a_route).flat_map(Dir::files)) {
            write_new(&dir.join(name).join(file.path()), file.contents())?;
        }
    }
    crate::sandbox::ensure_certificates(&dir.join(SANDBOX_DIR))
}

/// The shipped config without the paragraphs that are about other services. There, each service is named after
/// its kind, and a paragraph that names none goes with the one before it, unless it is a heading.
fn config_for(service: &str) -> String {
    let mut kept = Vec::new();
    let mut is_wanted = true;
    for paragraph in CONFIG.replace("\r\n", "\n").trim_end().split("\n\n") {
        if paragraph.starts_with("# ----") {
            is_wanted = true;
        } else if let Some(named) = paragraph.lines().find_map(service_in) {
            is_wanted = named == service;
        }
        if is_wanted {
            kept.push(paragraph.to_owned());
        }
    }
    kept.join("\n\n") + "\n"
}

fn service_in(line: &str) -> Option<&str> {
    let line = line.trim_start_matches("# ");
    let declared = line.strip_prefix("[services.").and_then(|rest| rest.strip_suffix(']'));
    declared.or_else(|| line.strip_prefix("service = \"")?.strip_suffix('"'))
}

/// Returns false if the file was there.
fn write_new(path: &Path, contents: &[u8]) -> Result<bool> {
    let write = || -> io::Result<bool> {
        if let Some(folder) = path.parent() {
            fs::create_dir_all(folder)?;
        }
        match File::create_new(path) {
            Ok(mut file) => file.write_all(contents)?,
            Err(error) if error.kind() == ErrorKind::AlreadyExists => return Ok(false),
            Err(error) => return Err(error),
        }
        Ok(true)
    };
    write().with_context(|| format!("cannot write {}", path.display()))
}
