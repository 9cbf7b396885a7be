//! Changes a file or link by putting a new one in its place, and never through a link.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use filetime::FileTime;

use super::spelling::Moves;
use crate::sys::{files, paths};

/// Larger files are programs, not scripts.
const LARGEST: u64 = 1 << 20;

/// None if `dir` is a link.
pub fn children(dir: &Path) -> Vec<PathBuf> {
    if !paths::is_real_dir(dir) {
        return Vec::new();
    }
    fs::read_dir(dir).into_iter().flatten().flatten().map(|entry| entry.path()).collect()
}

/// Returns whether it changed. A link is pointed at its target's counterpart, if there is one.
pub fn rewrite(path: &Path, moves: &Moves, change: impl FnOnce(&[u8]) -> Result<Vec<u8>>) -> Result<bool> {
    let attempt = || -> Result<bool> {
        match path.symlink_metadata() {
            Ok(metadata) if metadata.is_symlink() => retarget(path, moves),
            Ok(metadata) if metadata.is_file() && metadata.len() <= LARGEST => {
                let old = fs::read(path)?;
                let new = change(&old)?;
                if new != old {
                    files::replace(path, &new)?;
                    // By it, `undo` tells a copy from newer work, and a hook when something was installed.
                    filetime::set_file_mtime(path, FileTime::from_last_modification_time(&metadata))?;
                }
                Ok(new != old)
            }
            _ => Ok(false),
        }
    };
    attempt().with_context(|| format!("cannot rewrite {}", paths::file_name(path)))
}

pub fn retarget(link: &Path, moves: &Moves) -> Result<bool> {
    let counterpart = fs::read_link(link).ok().and_then(|target| moves.of_path(&target));
    let Some(target) = counterpart.filter(|target| target != link && paths::occupied(target)) else { return Ok(false) };
    files::replace_with_link(link, &target)?;
    Ok(true)
}
