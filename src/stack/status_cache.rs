//! Each worktree's [`BranchStatus`], kept until it or a branch that it builds on moves. A commit in one worktree
//! leaves the answers for its neighbours in place.

use std::collections::{BTreeMap, HashSet};
use std::path::PathBuf;

use anyhow::Result;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_128;

use super::branch_status::BranchStatus;
use crate::git::worktrees::links;
use crate::git::{Base, Repo, Worktree};
use crate::sys::{atomic, paths, trace};

/// Raise it when the meaning of a stored answer changes.
const FORMAT: u32 = 1;

/// By the worktree's path.
type Entries = BTreeMap<String, Entry>;

#[derive(Serialize, Deserialize)]
struct Entry {
    key: String,
    /// The local branches that the answer depends on.
    branches: Vec<String>,
    branch_status: BranchStatus,
}

pub struct StandingCache {
    file: Option<PathBuf>,
    shared_key: String,
    stored: Entries,
}

/// A worktree's standing, as it has just been worked out.
pub struct Computed {
    pub branch_status: BranchStatus,
    /// `None` for an answer that is incomplete, or that a branch has moved under.
    entry: Option<(String, Entry)>,
}

impl Repo {
    pub fn standing_cache(&self) -> Result<StandingCache> {
        let file = if atomic::caches_are_off() { None } else { paths::cache_file("standings", &self.common_dir) };
        let stored = file.as_deref().map(atomic::read_cache).unwrap_or_default();
        Ok(StandingCache { file, shared_key: self.digest_without_local_branches()?, stored })
    }
}

impl StandingCache {
    pub fn get(&self, repo: &Repo, tree: &Worktree, base: Option<&Base>) -> Option<BranchStatus> {
        let entry = self.stored.get(&slot(tree))?;
        (entry.key == self.key(repo, tree, base, &entry.branches).ok()?).then_some(entry.branch_status)
    }

    pub fn compute(&self, repo: &Repo, tree: &Worktree, base: Option<&Base>) -> Computed {
        let mut branch_status = BranchStatus::default();
        let mut attempt = || {
            let branches = branches_that_matter(repo, tree)?;
            let key = self.key(repo, tree, base, &branches)?;
            repo.find_branch_status(tree, base, &mut branch_status)?;
            let is_still_true = key == self.key(repo, tree, base, &branches)?;
            anyhow::Ok(is_still_true.then(|| (slot(tree), Entry { key, branches, branch_status })))
        };
        let entry = attempt().unwrap_or_else(|error| {
            trace::line(|| format!("cannot compare {} with its base: {error:#}", tree.name));
            None
        });
        Computed { branch_status, entry }
    }

    /// Also drops the worktrees that are not among `all`. If this fails, the next listing is only slower.
    pub fn save(&self, computed: Vec<Computed>, all: &[Worktree]) {
        let Some(file) = &self.file else { return };
        if computed.is_empty() {
            return;
        }
        let live: HashSet<_> = all.iter().map(slot).collect();
        let _ = atomic::update_cache(file, |entries: &mut Entries| {
            entries.retain(|path, _| live.contains(path));
            entries.extend(computed.into_iter().filter_map(|it| it.entry));
        });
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

fn slot(tree: &Worktree) -> String {
    tree.path.to_string_lossy().into_owned()
}
