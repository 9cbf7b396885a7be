//! What `sync` and `merge` share.

use anyhow::Result;

use super::naming;
use crate::error::failure;
use crate::git::{Commit, Repo, Worktree};
use crate::text;
use crate::ui::Ui;

/// A wrong name stops the command before anything changes.
pub fn named_or_current(repo: &Repo, names: &[String]) -> Result<Vec<Worktree>> {
    if names.is_empty() {
        return Ok(vec![repo.current_worktree()?]);
    }
    let mut worktrees: Vec<Worktree> = Vec::new();
    for name in names {
        let worktree = naming::exactly(repo, name)?;
        if !worktrees.iter().any(|known| known.path == worktree.path) {
            worktrees.push(worktree);
        }
    }
    Ok(worktrees)
}

/// For the commits that a branch had, and that its base has dropped or reverted, or that stay with a parent.
pub fn warn_of_left_behind(ui: &Ui, name: &str, commits: &[Commit]) {
    if !commits.is_empty() {
        let (amount, lines): (_, Vec<_>) =
            (text::count(commits.len(), "commit"), commits.iter().map(Commit::to_string).collect());
        let message =
            format!("'{name}' goes without {amount} that it had in common with its base:\n{}", text::excerpt(&lines));
        ui.warn_of(&failure(message, "`git cherry-pick` brings one back."));
    }
}
