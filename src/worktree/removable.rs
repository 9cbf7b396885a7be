//! Which worktrees may leave their place at all.

use std::path::PathBuf;

use anyhow::Result;

use crate::error::failure;
use crate::git::{Repo, Worktree};
use crate::shell::quote;

/// What not even `--force` removes.
pub fn check(repo: &Repo, worktree: &Worktree) -> Result<()> {
    check_without(repo, worktree, &[])
}

/// As if the worktrees at `gone` had been removed.
pub fn check_without(repo: &Repo, worktree: &Worktree, gone: &[PathBuf]) -> Result<()> {
    let shown = worktree.path.display();
    if worktree.is_main {
        let hint = "Run `vibe clean` in another worktree, or name one; `vibe list` shows them.";
        return Err(failure(format!("Cannot clean main worktree ({shown})"), hint));
    }
    if let Some(reason) = &worktree.lock
        && !worktree.is_half_registered()
    {
        let reason = if reason.is_empty() { String::new() } else { format!(": {reason}") };
        let hint =
            format!("If it may go, run `git worktree unlock {}` first.", quote(&worktree.path.to_string_lossy()));
        return Err(failure(format!("the worktree {shown} is locked{reason}"), hint));
    }
    if let Some(inner) = repo.worktrees_inside(&worktree.path).into_iter().find(|inner| !gone.contains(inner)) {
        let hint = format!("Remove that one first (`vibe clean {}`), or move it out.", quote(&inner.to_string_lossy()));
        return Err(failure(format!("the worktree {shown} contains another worktree, {}", inner.display()), hint));
    }
    Ok(())
}
