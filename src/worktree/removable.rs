//! Which worktrees may leave their place at all.

use anyhow::Result;

use crate::error::failure;
use crate::repo::{Repo, Worktree};
use crate::shell::quote;

/// What not even `--force` removes.
pub fn check(repo: &Repo, worktree: &Worktree) -> Result<()> {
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
    if let Some(inner) = repo.worktree_inside(&worktree.path) {
        let hint = format!("Remove that one first (`vibe clean {}`), or move it out.", quote(&inner.to_string_lossy()));
        return Err(failure(format!("the worktree {shown} contains another worktree, {}", inner.display()), hint));
    }
    Ok(())
}
