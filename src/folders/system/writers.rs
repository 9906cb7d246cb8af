//! Which files some process on this machine has open for writing.

use std::collections::HashSet;
use std::ffi::OsString;
use std::path::Path;

/// Sees the processes that our user may inspect, including those that opened their file before we started.
#[cfg(target_os = "linux")]
pub fn open_for_writing(folder: &Path) -> HashSet<OsString> {
    use std::fs;
    use std::os::unix::fs::PermissionsExt;

    let Ok(folder) = folder.canonicalize() else { return HashSet::new() };
    let entries = |path: &Path| fs::read_dir(path).into_iter().flatten().flatten();
    let mut names = HashSet::new();
    for process in entries(Path::new("/proc")) {
        if !process.file_name().as_encoded_bytes().iter().all(u8::is_ascii_digit) {
            continue;
        }
        for descriptor in entries(&process.path().join("fd")) {
            let Ok(target) = fs::read_link(descriptor.path()) else { continue };
            if target.parent() != Some(&folder) {
                continue;
            }
            // The link's own mode is that of the descriptor: see proc_pid_fd(5).
            let is_writing = descriptor.metadata().is_ok_and(|link| link.permissions().mode() & 0o200 != 0);
            if is_writing && let Some(name) = target.file_name() {
                names.insert(name.to_owned());
            }
        }
    }
    names
}

#[cfg(not(target_os = "linux"))]
pub fn open_for_writing(_: &Path) -> HashSet<OsString> {
    HashSet::new()
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use std::fs::{self, File};

    #[test]
    fn a_writer_is_seen_and_a_reader_is_not() {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("read.csv"), "x").unwrap();
        let _reader = File::open(folder.path().join("read.csv")).unwrap();
        let _writer = File::create(folder.path().join("written.csv")).unwrap();
        assert_eq!(Vec::from_iter(super::open_for_writing(folder.path())), ["written.csv"]);
    }
}
