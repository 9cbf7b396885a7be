//! What git has registered for a branch or at a path, and registering a new worktree.

use std::path::Path;

use anyhow::Result;

use super::setup;
use super::source::Source;
use crate::error::{WithHint, failure};
use crate::repo::{Problem, Repo, Worktree};
use crate::shell::quote;
use crate::sys::paths;
use crate::worktree::removable;

/// Creates the branch and registers its worktree: the only part of a start that holds the lock.
pub fn register(repo: &Repo, origin: &Path, path: &Path, branch: &str, source: &Source) -> Result<Worktree> {
    let locked = repo.lock()?;
    locked.forget_half_registered(path)?;
    // Another start of the same branch may have got here first.
    if let Some(worktree) = holder_of(repo, branch)? {
        return Ok(worktree);
    }
    let hint = "Mend that, or choose another branch name, and run the command again.";
    let created = source.create(&locked, branch).hint(hint)?;
    let registered = locked.register(origin, path, branch);
    if registered.is_err() && created {
        let _ = locked.delete_branch(branch);
    }
    setup::mark_unfinished(&registered.hint(hint)?)?;
    repo.worktree_at(path)?.ok_or_else(|| failure(format!("git did not register {}", path.display()), hint))
}

pub fn holder_of(repo: &Repo, branch: &str) -> Result<Option<Worktree>> {
    Ok(repo.worktrees()?.into_iter().find(|tree| tree.branch.as_deref() == Some(branch) && !tree.is_half_registered()))
}

/// Another branch's worktree at `path`, or a registration whose directory is gone.
pub fn obstacle_at(repo: &Repo, path: &Path) -> Result<Option<Worktree>> {
    match repo.worktree_at(path)? {
        Some(tree) if tree.is_half_registered() => Ok(None),
        Some(tree) if tree.problem.is_none() => Ok(Some(tree)),
        Some(tree) if tree.problem == Some(Problem::Missing) || paths::is_empty_dir(path) => {
            removable::check(repo, &tree)?;
            Ok(Some(tree))
        }
        _ if !paths::occupied(path) || paths::is_empty_dir(path) => Ok(None),
        _ => Err(failure(
            format!("{} already exists and is not a worktree of this repository", path.display()),
            "vibe never overwrites it: move it away, or choose another branch name.",
        )),
    }
}

pub fn unusable(worktree: &Worktree) -> anyhow::Error {
    let problem = worktree.problem.as_ref().map(Problem::to_string).unwrap_or_default();
    let message = format!("'{}' belongs to the worktree at {}, but {problem}", worktree.name, worktree.path.display());
    failure(
        message,
        format!(
            "Mount or repair it (`git worktree repair`), or let it go with `vibe clean {}`.",
            quote(&worktree.name)
        ),
    )
}
