//! What a sync did to one branch, or would do.

use std::path::PathBuf;

use anyhow::Result;

use crate::repo::{Oid, RemoteBranch, Repo};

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
    pub force_push: Option<ForcePush>,
    /// The subjects of its base's old commits, which it no longer has.
    pub left_behind: Vec<String>,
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

pub struct ForcePush {
    pub to: RemoteBranch,
    /// The commits there that it would overwrite, and that the branch never had.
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
            left_behind: Vec::new(),
        }
    }
}

impl ForcePush {
    /// For a branch that is rebased from `old` to `new`.
    pub(super) fn needed(repo: &Repo, branch: &str, old: &Oid, new: &Oid) -> Result<Option<ForcePush>> {
        let Some(copy) = repo.pushed_copy(branch)? else { return Ok(None) };
        // In a dry run, only the workbench can read `new`; but a copy that is all the base's is in it.
        let has_only_the_bases = |base: Oid| repo.is_ancestor(&copy.tip, &base);
        if repo.is_ancestor(&copy.tip, new) || repo.long_lived_tips()?.1.into_iter().any(has_only_the_bases) {
            return Ok(None);
        }
        Ok(Some(ForcePush { never_pulled: repo.never_pulled(branch, old, &copy)?, to: copy.branch }))
    }
}
