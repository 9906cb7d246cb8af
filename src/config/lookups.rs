//! `[lookups.NAME]`: a table beside the exports, such as an article master.

use std::io;
use std::path::PathBuf;
use std::sync::Arc;

use super::env::{HostEnv, Purpose};
use crate::folders::{FILE_LIMIT, read_limited};
use crate::formats::settings::{Section, nearest};
use crate::mapping::{LookupFault, LookupFormat, LookupTable, LookupUse, Mapping};

pub struct DeclaredLookup {
    name: String,
    /// Of the key `file`, for a fault.
    config_path: Vec<String>,
    /// `None` if its table in the config has a fault.
    source: Option<(PathBuf, LookupFormat)>,
}

/// A look-up table as one route uses it.
pub struct LookupFile {
    pub path: PathBuf,
    pub used: LookupUse,
    format: LookupFormat,
    pub(super) config_path: Vec<String>,
}

impl LookupFile {
    pub fn bytes(&self) -> io::Result<Vec<u8>> {
        let too_large = || io::Error::other(format!("it has more than {} MiB", FILE_LIMIT >> 20));
        read_limited(&self.path.canonicalize()?, FILE_LIMIT)?.bytes.ok_or_else(too_large)
    }

    pub fn parse(&self, bytes: &[u8]) -> Result<LookupTable, Vec<LookupFault>> {
        LookupTable::read(&self.format, &self.used, bytes)
    }

    /// Reads it as it is now, without waiting for a writer.
    pub fn read(&self) -> Result<LookupTable, Vec<LookupFault>> {
        match self.bytes() {
            Ok(bytes) => self.parse(&bytes),
            Err(error) => {
                Err(vec![LookupFault { field: None, text: format!("It cannot be read: {error}.") }])
            }
        }
    }

    pub fn describe(&self, fault: &LookupFault) -> String {
        format!(
            "The look-up table {}, {}, cannot be used. {}",
            self.used.name,
            self.path.display(),
            fault.text
        )
    }
}

pub(super) fn declare(name: &str, section: &mut Section<'_>, env: &HostEnv) -> DeclaredLookup {
    let file = section.require("file", "the path of the table").text("file");
    let format = LookupFormat::configure(section);
    let source = file.map(|file| env.path(&file)).zip(format);
    DeclaredLookup { name: name.to_owned(), config_path: section.path_to("file"), source }
}

/// The tables that a route's mapping names, in its order. `check` also reads them.
pub(super) fn for_route(
    mapping: &Mapping,
    declared: &[DeclaredLookup],
    route: &Section<'_>,
    purpose: Purpose,
) -> Vec<Arc<LookupFile>> {
    let mut files = Vec::new();
    for used in mapping.lookups() {
        let Some(lookup) = declared.iter().find(|lookup| lookup.name == used.name) else {
            let hint = match nearest(&used.name, declared.iter().map(|lookup| lookup.name.as_str())) {
                Some(near) => format!("Did you mean `{near}`?"),
                None => format!("Add [lookups.{}], with its `file` and its `key`.", used.name),
            };
            for path in &used.config_paths {
                route.fault_at(path.clone(), format!("There is no look-up table `{}`. {hint}", used.name));
            }
            continue;
        };
        let Some((path, format)) = lookup.source.clone() else { continue };
        let file = LookupFile { path, used: used.clone(), format, config_path: lookup.config_path.clone() };
        if purpose == Purpose::Check
            && let Err(faults) = file.read()
        {
            for fault in faults {
                let path =
                    fault.field.and_then(|field| used.config_paths.get(field)).unwrap_or(&file.config_path);
                route.fault_at(path.clone(), file.describe(&fault));
            }
        }
        files.push(Arc::new(file));
    }
    files
}
