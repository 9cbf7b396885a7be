//! Brings a worktree back from the trash. It never overwrites a path or moves a branch.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context as _, Result};

use crate::context::Context;
use crate::error::{WithHint, failure};
use crate::repo::worktrees::checkout;
use crate::repo::{Locked, Place, Problem};
use crate::shell::quote;
use crate::sys::{files, paths};
use crate::worktree::ports::Ports;
use crate::worktree::trash::{self, Entry, Record};

/// Restores the named entry, or the latest, and returns where the worktree now is.
pub fn by_name(context: &Context, name: Option<&str>, elsewhere: Option<&Path>) -> Result<PathBuf> {
    let Context { ui, repo, .. } = context;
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
    let path = elsewhere.map_or_else(|| record.path.clone(), |path| paths::resolve(&repo.cwd().join(path)));
    let locked = repo.lock()?;

    let mut repair = Repair::None;
    if !entry.is_husk() {
        check_destination(&locked, entry, &path)?;
        let obstacle = bring_branch_back(&locked, record, &path)?;
        repair = move_back(&locked, entry, &path, obstacle.is_some())?;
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
    entry.forget(&locked)?;
    drop(locked);

    match repair {
        Repair::None => {}
        Repair::Index => checkout::rebuild_index(&path)?,
        Repair::Files => checkout::from_index(&path)?,
    }
    Ok(path)
}

/// Half of the worktree was already lost before it reached the trash, and is made anew from the other half.
enum Repair {
    None,
    Index,
    Files,
}

fn check_destination(locked: &Locked, entry: &Entry, path: &Path) -> Result<()> {
    let record = &entry.record;
    if record.had_directory && entry.tree().is_none() {
        let message =
            format!("cannot find the files of '{}' in the trash beside {}", record.name, record.path.display());
        return Err(failure(message, "Mount the disk that they are on, then run the command again."));
    }
    let registered = locked.worktree_at(path)?;
    // An interrupted removal or restore leaves this entry's own registration in place.
    let own = |tree: &crate::repo::Worktree| !entry.admin_dir().exists() && tree.problem == Some(Problem::Missing);
    // The directory was only unmounted when its registration was removed, and is back.
    let returned = !record.had_directory
        && crate::repo::common_dir_of(path) == locked.common_dir().join("worktrees").join(&record.admin_name);
    let obstacle = match registered {
        Some(tree) if !own(&tree) => format!("is now the worktree of '{}'", tree.name),
        _ if paths::occupied(path) && !returned => "already exists".to_owned(),
        _ => return Ok(()),
    };
    let hint = format!("Move that away, or restore elsewhere: `vibe restore {} --to <path>`.", quote(&record.name));
    Err(failure(format!("cannot restore '{}': {} {obstacle}", record.name, path.display()), hint))
}

/// Recreates the branch if it is gone. Returns why the worktree cannot be on it, if so.
fn bring_branch_back(locked: &Locked, record: &Record, path: &Path) -> Result<Option<String>> {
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

fn move_back(locked: &Locked, entry: &Entry, path: &Path, detach: bool) -> Result<Repair> {
    let record = &entry.record;
    if let Some(parent) = path.parent() {
        fs::create_dir_all(parent).with_context(|| format!("cannot create {}", parent.display()))?;
    }
    let mut repair = Repair::None;
    let (admin_now, admin_dir) = match locked.admin_dir_for(path) {
        _ if entry.admin_dir().exists() => (entry.admin_dir(), locked.free_admin_dir(&record.admin_name)?),
        Some(registered) => (registered.clone(), registered),
        None => {
            repair = Repair::Index;
            let registered = register_anew(locked, record, path)?;
            (registered.clone(), registered)
        }
    };
    let tree = entry.tree().unwrap_or_else(|| path.to_owned());
    if !paths::occupied(&tree) {
        repair = Repair::Files;
        fs::create_dir(&tree).with_context(|| format!("cannot create {}", tree.display()))?;
    }

    let old_admin_dir = locked.common_dir().join("worktrees").join(&record.admin_name);
    locked.relink(
        Place { tree: &record.path, admin_dir: &old_admin_dir },
        Place { tree: &tree, admin_dir: &admin_now },
        Place { tree: path, admin_dir: &admin_dir },
    )?;
    let shift = |from: &Path, to: &Path| match from == to {
        true => Ok(()),
        false => {
            files::rename_new(from, to).with_context(|| format!("cannot move {} to {}", from.display(), to.display()))
        }
    };
    shift(&admin_now, &admin_dir)?;
    let finished = match &record.head {
        Some(head) if detach && !record.detached => locked.set_head(&admin_dir, None, head),
        _ => Ok(()),
    };
    let finished = finished.and_then(|()| shift(&tree, path));
    if finished.is_err() {
        let _ = shift(&admin_dir, &admin_now);
    }
    finished.map(|()| repair).hint("It is still in the trash. Restore it to a free path on the same file system.")
}

/// For files whose registration `git worktree prune` took while a removal stood interrupted.
fn register_anew(locked: &Locked, record: &Record, path: &Path) -> Result<PathBuf> {
    let head = record.head.as_ref().context("the worktree had no commit to register it at")?;
    let admin_dir = locked.register_detached(path, head)?;
    if !record.detached {
        locked.set_head(&admin_dir, record.branch.as_deref(), head)?;
    }
    fs::remove_file(path.join(".git")).and_then(|()| fs::remove_dir(path))?;
    Ok(admin_dir)
}
