//! Registering a worktree, and keeping it tied to its administrative directory when either moves.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use super::registered_path;
use crate::repo::discover::git_dir_of;
use crate::repo::git::Git;
use crate::repo::{Locked, Oid, Worktree};
use crate::sys::paths;

/// A worktree's two directories.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Place<'a> {
    pub tree: &'a Path,
    pub admin_dir: &'a Path,
}

impl Worktree {
    /// git was killed in the middle of `git worktree add`, before any file was checked out.
    pub fn is_half_registered(&self) -> bool {
        self.lock.as_deref() == Some("initializing") && super::checkout::never_began(self)
    }
}

impl Locked<'_> {
    /// Registers a worktree without checking anything out, and returns its administrative directory.
    /// git runs in `origin`, whose sparse checkout the new worktree inherits.
    pub fn register(&self, origin: &Path, path: &Path, branch: &str) -> Result<PathBuf> {
        self.add(Git::at(origin), path, &[], branch)
    }

    pub fn register_detached(&self, path: &Path, commit: &Oid) -> Result<PathBuf> {
        self.add(self.git(), path, &["--detach"], commit.as_str())
    }

    fn add(&self, git: Git, path: &Path, options: &[&str], revision: &str) -> Result<PathBuf> {
        // In English, so that the lock git leaves when it is killed can be recognised.
        let git = git.env("LC_ALL", "C").args(["worktree", "add", "--quiet", "--no-checkout"]).args(options);
        self.change(git.arg("--").arg(path).arg(revision))?;
        git_dir_of(path).with_context(|| format!("git made no worktree at {}", path.display()))
    }

    /// Clears away what a killed `git worktree add` left at `path`. None of it is the user's.
    pub fn forget_half_registered(&self, path: &Path) -> Result<()> {
        if let Some(tree) = self.worktree_at(path)?.filter(Worktree::is_half_registered) {
            let _ = fs::remove_file(tree.path.join(".git"));
            fs::remove_dir_all(&tree.admin_dir)
                .with_context(|| format!("cannot remove {}", tree.admin_dir.display()))?;
        }
        Ok(())
    }

    /// The administrative directory that is registered for `path`.
    pub fn admin_dir_for(&self, path: &Path) -> Option<PathBuf> {
        let entries = fs::read_dir(self.common_dir.join("worktrees")).ok()?.flatten();
        entries.map(|entry| entry.path()).find(|admin_dir| registered_path(admin_dir).as_deref() == Some(path))
    }

    /// An unused place for an administrative directory, called `name` if that is free.
    pub fn free_admin_dir(&self, name: &str) -> Result<PathBuf> {
        let parent = self.common_dir.join("worktrees");
        fs::create_dir_all(&parent).with_context(|| format!("cannot create {}", parent.display()))?;
        let mut names = std::iter::once(name.to_owned()).chain((1..).map(|number| format!("{name}{number}")));
        names.find(|name| !paths::occupied(&parent.join(name))).map(|name| parent.join(name)).context("no free name")
    }

    /// Points a worktree's HEAD at a branch, or at a commit alone. Its files and index stay as they are.
    pub fn set_head(&self, admin_dir: &Path, branch: Option<&str>, commit: &Oid) -> Result<()> {
        let git = Git::for_git_dir(admin_dir);
        self.change(match branch {
            Some(branch) => git.args(["symbolic-ref", "HEAD", &format!("refs/heads/{branch}")]),
            None => git.args(["update-ref", "--no-deref", "HEAD", commit.as_str()]),
        })
    }

    /// Rewrites the links between a worktree, its administrative directory and its submodules.
    /// They were made for `old`, the directories lie at `now`, and they will be used at `new`.
    pub fn relink(&self, old: Place, now: Place, new: Place) -> Result<()> {
        write_link(&now.admin_dir.join("gitdir"), new.admin_dir, "", &new.tree.join(".git"))?;
        if paths::is_real_dir(now.tree) {
            write_link(&now.tree.join(".git"), new.tree, "gitdir: ", new.admin_dir)?;
        }
        if old == new {
            return Ok(());
        }
        for module in submodule_git_dirs(now.admin_dir) {
            let config = now.admin_dir.join(&module).join("config");
            let git = || self.git().args(["config", "--file"]).arg(&config).arg("core.worktree");
            let Some(checkout) = git().optional()? else { continue };
            let checkout = paths::resolve(&old.admin_dir.join(&module).join(checkout));
            let Ok(relative) = checkout.strip_prefix(old.tree) else { continue };
            let dot_git = now.tree.join(relative).join(".git");
            if dot_git.is_file() {
                write_link(&dot_git, &new.tree.join(relative), "gitdir: ", &new.admin_dir.join(&module))?;
            }
            self.change(git().arg(new.tree.join(relative)))?;
        }
        Ok(())
    }
}

/// Leaves a link alone if it leads to `target` from `dir`, so that a relative one stays relative.
fn write_link(file: &Path, dir: &Path, prefix: &str, target: &Path) -> Result<()> {
    let line = [prefix.as_bytes(), paths::to_bytes(target), b"\n"].concat();
    let present = fs::read(file).unwrap_or_default();
    if present
        .strip_prefix(prefix.as_bytes())
        .is_some_and(|link| paths::resolve(&dir.join(paths::from_line(link))) == target)
    {
        return Ok(());
    }
    let draft = file.with_extension("vibe-new");
    fs::write(&draft, line)
        .and_then(|()| fs::rename(&draft, file))
        .with_context(|| format!("cannot write {}", file.display()))
}

/// Relative to `admin_dir`. A submodule's name may have slashes, and it may have submodules itself.
pub fn submodule_git_dirs(admin_dir: &Path) -> Vec<PathBuf> {
    git_dirs_below(admin_dir, Path::new("modules"))
}

fn git_dirs_below(admin_dir: &Path, below: &Path) -> Vec<PathBuf> {
    let mut found = Vec::new();
    for entry in fs::read_dir(admin_dir.join(below)).into_iter().flatten().flatten() {
        let relative = below.join(entry.file_name());
        if entry.path().join("HEAD").is_file() {
            found.extend(git_dirs_below(admin_dir, &relative.join("modules")));
            found.push(relative);
        } else if paths::is_real_dir(&entry.path()) {
            found.extend(git_dirs_below(admin_dir, &relative));
        }
    }
    found
}
