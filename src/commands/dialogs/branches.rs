//! What `sync` and `merge` share.

use anyhow::Result;

use super::remove;
use crate::repo::{Repo, Worktree};
use crate::text;
use crate::ui::Ui;

/// A wrong name stops the command before anything changes.
pub fn named_or_current(repo: &Repo, names: &[String]) -> Result<Vec<Worktree>> {
    if names.is_empty() {
        return Ok(vec![repo.current_worktree()?]);
    }
    let mut worktrees: Vec<Worktree> = Vec::new();
    for name in names {
        let worktree = repo.find_worktree(name)?.ok_or_else(|| remove::unknown(name))?;
        if !worktrees.iter().any(|known| known.path == worktree.path) {
            worktrees.push(worktree);
        }
    }
    Ok(worktrees)
}

/// `subjects` are those of the commits that a branch started from, and that did not come along.
pub fn warn_of_left_behind(ui: &Ui, name: &str, subjects: &[String]) {
    if !subjects.is_empty() {
        let commits = text::count(subjects.len(), "commit");
        ui.warn(format_args!(
            "'{name}' goes without {commits} that it had from its base:\n{}",
            text::excerpt(subjects)
        ));
    }
}
