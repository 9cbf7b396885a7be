//! Brings a worktree back from the trash. It never overwrites a path or moves a branch.

use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::context::Context;
use crate::error::failure;
use crate::repo::{Locked, Problem};
use crate::shell::quote;
use crate::sys::paths;
use crate::worktree::ports::Ports;
use crate::worktree::trash::{self, Entry, LostFiles};

/// Restores the named entry, or the latest, and returns where the worktree now is.
pub fn by_name(context: &Context, name: Option<&str>, elsewhere: Option<&Path>) -> Result<PathBuf> {
    let Context { ui, repo, .. } = context;
    trash::upgrade::all(repo);
    let entry = match name {
        Some(name) => trash::find(repo, name),
        None => trash::entries(repo).readable.into_iter().next(),
    };
    if let Some(entry) = entry {
        let path = restore(context, &entry, elsewhere)?;
        ui.info(format_args!("Restored '{}' at {}", entry.record.name, path.display()));
        return Ok(path);
    }
    trash::entries(repo).unreadable.iter().for_each(|error| ui.warn_of(error));
    let Some(name) = name else {
        return Err(failure(
            "there is nothing to restore: the trash is empty",
            "`vibe start <branch>` makes a new worktree.",
        ));
    };
    match repo.find_worktree(name)? {
        Some(tree) if tree.problem.is_none() => {
            ui.info(format_args!("'{name}' is not in the trash: it is at {}", tree.path.display()));
            Ok(tree.path)
        }
        _ => Err(failure(format!("the trash has no worktree named '{name}'"), "`vibe trash` shows what it holds.")),
    }
}

fn restore(context: &Context, entry: &Entry, elsewhere: Option<&Path>) -> Result<PathBuf> {
    let Context { ui, repo, .. } = context;
    let record = &entry.record;
    let path = elsewhere.map_or_else(|| entry.path.clone(), |path| paths::resolve(&repo.cwd().join(path)));
    let locked = repo.lock()?;

    if !entry.is_empty() {
        check_destination(&locked, entry, &path)?;
        let obstacle = bring_branch_back(&locked, entry, &path)?;
        entry.move_out(&locked, &path, LostFiles::CheckOut)?;
        if let (Some(_), Some(head), Some(admin_dir)) = (&obstacle, &record.head, locked.admin_dir_for(&path)) {
            locked.set_head(&admin_dir, None, head)?;
        }
        if let (Some(obstacle), Some(branch)) = (obstacle, &record.branch) {
            ui.warn(format_args!(
                "the branch '{branch}' {obstacle}, so it is left alone and this worktree has a detached HEAD; \
                 `git switch -c <name>` gives it a branch"
            ));
        }
    } else if repo.worktree_at(&path)?.is_none_or(|tree| tree.problem.is_some()) {
        let message = format!("the trash no longer holds the files of '{}'", record.name);
        return Err(failure(message, "If they are on a disk that is not mounted, mount it and run the command again."));
    }
    if let Some(Err(error)) = repo.worktree_at(&path)?.as_ref().map(Ports::reclaim) {
        ui.warn_of(&error.context("cannot claim its ports again"));
    }
    entry.release(&locked)?;
    Ok(path)
}

fn check_destination(locked: &Locked, entry: &Entry, path: &Path) -> Result<()> {
    let record = &entry.record;
    if record.had_directory && entry.tree().is_none() {
        let message =
            format!("cannot find the files of '{}' in the trash beside {}", record.name, entry.path.display());
        return Err(failure(message, "Mount the disk that they are on, then run the command again."));
    }
    let registered = locked.worktree_at(path)?;
    // An interrupted removal or restore leaves this entry's own registration in place.
    let own = |tree: &crate::repo::Worktree| !entry.admin_dir().exists() && tree.problem == Some(Problem::Missing);
    // The directory was only unmounted when its registration was removed, and is back.
    let returned = entry.has_returned_to(locked, path);
    let obstacle = match registered {
        Some(tree) if !own(&tree) => format!("is now the worktree of '{}'", tree.name),
        _ if paths::occupied(path) && !returned => "already exists".to_owned(),
        _ => return Ok(()),
    };
    let hint = format!("Move that away, or restore elsewhere: `vibe restore {} --to <path>`.", quote(&record.name));
    Err(failure(format!("cannot restore '{}': {} {obstacle}", record.name, path.display()), hint))
}

/// Recreates the branch if it is gone. Returns why the worktree cannot be on it, if so.
fn bring_branch_back(locked: &Locked, entry: &Entry, path: &Path) -> Result<Option<String>> {
    let record = &entry.record;
    locked.unpack(&entry.pack())?;
    let (Some(branch), Some(tip)) = (&record.branch, &record.branch_tip) else { return Ok(None) };
    let holder = locked.worktrees()?.into_iter().find(|tree| tree.branch.as_ref() == Some(branch) && tree.path != path);
    Ok(match (locked.branch_tip(branch)?, holder) {
        (_, Some(holder)) => Some(format!("is checked out at {}", holder.path.display())),
        (Some(now), None) => (now != *tip).then(|| "has moved since the removal".to_owned()),
        (None, None) => {
            let failed = locked.recreate_branch(branch, tip, &record.branch_settings).err();
            failed.map(|error| format!("cannot be created ({error:#})"))
        }
    })
}
