//! `start --carry`. The changes are copied first, and leave the old worktree only once the new one has them all.

use std::fs;
use std::path::Path;

use anyhow::{Result, bail};

use crate::error::failure;
use crate::repo::Repo;
use crate::repo::status::carry::Snapshot;
use crate::sys::paths;
use crate::text;
use crate::worktree::copy;

pub fn check_origin(repo: &Repo, origin: &Path) -> Result<()> {
    match repo.worktree_at(origin)?.and_then(|worktree| worktree.operation) {
        Some(operation) => Err(failure(
            format!("cannot carry your changes over: a git {operation} is under way"),
            "Finish or abort it first.",
        )),
        None => Ok(()),
    }
}

/// Returns what to tell the user.
pub fn run(operation: &mut super::Operation, origin: &Path, target: &crate::repo::Worktree) -> Result<String> {
    let (repo, target) = (&operation.context.repo, target.path.as_path());
    let snapshot = copy_changes(repo, origin, target).map_err(|error| {
        let hint =
            format!("They are still in {}, untouched. Commit them there, then merge or cherry-pick.", origin.display());
        failure(format!("cannot carry your changes over: {error:#}"), hint)
    })?;
    if snapshot.files == 0 {
        return Ok("There were no uncommitted changes to carry.".to_owned());
    }
    if !snapshot.withdraw()? {
        return Ok(format!(
            "Copied your changes, and left them in {} too, since it was edited meanwhile.",
            origin.display()
        ));
    }
    for path in &snapshot.untracked {
        let (old, new) = (origin.join(path), target.join(path));
        let stamp =
            |path: &Path| path.symlink_metadata().ok().map(|metadata| (metadata.len(), metadata.modified().ok()));
        // The copy has the original's time, unless that was written to since.
        if stamp(&old) == stamp(&new) && fs::remove_file(&old).is_ok() {
            let mut emptied = old.ancestors().skip(1).take_while(|dir| *dir != origin && !repo.cwd().starts_with(dir));
            let _ = emptied.try_for_each(fs::remove_dir);
        }
    }
    Ok(format!("Carried over {}.", text::count(snapshot.files, "changed file")))
}

fn copy_changes(repo: &Repo, origin: &Path, target: &Path) -> Result<Snapshot> {
    if let Some(operation) = repo.worktree_at(origin)?.and_then(|worktree| worktree.operation) {
        bail!("a git {operation} is under way");
    }
    let snapshot = Snapshot::take(origin)?;
    if let Some(taken) = snapshot.untracked.iter().find(|path| paths::occupied(&target.join(path))) {
        bail!("{} already exists there", taken.display());
    }
    snapshot.apply(target)?;
    if let Err(error) = copy::exactly(origin, target, &snapshot.untracked) {
        snapshot.undo_apply(target)?;
        return Err(error);
    }
    Ok(snapshot)
}
