//! What is uncommitted in a worktree, in just enough detail to tell later what is newer.

use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::repo::status::unsaved::Unsaved;
use crate::repo::{Repo, Worktree};

/// A digest for each piece of unsaved work, sorted. The default is that of a clean worktree.
#[derive(Default, Serialize, Deserialize)]
pub struct Fingerprint(Vec<u64>);

impl Fingerprint {
    pub fn of(repo: &Repo, worktree: &Worktree) -> Fingerprint {
        let mut digests: Vec<_> = repo.unsaved(worktree).iter().map(|item| item.digest(&worktree.path)).collect();
        digests.sort_unstable();
        Fingerprint(digests)
    }

    /// Whether this work in the worktree at `dir` was just so already.
    pub fn has(&self, item: &Unsaved, dir: &Path) -> bool {
        self.0.binary_search(&item.digest(dir)).is_ok()
    }
}
