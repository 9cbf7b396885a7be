//! A ref's reflog.

use std::path::PathBuf;

use anyhow::Result;

use super::run::Git;
use crate::git::{Locked, Oid, Repo};
use crate::sys::files;

/// With what keeps the user's settings from changing its output.
pub const WALK: [&str; 4] = ["log", "--walk-reflogs", "--no-show-signature", "--encoding=UTF-8"];

pub const TAKEN_BACK: &str = "vibe: taken back";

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

    /// `vibe undo` or a rollback put the branch back at this commit.
    pub fn is_taken_back(&self) -> bool {
        self.action == TAKEN_BACK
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

    /// A local branch's reflog as git stores it. It is empty in a reftable repository, whose reflogs are no files.
    pub fn reflog_lines(&self, branch: &str) -> Vec<String> {
        let bytes = std::fs::read(self.reflog_file(branch)).unwrap_or_default();
        String::from_utf8_lossy(&bytes).lines().map(str::to_owned).collect()
    }

    fn reflog_file(&self, branch: &str) -> PathBuf {
        self.common_dir.join("logs/refs/heads").join(branch)
    }
}

impl Locked<'_> {
    /// For a branch that has just been created again. Lines whose commits git has collected are left out.
    pub fn restore_reflog(&self, branch: &str, lines: &[String]) -> Result<()> {
        let is_usable = |line: &&String| line.split(' ').take(2).filter_map(Oid::parse).all(|it| self.has_commit(&it));
        let file = self.reflog_file(branch);
        if !file.exists() || lines.is_empty() {
            return Ok(());
        }
        let usable: String = lines.iter().filter(is_usable).map(|line| format!("{line}\n")).collect();
        // Without the line that led to the tip, the line of the creation has to stay.
        let creation = if lines.last().filter(is_usable).is_some() { Vec::new() } else { std::fs::read(&file)? };
        Ok(files::replace(&file, &[usable.into_bytes(), creation].concat())?)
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
