//! The file system that a path lies on, and those that are mounted below it.

#[cfg(unix)]
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::{fs, io};

use super::paths;

/// What is mounted inside a tree is not part of it, yet a recursive delete would empty it.
pub fn refuse_mounts(dir: &Path) -> io::Result<()> {
    use bstr::ByteSlice;
    let escape = |byte: &u8| if b" \t\n\\".contains(byte) { format!("\\{byte:03o}").into_bytes() } else { vec![*byte] };
    let dir = paths::from_bytes(&paths::to_bytes(&paths::resolve(dir)).iter().flat_map(escape).collect::<Vec<_>>());
    // Linux only; elsewhere there is no such file, and no check.
    let table = fs::read("/proc/self/mounts").unwrap_or_default();
    match table
        .lines()
        .filter_map(|line| line.split_str(" ").nth(1))
        .map(paths::from_bytes)
        .find(|point| point.starts_with(&dir))
    {
        Some(point) => {
            Err(io::Error::other(format!("a file system is mounted at {}; unmount it first", point.display())))
        }
        None => Ok(()),
    }
}

/// Whether a rename can get from `from` to `to`, which need not exist, as far as can be told.
pub fn on_one_file_system(from: &Path, to: &Path) -> bool {
    #[cfg(unix)]
    if let (Ok(from), Some(to)) = (from.metadata(), to.ancestors().find_map(|dir| dir.metadata().ok())) {
        return from.dev() == to.dev();
    }
    let _ = (from, to);
    true
}

#[cfg(unix)]
pub fn is_full(path: &Path) -> bool {
    rustix::fs::statvfs(path).is_ok_and(|disk| disk.f_blocks > 0 && disk.f_bavail * disk.f_frsize < 16 << 10)
}

#[cfg(not(unix))]
pub fn is_full(_path: &Path) -> bool {
    false
}
