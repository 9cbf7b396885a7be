//! What is uncommitted in a worktree, in just enough detail to tell later what is newer.

use std::path::Path;

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};

use crate::repo::status::unsaved::Unsaved;
use crate::repo::{Repo, Worktree};

/// A digest for each piece of unsaved work, sorted. The default is that of a clean worktree.
#[derive(Default, Serialize, Deserialize)]
pub struct Fingerprint(Vec<u64>);

impl Fingerprint {
    /// Of the unsaved work that `is_included`.
    pub fn of(repo: &Repo, worktree: &Worktree, is_included: impl Fn(&Unsaved) -> bool) -> Fingerprint {
        let included = repo.unsaved(worktree).into_iter().filter(is_included);
        let mut digests: Vec<_> = included.map(|item| item.digest(&worktree.path)).collect();
        digests.sort_unstable();
        Fingerprint(digests)
    }

    /// Whether this work in the worktree at `dir` was just so already.
    pub fn has(&self, item: &Unsaved, dir: &Path) -> bool {
        self.0.binary_search(&item.digest(dir)).is_ok()
    }
}

/// Where there is no fingerprint to go by.
pub fn was_written_since(item: &Unsaved, dir: &Path, time: DateTime<Utc>) -> bool {
    let Unsaved::Change(change) = item else { return false };
    let modified = dir.join(&change.path).symlink_metadata().and_then(|metadata| metadata.modified());
    modified.is_ok_and(|modified| DateTime::<Utc>::from(modified) > time)
}
