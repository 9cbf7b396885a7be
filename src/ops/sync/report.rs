//! What a sync did to one branch, or would do.

use std::path::PathBuf;

use anyhow::Result;

use crate::git::{Commit, Oid, RemoteBranch, Repo};

pub struct Report {
    /// The worktree's, else the branch's.
    pub name: String,
    pub branch: Option<String>,
    pub base: Option<String>,
    /// The landed parent that it had as its base until now.
    pub former_base: Option<String>,
    pub from: Option<Oid>,
    pub to: Option<Oid>,
    pub outcome: Outcome,
    /// Where this sync has made one necessary.
    pub force_push: Option<RemoteBranch>,
    pub divergence: Option<Divergence>,
    /// For a parent that was not asked for, the base that it lags behind.
    pub lags_behind: Option<String>,
    pub left_behind: Vec<Commit>,
}

/// `onto` is a name such as `origin/main`.
pub enum Outcome {
    UpToDate,
    Landed,
    FastForwarded {
        onto: String,
    },
    Rebased {
        onto: String,
        commits: usize,
    },
    Merged {
        onto: String,
    },
    Skipped(anyhow::Error),
    Conflict {
        onto: String,
        files: Vec<PathBuf>,
    },
    /// In that conflict.
    Stopped {
        onto: String,
        files: Vec<PathBuf>,
    },
    Failed(anyhow::Error),
}

/// Its copy on a remote has commits that it has never had, and the other way round.
pub struct Divergence {
    pub from: RemoteBranch,
    pub never_pulled: usize,
}

impl Report {
    pub(super) fn new(name: &str, branch: Option<&str>) -> Report {
        Report {
            name: name.to_owned(),
            branch: branch.map(str::to_owned),
            base: None,
            former_base: None,
            from: None,
            to: None,
            outcome: Outcome::UpToDate,
            force_push: None,
            divergence: None,
            lags_behind: None,
            left_behind: Vec::new(),
        }
    }
}

impl Divergence {
    /// The fetch has just renewed the lease of `git push --force-with-lease`, so nothing else would tell the user.
    pub(super) fn of(repo: &Repo, branch: &str, tip: &Oid) -> Result<Option<Divergence>> {
        let Some(copy) = repo.pushed_copy(branch)? else { return Ok(None) };
        let never_pulled = repo.never_pulled(branch, std::slice::from_ref(tip), &copy)?;
        let has_diverged = never_pulled > 0 && !repo.is_ancestor(tip, &copy.tip);
        Ok(has_diverged.then_some(Divergence { from: copy.branch, never_pulled }))
    }
}

/// For a branch that is rebased on `onto`, with `new` as its tip.
pub(super) fn force_push_to(repo: &Repo, branch: &str, onto: &Oid, new: &Oid) -> Result<Option<RemoteBranch>> {
    let copy = repo.pushed_copy(branch)?;
    // In a dry run, only the workbench can read `new`.
    Ok(copy
        .filter(|copy| !repo.is_ancestor(&copy.tip, new) && !repo.is_ancestor(&copy.tip, onto))
        .map(|copy| copy.branch))
}
