//! Each worktree's [`BranchStatus`], kept until it or a branch that it builds on moves. A commit in one worktree
//! leaves the answers for its neighbours in place.

use std::collections::HashSet;

use anyhow::Result;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_128;

use super::branch_status::BranchStatus;
use crate::git::worktrees::links;
use crate::git::{Base, Repo, Worktree};
use crate::store::cache::{Cache, Entry, slot_of};
use crate::sys::trace;

/// Raise it when the meaning of a stored answer changes.
const FORMAT: u32 = 1;

#[derive(Serialize, Deserialize)]
struct Stored {
    /// The local branches that the answer depends on.
    branches: Vec<String>,
    branch_status: BranchStatus,
}

pub struct StandingCache {
    shared_key: String,
    stored: Cache<Stored>,
}

/// A worktree's standing, as it has just been worked out.
pub struct Computed {
    pub branch_status: BranchStatus,
    /// `None` for an answer that is incomplete, or that a branch has moved under.
    entry: Option<(String, Entry<Stored>)>,
}

impl Repo {
    pub fn standing_cache(&self) -> Result<StandingCache> {
        Ok(StandingCache { shared_key: self.digest_without_local_branches()?, stored: Cache::open(self, "statuses") })
    }
}

impl StandingCache {
    pub fn get(&self, repo: &Repo, tree: &Worktree, base: Option<&Base>) -> Option<BranchStatus> {
        let entry = self.stored.latest(&slot_of(tree))?;
        (entry.key == self.key(repo, tree, base, &entry.value.branches).ok()?).then_some(entry.value.branch_status)
    }

    pub fn compute(&self, repo: &Repo, tree: &Worktree, base: Option<&Base>) -> Computed {
        let mut branch_status = BranchStatus::default();
        let mut attempt = || {
            let branches = branches_that_matter(repo, tree)?;
            let key = self.key(repo, tree, base, &branches)?;
            repo.find_branch_status(tree, base, &mut branch_status)?;
            let is_still_true = key == self.key(repo, tree, base, &branches)?;
            anyhow::Ok(is_still_true.then(|| (slot_of(tree), Entry { key, value: Stored { branches, branch_status } })))
        };
        let entry = attempt().unwrap_or_else(|error| {
            trace::line(|| format!("cannot compare {} with its base: {error:#}", tree.name));
            None
        });
        Computed { branch_status, entry }
    }

    /// Also drops the worktrees that are not among `all`. If this fails, the next listing is only slower.
    pub fn save(&self, computed: Vec<Computed>, all: &[Worktree]) {
        let live: HashSet<_> = all.iter().map(slot_of).collect();
        let _ = self.stored.save(computed.into_iter().filter_map(|it| it.entry).collect(), |slot| live.contains(slot));
    }

    fn key(&self, repo: &Repo, tree: &Worktree, base: Option<&Base>, branches: &[String]) -> Result<String> {
        let attributes = std::fs::read(tree.path.join(".gitattributes")).map(|bytes| xxh3_128(&bytes)).ok();
        // git merges a submodule's commits only where it has them.
        let submodules = links::submodule_git_dirs(&tree.admin_dir);
        let mut state = format!(
            "{FORMAT} {} {:?} {:?} {:?} {base:?} {:?} {attributes:?} {submodules:?}",
            self.shared_key,
            tree.branch,
            tree.head,
            tree.problem,
            repo.default_branch()?,
        );
        for branch in branches {
            // Its reflog tells which commits were made on it, and can grow while it ends up where it was.
            let reflog = repo.common_dir.join("logs/refs/heads").join(branch).metadata().map(|it| it.len()).ok();
            state += &format!(" {:?} {reflog:?} {:?}", repo.branch_tip(branch)?, repo.branch_settings(branch)?);
        }
        Ok(format!("{:x}", xxh3_128(state.as_bytes())))
    }
}

fn branches_that_matter(repo: &Repo, tree: &Worktree) -> Result<Vec<String>> {
    let mut branches: Vec<_> = tree.branch.iter().cloned().chain(repo.default_branch()?).collect();
    if let Some(tip) = repo.tip_of(tree)? {
        branches.extend(repo.ancestors(tree.branch.as_deref(), &tip)?);
    }
    branches.sort();
    branches.dedup();
    Ok(branches)
}
