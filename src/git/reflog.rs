//! A ref's reflog.

use anyhow::Result;

use super::run::Git;
use crate::git::{Oid, Repo};

/// With what keeps the user's settings from changing its output.
pub const WALK: [&str; 4] = ["log", "--walk-reflogs", "--no-show-signature", "--encoding=UTF-8"];

#[derive(Clone)]
pub struct ReflogEntry {
    pub commit: Oid,
    /// Such as `commit: <subject>` or `checkout: moving from <a> to <b>`. git never translates it.
    pub action: String,
}

impl ReflogEntry {
    pub fn made_the_commit(&self) -> bool {
        ["commit", "cherry-pick", "revert", "am:"].iter().any(|verb| self.action.starts_with(verb))
    }

    /// The commit was made or rewritten on this branch. A rebase that only fast-forwards ends in the commit's name.
    pub fn brought_new_work(&self) -> bool {
        self.made_the_commit() || (self.action.contains("(finish)") && !self.action.ends_with(self.commit.as_str()))
    }

    /// In the reflog of a remote-tracking branch, this clone pushed the commit.
    pub fn is_push(&self) -> bool {
        self.action == "update by push"
    }

    pub fn is_reset(&self) -> bool {
        self.action.starts_with("reset: ") || self.action.starts_with("branch: Reset")
    }
}

impl Repo {
    /// The reflog of a ref with this full name, newest first. It is empty if the ref or its reflog is absent.
    pub fn reflog(&self, reference: &str) -> Result<Vec<ReflogEntry>> {
        self.reader.reflog(reference)
    }
}

impl Git {
    /// Newest first. The ref must exist.
    pub fn reflog(self, reference: &str) -> Result<Vec<ReflogEntry>> {
        let lines = self.args(WALK).args(["--format=%H %gs", reference, "--"]).text()?;
        let parse = |line: &str| {
            let (commit, action) = line.split_once(' ')?;
            Some(ReflogEntry { commit: Oid::parse(commit)?, action: action.to_owned() })
        };
        Ok(lines.lines().filter_map(parse).collect())
    }
}
