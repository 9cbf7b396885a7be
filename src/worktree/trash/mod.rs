//! The repository's trash. Every removal of a worktree is a move into it.

pub mod contents;
pub mod delete;
mod entry;
pub mod expiry;
mod moves;
mod slim;
pub mod upgrade;

pub use entry::{Entry, entries, find, get, new_id};
pub use moves::{LostFiles, holding_files_of, move_in};

use anyhow::{Context, Result};

use crate::error::{WithHint, failure};
use crate::repo::worktrees::objects::{Objects, Staged};
use crate::repo::{Repo, Worktree};

/// `gathered` is the result of [`Repo::gather_objects`], for a caller that has it already.
pub fn discard(repo: &Repo, worktree: &Worktree, gathered: Option<Objects>) -> Result<Entry> {
    upgrade::all(repo);
    let locked = repo.lock()?;
    // Afresh, now that no other vibe can start a worktree inside it or remove it first.
    let Some(worktree) = repo.reread(worktree)?.filter(|now| now.head == worktree.head) else {
        let message = format!("{} was removed or committed to just now", worktree.path.display());
        return Err(failure(message, "See `vibe list`, then run the command again if need be."));
    };
    super::removable::check(repo, &worktree)?;
    for entry in entries(repo).readable {
        if entry.registration(repo).as_ref() != Some(&worktree.admin_dir) {
            continue;
        } else if !entry.is_empty() {
            return entry.finish_moving_in(&locked).map(|()| entry);
        }
        entry.release(&locked)?;
    }
    let id = new_id(&worktree.path);
    let objects = gathered.map_or_else(|| repo.gather_objects(&worktree, Staged::Perhaps, &repo.data_dir()), Ok);
    let moved = objects.and_then(|objects| move_in(&locked, &id, &worktree, objects));
    moved.hint("Mend that, then run the command again.")?;
    get(repo, &id).context("the entry is gone")
}
