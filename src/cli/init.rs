//! `init`: a workspace that runs against the sandbox as it is.

use std::fs::{self, File};
use std::io::{ErrorKind, Write};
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

pub fn init(dir: &Path) -> Result<Exit> {
    furnish(dir)?;
    let path = dir.join("config.toml");
    if write_new(&path, CONFIG.as_bytes())? {
        // Loading it makes its folders.
        Config::load(&path, Purpose::Run)?;
        say!("Wrote {}, which points at the sandbox, with an inbox for each route.", path.display())?;
    } else {
        say!("{} is there already, and was left as it is.", path.display())?;
    }
    say!("inbox-layout/ says what to drop in each inbox, and examples/ has files to try. Next:")?;
    say!()?;
    say!("  cd {}", dir.display())?;
    say!("  borderdrop sandbox &")?;
    say!("  cp examples/declarations/* inbox/declarations/")?;
    say!("  borderdrop run")?;
    Ok(Exit::AllWell)
}

/// Everything but the config. Templates stay out of the inboxes, where they would be taken for drops.
pub fn furnish(dir: &Path) -> Result<()> {
    for (name, tree) in [("inbox-layout", &LAYOUT), ("examples", &EXAMPLES)] {
        for file in tree.files().chain(tree.dirs().flat_map(Dir::files)) {
            write_new(&dir.join(name).join(file.path()), file.contents())?;
        }
    }
    crate::sandbox::ensure_certificates(&dir.join(SANDBOX_DIR))
}

/// Returns false if the file was there.
fn write_new(path: &Path, contents: &[u8]) -> Result<bool> {
    let created =
        path.parent().map_or(Ok(()), fs::create_dir_all).and_then(|()| match File::create_new(path) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => Ok(false),
            file => file?.write_all(contents).map(|()| true),
        });
    created.with_context(|| format!("cannot write {}", path.display()))
}
