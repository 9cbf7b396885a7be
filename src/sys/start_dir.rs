//! `-C`: we work from another directory than the one that the user's shell is in.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use anyhow::{Context, Result};

use super::paths;
use crate::error::WithHint;

/// Empty if it has been removed.
static LEFT: OnceLock<PathBuf> = OnceLock::new();

pub fn change_to(dir: &Path) -> Result<()> {
    LEFT.get_or_init(|| std::env::current_dir().map(|dir| paths::resolve(&dir)).unwrap_or_default());
    std::env::set_current_dir(paths::expand_tilde(dir)?)
        .with_context(|| format!("cannot change to {}", dir.display()))
        .hint("Give -C a directory that exists; `git worktree list` shows the worktrees' paths.")
}

/// Where the user is, if that is not where we work.
pub fn left() -> Option<&'static Path> {
    LEFT.get().map(PathBuf::as_path)
}

/// Whether this word of a command line is `-C`, alone or after other short flags, so that a directory follows.
pub fn is_flag(word: &OsString) -> bool {
    let others = word.to_str().and_then(|word| word.strip_prefix('-')?.strip_suffix('C'));
    others.is_some_and(|others| others.chars().all(|flag| matches!(flag, 'q' | 'V')))
}
