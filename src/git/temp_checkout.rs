//! A checkout for git to work in when a branch has no worktree. git does not list it, so a kill leaves nothing to prune.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use super::run::Git;
use super::{Merger, Oid};
use crate::sys::paths;

pub struct TempCheckout(tempfile::TempDir);

impl TempCheckout {
    /// Checks out `commit` on a detached HEAD, in a new directory below `parent`. That should be inside the repository's
    /// git directory, where `includeIf "gitdir:…"` applies.
    pub fn new(merger: &Merger, parent: &Path, commit: &Oid) -> Result<TempCheckout> {
        let common_dir = merger.repo().common_dir();
        let create = || -> std::io::Result<_> {
            let checkout = TempCheckout(tempfile::tempdir_in(parent)?);
            let git_dir = checkout.git_dir();
            fs::create_dir(&git_dir)?;
            fs::write(git_dir.join("commondir"), paths::to_bytes(common_dir))?;
            if common_dir.join("reftable").is_dir() {
                fs::create_dir(git_dir.join("reftable"))?;
                fs::write(git_dir.join("HEAD"), "ref: refs/heads/.invalid\n")?;
            } else {
                fs::write(git_dir.join("HEAD"), format!("{commit}\n"))?;
            }
            fs::create_dir(checkout.dir())?;
            fs::write(checkout.dir().join(".git"), [b"gitdir: ", paths::to_bytes(&git_dir)].concat())?;
            Ok(checkout)
        };
        let checkout = create().context("cannot create a temporary checkout")?;
        let git = || merger.with_settings(Git::at(&checkout.dir())).without_hooks().env("GIT_LFS_SKIP_SMUDGE", "1");
        git().args(["update-ref", "--no-deref", "HEAD", commit.as_str()]).run()?;
        git().args(["read-tree", "--reset", "-u", "--no-recurse-submodules", commit.as_str()]).run()?;
        Ok(checkout)
    }

    pub fn dir(&self) -> PathBuf {
        self.0.path().join("files")
    }

    pub fn git_dir(&self) -> PathBuf {
        self.0.path().join("git")
    }
}
