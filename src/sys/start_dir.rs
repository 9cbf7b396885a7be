//! `-C`: we work from another directory than the one that the user's shell is in.

use std::ffi::OsString;
use std::io;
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

/// Windows cannot rename a directory that a process is in. So if we are in `dir`, we step out for `rename`, and then go
/// to `afterwards`, or back if it failed. An MCP server goes on working from there.
pub fn step_out_of(dir: &Path, afterwards: &Path, rename: impl FnOnce() -> io::Result<()>) -> io::Result<()> {
    let here = std::env::current_dir().unwrap_or_default();
    if !cfg!(windows) || !paths::resolve(&here).starts_with(dir) {
        return rename();
    }
    std::env::set_current_dir(dir.parent().unwrap_or(afterwards))?;
    let renamed = rename();
    let _ = std::env::set_current_dir(if renamed.is_ok() { afterwards } else { &here });
    renamed
}
