//! The few file operations that the promise rests on.

use std::fs::{self, File, OpenOptions};
use std::io::{self, Read};
use std::path::Path;

/// The largest file that is read.
pub const FILE_LIMIT: u64 = 256 * 1024 * 1024;

pub struct FileContents {
    pub size: u64,
    /// See [`stamp`].
    pub stamp: String,
    /// `None` if the file is over the limit.
    pub bytes: Option<Vec<u8>>,
}

pub fn read_limited(path: &Path, limit: u64) -> io::Result<FileContents> {
    let file = open_regular(path)?;
    let metadata = file.metadata()?;
    let size = metadata.len();
    let stamp = stamp(&metadata);
    if size > limit {
        return Ok(FileContents { size, stamp, bytes: None });
    }
    let mut bytes = Vec::with_capacity(size as usize);
    file.take(limit).read_to_end(&mut bytes)?;
    Ok(FileContents { size: bytes.len() as u64, stamp, bytes: Some(bytes) })
}

/// Differs whenever a file has been written to.
pub fn stamp(metadata: &fs::Metadata) -> String {
    let modified = metadata.modified().ok().and_then(|time| time.duration_since(std::time::UNIX_EPOCH).ok());
    format!("{} {}", metadata.len(), modified.unwrap_or_default().as_nanos())
}

/// Opens a regular file. A link or pipe that was swapped in after the scan is neither followed nor waited on.
pub fn open_regular(path: &Path) -> io::Result<File> {
    let not_regular = || io::Error::new(io::ErrorKind::InvalidInput, "it is a link or a special file");
    if !fs::symlink_metadata(path)?.is_file() {
        return Err(not_regular());
    }
    let mut options = OpenOptions::new();
    options.read(true);
    #[cfg(unix)]
    {
        use rustix::fs::OFlags;
        use std::os::unix::fs::OpenOptionsExt;
        options.custom_flags((OFlags::NOFOLLOW | OFlags::NONBLOCK).bits().cast_signed());
    }
    let file = options.open(path)?;
    if file.metadata()?.is_file() { Ok(file) } else { Err(not_regular()) }
}

/// Creates a file under a temporary name of ours, in place of whatever a crash or a stranger left there.
pub fn create_afresh(path: &Path) -> io::Result<File> {
    match File::create_new(path) {
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
            fs::remove_file(path)?;
            File::create_new(path)
        }
        result => result,
    }
}

pub fn remove_if_there(path: &Path) -> io::Result<()> {
    match fs::remove_file(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        result => result,
    }
}

/// Makes a folder unless it is there. Its parent must be.
pub fn make_folder(path: &Path) -> io::Result<()> {
    match fs::create_dir(path) {
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => Ok(()),
        result => result,
    }
}

/// Tells a file or folder from another that has taken its name.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[cfg_attr(not(unix), allow(dead_code, reason = "only Unix tells it"))]
pub struct FileId {
    device: u64,
    inode: u64,
}

#[cfg(unix)]
pub fn file_id(metadata: &fs::Metadata) -> Option<FileId> {
    use std::os::unix::fs::MetadataExt;
    Some(FileId { device: metadata.dev(), inode: metadata.ino() })
}

#[cfg(not(unix))]
pub fn file_id(_: &fs::Metadata) -> Option<FileId> {
    None
}

#[cfg(unix)]
pub fn has_other_links(metadata: &fs::Metadata) -> bool {
    std::os::unix::fs::MetadataExt::nlink(metadata) > 1
}

#[cfg(not(unix))]
pub fn has_other_links(_: &fs::Metadata) -> bool {
    false
}

/// Copies `from` to a temporary name of ours, and syncs the copy.
pub fn copy(from: &Path, to: &Path) -> io::Result<()> {
    let mut source = open_regular(from)?;
    let mut copy = create_afresh(to)?;
    io::copy(&mut source, &mut copy)?;
    if let Ok(time) = source.metadata()?.modified() {
        // Some shares let only a file's owner set its time.
        _ = copy.set_modified(time);
    }
    copy.sync_all()
}

/// Fails with `AlreadyExists` where a plain rename would overwrite.
pub fn rename_new(from: &Path, to: &Path) -> io::Result<()> {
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
        return Err(io::ErrorKind::AlreadyExists.into());
    }
    fs::rename(from, to)
}

/// Makes files of one folder durable. The first must be the one that was opened first.
pub fn sync_files(files: &[File]) -> io::Result<()> {
    // One sync of the whole file system waits for other programs' data too, so it pays only for many files.
    #[cfg(target_os = "linux")]
    if files.len() >= 16
        && let Some(first) = files.first()
        && syncs_as_a_whole(first)
    {
        return Ok(rustix::fs::syncfs(first)?);
    }
    for file in files {
        file.sync_all()?;
    }
    Ok(())
}

/// Whether `syncfs` is as good as an `fsync` of each file. On a share it need not reach the server's disk, and
/// before Linux 5.8 it hid failed writes.
#[cfg(target_os = "linux")]
fn syncs_as_a_whole(file: &File) -> bool {
    const EXT4_XFS_BTRFS: [u32; 3] = [0xEF53, 0x5846_5342, 0x9123_683E];
    let system = rustix::system::uname();
    let release = system.release().to_string_lossy();
    let version: Vec<u32> = release.split(['.', '-']).take(2).map_while(|part| part.parse().ok()).collect();
    version >= vec![5, 8]
        && rustix::fs::fstatfs(file).is_ok_and(|it| EXT4_XFS_BTRFS.contains(&(it.f_type as u32)))
}

/// Makes a folder's entries durable, where the system has a way to.
pub fn sync_folder(path: &Path) -> io::Result<()> {
    if cfg!(windows) {
        return Ok(());
    }
    match File::open(path)?.sync_all() {
        Err(error) if matches!(error.kind(), io::ErrorKind::InvalidInput | io::ErrorKind::Unsupported) => {
            Ok(())
        }
        result => result,
    }
}
