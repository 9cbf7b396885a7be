//! The repository's trash. Every removal of a worktree is a move into it, through [`discard`].
//!
//! A removal writes the entry's record, pins its objects, moves the files, and moves the
//! administrative directory, in that order; a restore goes the other way. Wherever either is
//! killed, git sees at worst a worktree whose directory is missing, and both can carry on from there.

mod entry;
pub mod expiry;

use std::fs;
use std::io::ErrorKind;

use anyhow::{Context, Result};

pub use entry::{Entry, Record, entries, find};

use crate::error::{WithHint, failure};
use crate::repo::{Locked, Oid, Problem, Repo, Staged, Worktree};
use crate::sys::{files, paths};

/// Unregisters this worktree alone, and keeps all of it. `gathered` is the result of
/// [`Repo::gather_objects`], for a caller that has it already.
pub fn discard(repo: &Repo, worktree: &Worktree, gathered: Option<Oid>) -> Result<Entry> {
    let holder = gathered.map_or_else(|| repo.gather_objects(worktree, Staged::Perhaps), Ok);
    let locked = repo.lock()?;
    // Afresh, now that no other vibe can start a worktree inside it or remove it first.
    let Some(worktree) = repo.reread(worktree)?.filter(|now| now.head == worktree.head) else {
        let message = format!("{} was removed or committed to just now", worktree.path.display());
        return Err(failure(message, "See `vibe list`, then run the command again if need be."));
    };
    super::removable::check(repo, &worktree)?;
    let holder = match holder {
        Ok(holder) => holder,
        // Nobody could be rid of a worktree with a corrupt index otherwise. The file itself is kept.
        Err(_) if worktree.head.is_some() && repo.index_is_unreadable(&worktree) => {
            repo.gather_objects(&worktree, Staged::Nothing)?
        }
        Err(error) => return Err(error).hint("Nothing was removed. Mend that, then run the command again."),
    };

    let entry = match half_removed(&locked, &worktree)? {
        Some(entry) => entry,
        None => Entry::create(repo, &worktree)?,
    };
    let moved = locked.pin(&entry.id, &holder).and_then(|()| move_files(&entry, &worktree));
    if moved.is_err() && entry.is_husk() {
        let _ = entry.forget(&locked);
    }
    moved.hint("Nothing was removed. Mend that, then run the command again.")?;
    files::rename_new(&worktree.admin_dir, &entry.admin_dir())
        .with_context(|| format!("cannot move {} to the trash", worktree.admin_dir.display()))?;
    Ok(entry)
}

/// The entry of an interrupted removal or restore of this worktree. Entries that never got any content are dropped.
fn half_removed(locked: &Locked, worktree: &Worktree) -> Result<Option<Entry>> {
    for entry in entries(locked).readable {
        if entry.record.path != worktree.path || entry.admin_dir().exists() {
            continue;
        }
        if entry.is_husk() {
            entry.forget(locked)?;
        } else if worktree.problem == Some(Problem::Missing) && entry.record.head == worktree.head {
            return Ok(Some(entry));
        }
    }
    Ok(None)
}

fn move_files(entry: &Entry, worktree: &Worktree) -> Result<()> {
    if !has_own_directory(worktree) {
        return Ok(());
    }
    // Windows cannot rename a directory that a process is in.
    #[cfg(windows)]
    let _ = std::env::set_current_dir(std::env::temp_dir());
    let moved = match files::rename_new(&worktree.path, &entry.tree_inside()) {
        Err(error) if error.kind() == ErrorKind::CrossesDevices => {
            let beside = entry.tree_beside();
            let hidden = beside.parent().unwrap_or(&beside);
            fs::create_dir_all(hidden)
                .and_then(|()| fs::write(hidden.join(".gitignore"), "*\n"))
                .and_then(|()| files::rename_new(&worktree.path, &beside))
        }
        other => other,
    };
    moved.with_context(|| format!("cannot move {} to the trash", worktree.path.display()))
}

/// A directory that another repository has taken over stays where it is, and so does an empty mount point.
fn has_own_directory(worktree: &Worktree) -> bool {
    !matches!(worktree.problem, Some(Problem::Missing | Problem::Foreign)) && !paths::is_empty_dir(&worktree.path)
}
