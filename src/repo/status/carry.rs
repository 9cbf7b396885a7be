//! The git half of moving uncommitted changes to another worktree. The shared stash list is never used.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};

use super::index::ScratchIndex;
use crate::repo::git::{Git, records, terminated};
use crate::repo::status::{self, Change};
use crate::sys::paths;

/// A worktree's uncommitted changes, which taking it does not disturb.
pub struct Snapshot {
    dir: PathBuf,
    /// A stash commit of the staged and unstaged changes, if there are any.
    stash: Option<String>,
    pub untracked: Vec<PathBuf>,
    pub files: usize,
}

impl Snapshot {
    pub fn take(dir: &Path) -> Result<Snapshot> {
        let changes = changes_in(dir)?;
        if let Some(change) = changes.iter().find(|change| paths::is_real_dir(&dir.join(&change.path))) {
            bail!("{} is a submodule, a nested repository, or a directory in place of a file", change.path.display());
        }
        let untracked: Vec<_> = changes
            .iter()
            .filter(|change| change.is_untracked() || is_only_announced(change))
            .map(|change| change.path.clone())
            .collect();
        let stash = stash(dir, &changes)?;
        Ok(Snapshot { dir: dir.to_owned(), stash, untracked, files: changes.len() })
    }

    /// Applies the tracked changes to a worktree that has none, and leaves it as it was if they do not apply.
    pub fn apply(&self, target: &Path) -> Result<()> {
        let Some(stash) = &self.stash else { return Ok(()) };
        let changes = status::of(target)?.changes;
        if !changes.iter().all(|change| change.is_untracked()) {
            bail!("{} has uncommitted changes of its own", target.display());
        }
        // git would overwrite an ignored file, such as a copied `.env`, without a word.
        let added = Git::at(&self.dir)
            .args(["diff", "--name-only", "--no-renames", "--diff-filter=A", "-z", "HEAD", stash, "--"])
            .bytes()?;
        if let Some(taken) = records(&added).map(paths::from_bytes).find(|path| paths::occupied(&target.join(path))) {
            bail!("{} already exists there", taken.display());
        }
        // Keeping the staged part apart takes a patch, which can fail where a merge succeeds.
        for options in [&["--index"][..], &[]] {
            if Git::at(target).args(["stash", "apply", "--quiet"]).args(options).arg(stash).attempt()?.status.success()
            {
                return Ok(());
            }
            revert(target)?;
        }
        bail!("they conflict with that branch")
    }

    pub fn undo_apply(&self, target: &Path) -> Result<()> {
        if self.stash.is_some() { revert(target) } else { Ok(()) }
    }

    /// Takes the tracked changes out of the worktree they came from. False, and nothing done, if it was edited since.
    pub fn withdraw(&self) -> Result<bool> {
        let content = |stash: &String| {
            Git::at(&self.dir).args(["rev-parse", &format!("{stash}^{{tree}}"), &format!("{stash}^2^{{tree}}")]).text()
        };
        let now = stash(&self.dir, &changes_in(&self.dir)?)?;
        if now.as_ref().map(content).transpose()? != self.stash.as_ref().map(content).transpose()? {
            return Ok(false);
        }
        revert(&self.dir).map(|()| true)
    }
}

/// A rename counts as its two halves.
fn changes_in(dir: &Path) -> Result<Vec<Change>> {
    Ok(status::read(Git::at(dir), &["--no-renames"])?.changes)
}

/// After `git add --intent-to-add`. A stash cannot hold such a file, so it travels as an untracked one.
fn is_only_announced(change: &Change) -> bool {
    change.code == " A"
}

fn is_conflicted(change: &Change) -> bool {
    change.code.contains('U') || ["AA", "DD"].contains(&change.code.as_str())
}

/// The paths of some changes, for `-z --stdin`.
fn listed(changes: &[Change], wanted: fn(&Change) -> bool) -> Vec<u8> {
    terminated(changes.iter().filter(|change| wanted(change)).map(|change| paths::to_bytes(&change.path)))
}

fn forget_announced(git: Git, changes: &[Change]) -> Result<()> {
    git.args(["update-index", "--force-remove", "-z", "--stdin"]).input(listed(changes, is_only_announced)).run()
}

/// `None` without tracked changes.
fn stash(dir: &Path, changes: &[Change]) -> Result<Option<String>> {
    if changes.iter().all(Change::is_untracked) {
        return Ok(None);
    }
    let scratch = ScratchIndex::copy_of(Git::at(dir))?;
    let git = || scratch.used_by(Git::at(dir));
    forget_announced(git(), changes)?;
    // `stash create` fails without a word on an index whose stat data is out of date.
    git().args(["update-index", "-q", "--refresh"]).optional()?;
    Ok(Some(git().by_vibe().args(["stash", "create"]).text()?).filter(|commit| !commit.is_empty()))
}

/// Puts back only what git reports as changed. `reset --hard` would also wipe edits that assume-unchanged hides.
fn revert(dir: &Path) -> Result<()> {
    let changes = changes_in(dir)?;
    forget_announced(Git::at(dir), &changes)?;
    let tracked = listed(&changes, |change| !change.is_untracked() && !is_only_announced(change));
    if tracked.is_empty() {
        return Ok(());
    }
    // Conflicts first become ordinary changes, which is all that `restore` can undo.
    Git::at(dir)
        .args(["update-index", "--add", "--remove", "-z", "--stdin"])
        .input(listed(&changes, is_conflicted))
        .run()?;
    let restore =
        ["restore", "--source=HEAD", "--staged", "--worktree", "--pathspec-from-file=-", "--pathspec-file-nul"];
    Git::at(dir).literal_paths().args(restore).input(tracked).run()
}
