//! Files on Windows, where each program that opens a file says what others may do with it meanwhile.
//!
//! A file server enforces that for all its clients, so a writer is seen wherever it runs. But a virus scanner or
//! Excel can keep us from any file for a while, and that must only ever mean "later".

use std::collections::HashSet;
use std::ffi::OsString;
use std::fs::{self, DirEntry, File, Metadata};
use std::io::{self, ErrorKind};
use std::os::windows::fs::OpenOptionsExt;
use std::path::{Component, Path, PathBuf, Prefix};
use std::time::{Duration, SystemTime};

use winapi_util::Handle;
use winapi_util::file::information;
use winsafe::co::{self, ERROR};

/// Whether a file cannot be moved while another program has it open.
pub const PROGRAMS_HOLD_FILES: bool = true;

const READ_DATA: u32 = 0x1;
const ADD_FILE: u32 = 0x2;
const READ_ATTRIBUTES: u32 = 0x80;
const DELETE: u32 = 0x1_0000;
const SHARE_READ_AND_DELETE: u32 = 0x1 | 0x4;
/// Without this flag a folder cannot be opened.
const BACKUP_SEMANTICS: u32 = 0x0200_0000;

/// A scanner opens each new file as soon as it is closed, and is usually done within these pauses.
const PAUSES_MS: [u64; 6] = [5, 15, 30, 50, 100, 300];

/// A library adds the names of its own files to a folder's, within Windows' old limit of 260 characters.
const LONG_FOLDER: usize = 180;

/// Tells a folder from another that has taken its name.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct FileId {
    volume: u64,
    index: u64,
}

pub fn file_id(path: &Path) -> io::Result<FileId> {
    let known = information(Handle::from_path_any(path)?)?;
    Ok(FileId { volume: known.volume_serial_number(), index: known.file_index() })
}

pub fn has_other_links(path: &Path) -> io::Result<bool> {
    let file = File::options().access_mode(READ_ATTRIBUTES).open(path)?;
    Ok(information(&file)?.number_of_links() > 1)
}

/// A copy may keep the original's time of change, but not this one.
pub fn arrival(metadata: &Metadata) -> Option<SystemTime> {
    metadata.created().ok()
}

/// The size and time in a listing can be old, so the file is asked. That never gets in a writer's way.
pub fn listed_metadata(entry: &DirEntry) -> io::Result<Metadata> {
    fs::symlink_metadata(verbatim(&entry.path())?)
}

/// Fails while a writer has the file. It opens the file for reading, because a share's client may answer anything
/// less from a cache that is older than `settle`.
pub fn metadata_for_claim(path: &Path) -> io::Result<Metadata> {
    let path = verbatim(path)?;
    let cached = fs::symlink_metadata(&path)?;
    match open_without_writers(&path, READ_DATA) {
        Ok(file) if cached.is_file() => file.metadata(),
        Err(error) if is_held(&error) => Err(error),
        // A file that we may not read is claimed all the same, so that it gets its answer.
        _ => Ok(cached),
    }
}

/// Those of `names` that another program is writing, or keeps us from moving.
pub fn in_use(folder: &Path, names: &[OsString]) -> HashSet<OsString> {
    names.iter().filter(|name| is_denied(&folder.join(name), READ_DATA | DELETE)).cloned().collect()
}

pub fn has_writer(file: &Path) -> bool {
    is_denied(file, READ_DATA)
}

fn is_denied(path: &Path, access: u32) -> bool {
    verbatim(path).and_then(|path| open_without_writers(&path, access)).is_err_and(|error| is_held(&error))
}

fn open_without_writers(path: &Path, access: u32) -> io::Result<File> {
    File::options().access_mode(access | READ_ATTRIBUTES).share_mode(SHARE_READ_AND_DELETE).open(path)
}

pub fn open_to_read(path: &Path) -> io::Result<File> {
    patiently(is_held, || File::open(path))
}

/// What is locked to show that an inbox is being watched. A folder cannot be locked.
pub fn open_inbox_lock(inbox: &Path) -> io::Result<File> {
    let mut options = File::options();
    options.read(true).write(true).create(true).truncate(false).attributes(co::FILE_ATTRIBUTE::HIDDEN.raw());
    options.open(inbox.join(".borderdrop-lock"))
}

/// Fails with `AlreadyExists` where `fs::rename` would overwrite, and unlike that it waits for the disk.
pub fn rename_new_at_once(from: &Path, to: &Path) -> io::Result<()> {
    atomicwrites::move_atomic(&verbatim(from)?, &verbatim(to)?)
}

/// The same, but it gives a scanner a moment to let go.
pub fn rename_new(from: &Path, to: &Path) -> io::Result<()> {
    patiently(is_held, || rename_new_at_once(from, to))
}

pub fn replace(from: &Path, to: &Path) -> io::Result<()> {
    let from = verbatim(from)?;
    let to = verbatim(to)?;
    // That is the error while anyone has the target open.
    let may_pass = |error: &io::Error| is_held(error) || error.kind() == ErrorKind::PermissionDenied;
    patiently(may_pass, || atomicwrites::replace_atomic(&from, &to))
        // Where the file system allows it, this replaces a target that is read-only or stays open.
        .or_else(|_| fs::rename(&from, &to))
}

/// Removes a file even if it is read-only, which `fs::remove_file` does only on a recent local NTFS.
pub fn remove(path: &Path) -> io::Result<()> {
    let path = verbatim(path)?;
    patiently(is_held, || match fs::remove_file(&path) {
        Err(error) if error.kind() == ErrorKind::PermissionDenied => {
            let mut permissions = fs::symlink_metadata(&path)?.permissions();
            if !permissions.readonly() {
                return Err(error);
            }
            #[expect(clippy::permissions_set_readonly_false, reason = "on Windows it is only an attribute")]
            permissions.set_readonly(false);
            fs::set_permissions(&path, permissions)?;
            fs::remove_file(&path)
        }
        result => result,
    })
}

/// Keeps a folder out of an operator's sight. It works as well if that fails.
pub fn hide_folder(path: &Path) {
    if let Ok(path) = verbatim(path) {
        _ = winsafe::SetFileAttributes(&path.to_string_lossy(), co::FILE_ATTRIBUTE::HIDDEN);
    }
}

/// Makes new and removed names durable on NTFS. Other file systems and shares refuse that in many ways, so a failure
/// is ignored: each rename has waited for the disk by itself.
pub fn sync_folder(path: &Path) -> io::Result<()> {
    if let Ok(folder) = File::options().access_mode(ADD_FILE).custom_flags(BACKUP_SEMANTICS).open(path) {
        _ = folder.sync_all();
    }
    Ok(())
}

/// Whether the error says that a file is not there. `NotFound` is also the kind for a server that is down.
pub fn is_missing(error: &io::Error) -> bool {
    error.kind() == ErrorKind::NotFound
        && !is_one_of(error, &[ERROR::BAD_NETPATH, ERROR::BAD_NET_NAME, ERROR::INVALID_DRIVE])
}

/// Whether the error says that another program has the file for now.
pub fn is_held(error: &io::Error) -> bool {
    is_one_of(error, &[ERROR::SHARING_VIOLATION, ERROR::LOCK_VIOLATION, ERROR::USER_MAPPED_FILE])
}

/// Whether the error says that we may not read this file, or that it is no regular file.
pub fn is_refused(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::PermissionDenied | ErrorKind::InvalidInput)
        // A scanner's verdict is final, and waiting would hold up every file behind this one.
        || is_one_of(error, &[ERROR::VIRUS_INFECTED, ERROR::VIRUS_DELETED])
}

fn is_one_of(error: &io::Error, codes: &[ERROR]) -> bool {
    codes.iter().any(|code| error.raw_os_error() == Some(code.raw().cast_signed()))
}

fn patiently<T>(may_pass: fn(&io::Error) -> bool, attempt: impl Fn() -> io::Result<T>) -> io::Result<T> {
    for pause in PAUSES_MS {
        match attempt() {
            Err(error) if may_pass(&error) => std::thread::sleep(Duration::from_millis(pause)),
            result => return result,
        }
    }
    attempt()
}

/// Such a letter belongs to one user's session.
pub fn is_on_mapped_drive(path: &Path) -> bool {
    let Some(Component::Prefix(prefix)) = path.components().next() else { return false };
    let (Prefix::Disk(letter) | Prefix::VerbatimDisk(letter)) = prefix.kind() else { return false };
    winsafe::GetDriveType(Some(&format!("{}:\\", char::from(letter)))) == co::DRIVE::REMOTE
}

/// A folder's path in a form that SQLite can open files in, however long it is.
pub fn for_libraries(folder: PathBuf) -> PathBuf {
    if folder.as_os_str().len() < LONG_FOLDER { folder } else { verbatim(&folder).unwrap_or(folder) }
}

/// The path as `\\?\C:\...` or `\\?\UNC\...`. Windows then takes any length, and leaves the last name as it is, even
/// `nul.csv` or one that ends in a dot, as a client on another system can drop.
fn verbatim(path: &Path) -> io::Result<PathBuf> {
    let (Some(folder), Some(name)) = (path.parent(), path.file_name()) else { return Ok(path.to_owned()) };
    let folder = std::path::absolute(Path::new(".").join(folder))?;
    let mut parts = folder.components();
    let Some(Component::Prefix(prefix)) = parts.next() else { return Ok(path.to_owned()) };
    let mut whole = match prefix.kind() {
        Prefix::Disk(letter) => PathBuf::from(format!(r"\\?\{}:\", char::from(letter))),
        Prefix::UNC(server, share) => {
            OsString::from_iter([r"\\?\UNC\".as_ref(), server, r"\".as_ref(), share, r"\".as_ref()]).into()
        }
        _ => return Ok(folder.join(name)),
    };
    whole.extend(parts);
    Ok(whole.join(name))
}
