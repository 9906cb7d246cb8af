//! The workspace under ProgramData, and who may open it. It holds secrets and every customer's data.
//!
//! Access is written in Microsoft's security descriptor definition language.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use windows_permissions::constants::{SeObjectType, SecurityInformation};
use windows_permissions::utilities::current_process_sid;
use windows_permissions::wrappers::{
    ConvertSecurityDescriptorToStringSecurityDescriptor, GetNamedSecurityInfo, SetNamedSecurityInfo,
};
use windows_permissions::{LocalBox, SecurityDescriptor};

use super::NAME;
use crate::cli::init;

/// Full control for the system and the administrators, and nothing from ProgramData, which every user may read.
const PRIVATE: &str = "D:P(A;OICI;FA;;;SY)(A;OICI;FA;;;BA)";

/// What Explorer calls "Modify".
const MODIFY: &str = "0x1301bf";

const SYSTEM: &str = "S-1-5-18";
const ADMINISTRATORS: &str = "S-1-5-32-544";

pub fn folder() -> Result<PathBuf> {
    let data = std::env::var_os("ProgramData").context("the variable ProgramData is not set")?;
    Ok(Path::new(&data).join(NAME))
}

pub fn is_at(path: &Path) -> bool {
    let ours = folder().ok().and_then(|folder| folder.canonicalize().ok());
    ours.is_some() && ours == path.canonicalize().ok()
}

/// Makes the workspace unless it is there, and returns its config file. Access that an admin has granted stays.
pub fn prepare() -> Result<PathBuf> {
    let folder = folder()?;
    fs::create_dir_all(&folder).with_context(|| format!("cannot make {}", folder.display()))?;
    ensure_trusted(&folder)?;
    let is_inherited = !access(&folder)?.starts_with("D:P");
    if is_inherited {
        set_access(&folder, PRIVATE)?;
    }
    let config = folder.join("config.toml");
    if !config.exists() {
        init::write_workspace(&folder, init::CONFIG)?;
    } else if is_inherited {
        ensure_trusted(&config)?;
    }
    Ok(config)
}

/// Any user may make a folder under ProgramData, and so could choose the config that the service runs with.
fn ensure_trusted(path: &Path) -> Result<()> {
    let descriptor = read(path, SecurityInformation::Owner)?;
    let owner = descriptor.owner().map(ToString::to_string).unwrap_or_default();
    ensure!(
        [SYSTEM, ADMINISTRATORS].contains(&owner.as_str()) || owner == current_process_sid()?.to_string(),
        "{0} belongs to a user, and not to the administrators. Move it away or, if you trust what is in it, run \
         `takeown /A /R /F \"{0}\"`",
        path.display()
    );
    Ok(())
}

/// Lets the service's account work in the workspace.
pub fn admit(account: &str) -> Result<()> {
    let folder = folder()?;
    let (_, sid, _) = winsafe::LookupAccountName(None, account.trim_start_matches(r".\"))
        .with_context(|| format!("cannot let {account} into {}", folder.display()))?;
    let sid = winsafe::ConvertSidToStringSid(&sid)?;
    set_access(&folder, &format!("{}(A;OICI;{MODIFY};;;{sid})", access(&folder)?))
}

fn access(folder: &Path) -> Result<String> {
    let descriptor = read(folder, SecurityInformation::Dacl)?;
    let text = ConvertSecurityDescriptorToStringSecurityDescriptor(&descriptor, SecurityInformation::Dacl)?;
    Ok(text.to_string_lossy().into_owned())
}

fn read(path: &Path, part: SecurityInformation) -> Result<LocalBox<SecurityDescriptor>> {
    GetNamedSecurityInfo(path, SeObjectType::SE_FILE_OBJECT, part)
        .with_context(|| format!("cannot read the permissions of {}", path.display()))
}

/// Windows passes it on to everything in the folder.
fn set_access(folder: &Path, access: &str) -> Result<()> {
    let descriptor: LocalBox<SecurityDescriptor> = access.parse()?;
    let parts = SecurityInformation::Dacl | SecurityInformation::ProtectedDacl;
    SetNamedSecurityInfo(folder, SeObjectType::SE_FILE_OBJECT, parts, None, None, descriptor.dacl(), None)
        .with_context(|| format!("cannot set the permissions of {}", folder.display()))
}
