//! Which worktrees and commits hold the code of somebody's fork.

use std::collections::HashSet;
use std::path::Path;

use anyhow::Result;

use super::branches::FORK_KEY;
use crate::repo::{Oid, Repo, Worktree};
use crate::sys::store;

/// In the administrative directory. It stays whatever is checked out later, as the fork's untracked files may.
const MARK: &str = "vibe-fork";

pub fn mark(admin_dir: &Path) -> Result<()> {
    store::overwrite(&admin_dir.join(MARK), b"")
}

impl Repo {
    /// The worktree at `dir`, if it holds a fork's code.
    pub fn fork_worktree_at(&self, dir: &Path) -> Result<Option<Worktree>> {
        let Some(worktree) = self.worktree_alone_at(dir)? else { return Ok(None) };
        let is_fork = worktree.admin_dir.join(MARK).exists()
            || self.is_from_fork(worktree.branch.as_deref(), worktree.head.as_ref())?;
        Ok(is_fork.then_some(worktree))
    }

    /// The branch is marked, or the commit builds on work that only a marked branch brought here.
    pub fn is_from_fork(&self, branch: Option<&str>, commit: Option<&Oid>) -> Result<bool> {
        let config = self.config()?;
        let mut marked = config.subsections("branch", FORK_KEY);
        marked.retain(|name| config.is_on(&format!("branch.{name}.{FORK_KEY}")));
        if branch.is_some_and(|branch| marked.contains(&branch)) {
            return Ok(true);
        }
        let mut tips = Vec::new();
        for name in marked {
            tips.extend(self.branch_tip(name)?);
        }
        let Some(commit) = commit.filter(|_| !tips.is_empty()) else { return Ok(false) };
        let (accepted, _) = self.long_lived_tips()?;
        let beyond_accepted = |tips: &[Oid]| {
            let wanted = tips.iter().map(|tip| format!("{tip}\n"));
            let input: String = wanted.chain(accepted.iter().map(|tip| format!("^{tip}\n"))).collect();
            self.git().args(["rev-list", "--stdin", "--not", "--remotes"]).input(input).text()
        };
        let own = beyond_accepted(std::slice::from_ref(commit))?;
        let own: HashSet<_> = own.lines().collect();
        Ok(!own.is_empty() && beyond_accepted(&tips)?.lines().any(|commit| own.contains(commit)))
    }
}
