//! Files on Unix, where nothing that another program does with a file keeps us from it.

use std::collections::HashSet;
use std::ffi::OsString;
use std::fs::{self, DirEntry, File, Metadata};
use std::io::{self, ErrorKind};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use rustix::fs::OFlags;

/// Whether a file cannot be moved while another program has it open.
pub const PROGRAMS_HOLD_FILES: bool = false;

/// Tells a folder from another that has taken its name.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct FileId {
    device: u64,
    inode: u64,
}

pub fn file_id(path: &Path) -> io::Result<FileId> {
    let metadata = path.metadata()?;
    Ok(FileId { device: metadata.dev(), inode: metadata.ino() })
}

pub fn has_other_links(path: &Path) -> io::Result<bool> {
    Ok(fs::symlink_metadata(path)?.nlink() > 1)
}

/// A copy may keep the original's time of change, but not this one.
pub fn arrival(metadata: &Metadata) -> Option<SystemTime> {
    let since_1970 = Duration::new(metadata.ctime().try_into().ok()?, metadata.ctime_nsec().try_into().ok()?);
    SystemTime::UNIX_EPOCH.checked_add(since_1970)
}

pub fn listed_metadata(entry: &DirEntry) -> io::Result<Metadata> {
    entry.metadata()
}

pub fn metadata_for_claim(path: &Path) -> io::Result<Metadata> {
    fs::symlink_metadata(path)
}

/// Those of `names` that another program is seen to be writing.
pub fn in_use(folder: &Path, names: &[OsString]) -> HashSet<OsString> {
    let open = super::writers::open_for_writing(folder);
    names.iter().filter(|name| open.contains(*name)).cloned().collect()
}

pub fn has_writer(file: &Path) -> bool {
    let (Some(folder), Some(name)) = (file.parent(), file.file_name()) else { return false };
    super::writers::open_for_writing(folder).contains(name)
}

/// It follows no link, and waits on no pipe.
pub fn open_to_read(path: &Path) -> io::Result<File> {
    let flags = OFlags::NOFOLLOW | OFlags::NONBLOCK;
    File::options().read(true).custom_flags(flags.bits().cast_signed()).open(path)
}

/// What is locked to show that an inbox is being watched.
pub fn open_inbox_lock(inbox: &Path) -> io::Result<File> {
    File::open(inbox)
}

/// Fails with `AlreadyExists` where a plain rename would overwrite.
pub fn rename_new_at_once(from: &Path, to: &Path) -> io::Result<()> {
    #[cfg(target_os = "linux")]
    {
        use rustix::fs::{CWD, RenameFlags, renameat_with};
        use rustix::io::Errno;
        match renameat_with(CWD, from, CWD, to, RenameFlags::NOREPLACE) {
            // NFS and some other file systems lack the flag.
            Err(Errno::INVAL | Errno::NOSYS | Errno::OPNOTSUPP) => {}
            done => return Ok(done?),
        }
    }
    fs::symlink_metadata(from)?;
    if fs::symlink_metadata(to).is_ok() {
        return Err(ErrorKind::AlreadyExists.into());
    }
    fs::rename(from, to)
}

pub fn rename_new(from: &Path, to: &Path) -> io::Result<()> {
    rename_new_at_once(from, to)
}

pub fn replace(from: &Path, to: &Path) -> io::Result<()> {
    fs::rename(from, to)
}

pub fn remove(path: &Path) -> io::Result<()> {
    fs::remove_file(path)
}

/// The dot that its name starts with does that already.
pub fn hide_folder(_: &Path) {}

/// Makes a folder's entries durable, where the file system has a way to.
pub fn sync_folder(path: &Path) -> io::Result<()> {
    match File::open(path)?.sync_all() {
        Err(error) if matches!(error.kind(), ErrorKind::InvalidInput | ErrorKind::Unsupported) => Ok(()),
        result => result,
    }
}

pub fn is_missing(error: &io::Error) -> bool {
    error.kind() == ErrorKind::NotFound
}

pub fn is_held(_: &io::Error) -> bool {
    false
}

/// Whether the error says that we may not read this file, or that it is no regular file.
pub fn is_refused(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::PermissionDenied | ErrorKind::InvalidInput)
}

pub fn is_on_mapped_drive(_: &Path) -> bool {
    false
}

pub fn for_libraries(folder: PathBuf) -> PathBuf {
    folder
}
