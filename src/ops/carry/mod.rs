//! `start --carry`. Every version is worked out and kept first; the new worktree is written and checked;
//! and only then do the changes leave the old one.

mod merge;
mod side;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow, bail};

use super::Operation;
use super::steps::{Carry, ForkMark, PACK, PathChange, Rewrite, Step, Version};
use crate::error::{self, failure};
use crate::git::status::staging::{self, Flag, Staged};
use crate::git::status::{self, Change};
use crate::git::{Repo, Worktree, exclude, forks, git_dir_of};
use crate::store::blobs::BlobStore;
use crate::sys::paths;
use crate::text;
use merge::Route;
use side::Side;

/// What stands in the way wherever the changes are to go, so that no worktree need be made to find out.
pub fn check_origin(repo: &Repo, origin: &Path) -> Result<()> {
    changes_in(repo, origin).map(drop).map_err(|error| refusal(error, origin))
}

/// Returns what to tell the user.
pub fn run(operation: &mut Operation, origin: &Path, target: &Worktree) -> Result<String> {
    let repo = &operation.context.repo;
    // An interrupted run has been finished. What is left in the origin now was not among its changes.
    if let Some(Step::Carry(carry)) = operation.done().last() {
        return Ok(format!("Carried over {}, as they were when it was interrupted.", amount(carry)));
    }
    let Some(carry) = plan(operation, origin, &target.path).map_err(|error| refusal(error, origin))? else {
        return Ok("There were no uncommitted changes to carry.".to_owned());
    };
    let outcome = format!("Carried over {}.", amount(&carry));
    let before = operation.done().len();
    let untracked = newly_untracked(&carry);
    let locked = repo.lock()?;
    let mut carried = operation.run_or_roll_back(&locked, vec![Step::Carry(carry)], None);
    // Only now, since the rules may be among the changes. Nobody would be asked before it is thrown away.
    if carried.is_ok()
        && let Some(path) = status::files::ignored_among(&target.path, &untracked)?.first()
    {
        operation.roll_back_to(&locked, before);
        carried = Err(anyhow!("git ignores {} on that branch, unless it is staged first", path.display()));
    }
    match carried {
        Ok(()) => Ok(outcome),
        Err(error) if operation.done().len() == before => Err(refusal(error, origin)),
        Err(error) => Err(error.context("cannot carry your changes over")),
    }
}

/// The files that arrive untracked, less those that the user took out of the index.
fn newly_untracked(carry: &Carry) -> Vec<PathBuf> {
    let is_untracked = |change: &&PathChange| {
        change.after.file.is_some() && change.after.staged.is_none() && change.before.staged.is_none()
    };
    carry.arriving.changes.iter().filter(is_untracked).map(|change| change.path.clone()).collect()
}

fn amount(carry: &Carry) -> String {
    text::count(carry.leaving.changes.len(), "changed file")
}

fn refusal(error: anyhow::Error, origin: &Path) -> anyhow::Error {
    let next = match error::hint_of(&error) {
        Some(hint) if error::is_full_disk(&error) => hint,
        _ => "Commit them there, then merge or cherry-pick.",
    };
    let hint = format!("They are still in {}, untouched. {next}", origin.display());
    failure(format!("cannot carry your changes over: {error:#}"), hint)
}

fn changes_in(repo: &Repo, origin: &Path) -> Result<Vec<Change>> {
    if let Some(operation) = repo.worktree_alone_at(origin)?.and_then(|worktree| worktree.operation) {
        bail!("a git {operation} is under way");
    }
    if let Some(path) = exclude::hidden_work(origin)?.first() {
        bail!(
            "git overlooks {}, since another checkout has a worktree of that name; `git add -f` it first",
            path.display()
        );
    }
    let changes = status::by_path(origin)?.changes;
    for change in &changes {
        if paths::is_real_dir(&origin.join(&change.path)) {
            bail!("{} is a submodule, a nested repository, or a directory in place of a file", change.path.display());
        }
        if let Some(parent) = change
            .path
            .ancestors()
            .skip(1)
            .find(|dir| paths::occupied(&origin.join(dir)) && !paths::is_real_dir(&origin.join(dir)))
        {
            bail!("{} is a file in place of a directory", parent.display());
        }
        if change.is_conflicted() {
            bail!("{} has a conflict that is not resolved", change.path.display());
        }
    }
    Ok(changes)
}

/// `None` if there is nothing to carry.
fn plan(operation: &mut Operation, origin: &Path, target: &Path) -> Result<Option<Carry>> {
    let repo = &operation.context.repo;
    let changes = changes_in(repo, origin)?;
    if changes.is_empty() {
        return Ok(None);
    }
    let is_tracked = |change: &Change| !change.is_untracked();
    if changes.iter().any(is_tracked) && status::by_path(target)?.changes.iter().any(is_tracked) {
        bail!("{} has uncommitted changes of its own", target.display());
    }
    let kept_dir = operation.kept_dir()?;
    let kept = BlobStore(&kept_dir);
    let mut ours = Side::read(repo, origin, kept)?;
    let mut theirs = Side::read(repo, target, kept)?;
    for change in changes.iter().filter(|change| change.is_intent_to_add()) {
        ours.staged.entry(change.path.clone()).and_modify(|staged| staged.flag = Flag::IntentToAdd);
    }

    // The same path can be both deleted from the index and untracked.
    let changed: BTreeSet<_> = changes.into_iter().map(|change| change.path).collect();
    refuse_case_twins(origin, &changed)?;
    let routes = Route::find_all(&changed, &ours, &theirs)?;
    ours.keep_files(changed.iter())?;
    theirs.keep_files(
        routes.iter().flat_map(|route| [&route.theirs, &route.destination]).collect::<BTreeSet<_>>().into_iter(),
    )?;

    let arriving = routes.iter().map(|route| route.change_to_target(&ours, &theirs)).collect::<Result<Vec<_>>>()?;
    let mut leaving = Vec::new();
    for path in changed {
        let before = ours.version(&path);
        let flag = before.staged.as_ref().map(|staged| staged.flag).filter(|flag| *flag != Flag::IntentToAdd);
        let staged = ours.committed.get(&path).cloned().map(|blob| Staged { blob, flag: flag.unwrap_or_default() });
        leaving.push(PathChange { after: Version { file: ours.pristine(&path), staged }, before, path });
    }

    let restaged = arriving.iter().chain(&leaving).filter(|change| change.before.staged != change.after.staged);
    let staged = restaged.flat_map(|change| [&change.before.staged, &change.after.staged]).flatten();
    let blobs = staged.filter(|staged| staged.flag != Flag::IntentToAdd).map(|staged| &staged.blob);
    staging::pack_blobs(origin, blobs, &kept_dir.join(PACK))?;
    let rewrite = |side: &Side, changes| Rewrite { worktree: side.dir.to_owned(), head: side.head.clone(), changes };
    let is_marked = git_dir_of(target).is_some_and(|admin_dir| forks::is_marked(&admin_dir));
    let brings_the_mark = !is_marked && repo.fork_worktree_at(origin)?.is_some();
    let fork_mark = if brings_the_mark { ForkMark::Arrives } else { ForkMark::Unchanged };
    Ok(Some(Carry { arriving: rewrite(&theirs, arriving), leaving: rewrite(&ours, leaving), fork_mark }))
}

/// Where the file system ignores case, the two halves of such a rename are one file.
fn refuse_case_twins(origin: &Path, changed: &BTreeSet<PathBuf>) -> Result<()> {
    let mut seen = BTreeSet::new();
    for path in changed.iter().filter(|path| paths::occupied(&origin.join(path))) {
        if !seen.insert(path.to_string_lossy().to_lowercase()) && paths::ignores_case(origin) {
            bail!("{} differs from another changed file in case alone", path.display());
        }
    }
    Ok(())
}
