//! Frees the space of an expired entry that has to stay, and makes it whole again for a restore.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use super::delete::remove;
use super::entry::{Entry, RECORD};
use crate::repo::Repo;
use crate::sys::store::{self, Durability};
use crate::sys::{files, paths};

/// The tracked files that were deleted because git has their bytes. Each ends in NUL.
const DROPPED: &str = "dropped";

/// Waits for a slimming to end, and keeps another from starting while the result is held.
pub(super) fn hold_off(entry: &Entry) -> Result<File> {
    let record = File::open(entry.dir.join(RECORD))?;
    record.lock()?;
    Ok(record)
}

pub(super) fn dropped(entry: &Entry) -> Result<BTreeSet<PathBuf>> {
    let list = match fs::read(entry.dir.join(DROPPED)) {
        Err(error) if error.kind() == std::io::ErrorKind::NotFound => Vec::new(),
        other => other?,
    };
    Ok(list.split(|&byte| byte == 0).filter(|path| !path.is_empty()).map(paths::from_bytes).collect())
}

/// Deletes its ignored files, and the tracked ones that git can write again.
pub fn slim(repo: &Repo, entry: &Entry) -> Result<()> {
    let _only_one = hold_off(entry)?;
    let Some(tree) = entry.tree().filter(|_| entry.admin_dir().exists()) else { return Ok(()) };
    let spare = entry.view(repo, &entry.admin_dir())?.spare_files(&tree)?;

    // Listed before any goes, or it would pass for a file that the user deleted.
    let mut all_dropped = dropped(entry)?;
    all_dropped.extend(spare.recreatable.iter().cloned());
    let list: Vec<_> = all_dropped.iter().flat_map(|path| [paths::to_bytes(path), b"\0"].concat()).collect();
    let listed = store::write(&entry.dir.join(DROPPED), &list, Durability::Synced);

    let mut outcome = Ok(());
    for path in spare.ignored.iter().chain(spare.recreatable.iter().filter(|_| listed.is_ok())) {
        outcome = outcome.and(remove(&tree.join(path)));
        files::remove_empty_parents(&tree.join(path), &tree, &tree);
    }
    listed.and(outcome)
}

/// Writes the files that were dropped, or all of them if the directory was lost. Each arrives whole, by a
/// rename, and replaces nothing.
pub(super) fn refill(repo: &Repo, entry: &Entry, admin_dir: &Path) -> Result<()> {
    let drafts = entry.tree().unwrap_or_else(|| entry.tree_inside()).with_extension("draft");
    let Some(tree) = entry.tree() else {
        remove(&drafts)?;
        entry.view(repo, admin_dir)?.check_out(None, &drafts)?;
        return Ok(files::rename_new(&drafts, &entry.tree_inside())?);
    };
    let absent: Vec<_> = dropped(entry)?.into_iter().filter(|path| !paths::occupied(&tree.join(path))).collect();
    if !absent.is_empty() {
        entry.view(repo, admin_dir)?.check_out(Some(&absent), &drafts)?;
    }
    for path in absent {
        let file = tree.join(&path);
        fs::create_dir_all(file.parent().unwrap_or(&tree))
            .and_then(|()| files::rename_new(&drafts.join(&path), &file))
            .with_context(|| format!("cannot write {}", file.display()))?;
    }
    remove(&drafts)
}
