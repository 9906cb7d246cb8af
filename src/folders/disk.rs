//! The few file operations that the promise rests on.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::Path;

use super::system;
pub use super::system::{rename_new, sync_folder};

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
    let file = system::open_to_read(path)?;
    if file.metadata()?.is_file() { Ok(file) } else { Err(not_regular()) }
}

/// Creates a file under a temporary name of ours, in place of whatever a crash or a stranger left there.
pub fn create_afresh(path: &Path) -> io::Result<File> {
    match File::create_new(path) {
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
            system::remove(path)?;
            File::create_new(path)
        }
        result => result,
    }
}

pub fn remove_if_there(path: &Path) -> io::Result<()> {
    match system::remove(path) {
        Err(error) if system::is_missing(&error) => Ok(()),
        result => result,
    }
}

/// Makes a hidden folder unless it is there. Its parent must be.
pub fn make_folder(path: &Path) -> io::Result<()> {
    match fs::create_dir(path) {
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => Ok(()),
        result => result.inspect(|()| system::hide_folder(path)),
    }
}

/// A name that cannot be looked at, as on a share that is down, counts as taken.
pub fn exists(path: &Path) -> bool {
    !fs::symlink_metadata(path).is_err_and(|error| system::is_missing(&error))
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
