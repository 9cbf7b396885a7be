//! What every step answers a check with, and runs with.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::error::failure;
use crate::git::worktrees::objects::Objects;
use crate::git::{Locked, Oid};
use crate::shell::quote;
use crate::sys::files;
use crate::ui::Ui;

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
}

impl StepEnv<'_> {
    /// Keeps the commits that only `old` reaches for `undo`, should `git gc` collect them.
    pub(super) fn keep_commits(&self, old: &Oid, new: &Oid) -> Result<()> {
        files::create_private_dir(&self.kept_dir).context("cannot keep the old commits")?;
        self.locked.pack_old_commits(old, new, &self.pack_of(old))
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
