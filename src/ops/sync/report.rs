//! What a sync did to one branch, or would do.

use std::path::PathBuf;

use anyhow::Result;

use super::order::Job;
use crate::git::{Commit, Oid, RemoteBranch};
use crate::stack::integrate::Undecided;
use crate::stack::{Head, Stack};

pub struct Report {
    /// The worktree's, else the branch's.
    pub name: String,
    pub branch: Option<String>,
    pub base: Option<String>,
    /// The merged parent that was the branch's base until now.
    pub former_base: Option<String>,
    pub from: Option<Oid>,
    pub to: Option<Oid>,
    pub outcome: Outcome,
    /// Where this sync has made one necessary.
    pub force_push: Option<RemoteBranch>,
    pub divergence: Option<Divergence>,
    /// For a parent that was not asked for, the base that it lags behind.
    pub lags_behind: Option<String>,
    /// Commits that were inherited or reverted, and that the branch keeps.
    pub kept: Vec<Commit>,
    /// Commits that the user said to drop.
    pub dropped: Vec<Commit>,
    pub unusable_record: Option<anyhow::Error>,
}

/// `onto` is a name such as `origin/main`.
pub enum Outcome {
    UpToDate,
    AlreadyMerged,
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
    Undecided(Undecided),
    Failed(anyhow::Error),
}

/// Its copy on a remote has commits that it has never had, and the other way round.
pub struct Divergence {
    pub from: RemoteBranch,
    pub never_pulled: usize,
}

impl Report {
    pub(super) fn new(job: &Job) -> Report {
        Report {
            name: job.name.clone(),
            branch: job.branch.clone(),
            base: None,
            former_base: None,
            from: None,
            to: None,
            outcome: Outcome::UpToDate,
            force_push: None,
            divergence: None,
            lags_behind: None,
            kept: Vec::new(),
            dropped: Vec::new(),
            unusable_record: None,
        }
    }
}

impl Divergence {
    /// The fetch has just renewed the lease of `git push --force-with-lease`, so nothing else would tell the user.
    pub(super) fn of(stack: &Stack, head: &Head) -> Result<Option<Divergence>> {
        let (repo, branch, tip) = (stack.repo(), head.name(), &head.tip);
        let Some(copy) = stack.pushed_copy(branch)? else { return Ok(None) };
        let never_pulled = stack.count_never_pulled(branch, std::slice::from_ref(tip), &copy)?;
        let has_diverged = never_pulled > 0 && !repo.is_ancestor(tip, &copy.tip);
        Ok(has_diverged.then_some(Divergence { from: copy.branch, never_pulled }))
    }
}

/// For a branch that is rebased on `onto`, with `new` as its tip.
pub(super) fn force_push_to(stack: &Stack, branch: &str, onto: &Oid, new: &Oid) -> Result<Option<RemoteBranch>> {
    let (repo, copy) = (stack.repo(), stack.pushed_copy(branch)?);
    Ok(copy
        .filter(|copy| !repo.is_ancestor(&copy.tip, new) && !repo.is_ancestor(&copy.tip, onto))
        .map(|copy| copy.branch))
}
