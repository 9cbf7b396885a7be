//! What every step answers a check with, and runs with.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use super::{Branch, Step};
use crate::error::failure;
use crate::git::worktrees::objects::Objects;
use crate::git::{Blob, Locked, Oid};
use crate::shell::quote;
use crate::sys::files;
use crate::ui::Ui;
use crate::worktree::snapshot::Snapshots;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum State {
    ToDo,
    /// Running it would change nothing that matters.
    Done,
}

pub struct StepEnv<'a> {
    pub ui: &'a Ui,
    pub locked: &'a Locked<'a>,
    pub kept_dir: PathBuf,
    pub gathered: Option<Objects>,
    pub snapshots: Snapshots,
    /// For the snapshots that the steps take, such as `before vibe sync`.
    pub reason: String,
}

/// What earlier steps, which have not run yet, will have changed.
#[derive(Default)]
pub(super) struct Ahead<'a> {
    pub vacated: Vec<&'a Path>,
    pub restored: Vec<&'a Path>,
    pub created: Vec<&'a Branch>,
    /// The files whose uncommitted changes will have been set aside, by their full paths.
    pub set_aside: Vec<PathBuf>,
    tips: HashMap<&'a str, &'a Oid>,
}

impl<'a> Ahead<'a> {
    pub fn after(earlier: &'a [Step]) -> Ahead<'a> {
        let mut ahead = Ahead::default();
        for step in earlier {
            match step {
                Step::Trash(worktree) => ahead.vacated.push(&worktree.path),
                Step::Untrash(worktree) => ahead.restored.push(&worktree.path),
                Step::CreateBranch(branch) => {
                    ahead.created.push(branch);
                    ahead.tips.insert(&branch.name, &branch.tip);
                }
                Step::TakeBackGit(run) => drop(ahead.tips.insert(&run.name, &run.from)),
                Step::TakeBackCommit(commit) => drop(ahead.tips.insert(&commit.name, &commit.from)),
                Step::SetAside(files) => ahead.set_aside.extend(files.paths().map(|path| files.worktree.join(path))),
                _ => ahead.tips.extend(step.updates().iter().map(|update| (update.name.as_str(), &update.to))),
            }
        }
        ahead
    }

    pub fn tip_of(&self, branch: &str) -> Option<&'a Oid> {
        self.tips.get(branch).copied()
    }
}

impl StepEnv<'_> {
    /// Keeps the commits that only `old` reaches for `undo`, should `git gc` collect them.
    pub(super) fn keep_commits(&self, old: &Oid, new: &Oid) -> Result<()> {
        files::create_private_dir(&self.kept_dir).context("cannot keep the old commits")?;
        self.locked.pack_old_commits(old, new, &self.pack_of(old))
    }

    /// Gives git back the blobs that an index is about to name, should `git gc` have collected them.
    pub(super) fn restore_objects<'b>(&self, blobs: impl Iterator<Item = &'b Blob>) -> Result<()> {
        let Some(lost) = self.snapshots.blobs().restore_objects(self.locked, blobs)?.pop() else { return Ok(()) };
        Err(failure(format!("git no longer has the staged content {lost}"), "Restore the other files by their paths."))
    }

    pub(super) fn pack_of(&self, commit: &Oid) -> PathBuf {
        self.kept_dir.join(format!("{commit}.pack"))
    }
}

/// For a step whose worktree git does not have at `path`.
pub(super) fn not_there(path: &Path, hint: &str) -> anyhow::Error {
    if path.join(".git").is_file() {
        let message = format!("git has lost track of the worktree {}", path.display());
        return failure(message, format!("Run `git worktree repair {}`.", quote(&path.to_string_lossy())));
    }
    failure(format!("the worktree {} has been removed or moved", path.display()), hint)
}
