//! Renames a worktree's branch and directory together.

use std::fmt;
use std::path::{Path, PathBuf};

use anyhow::{Context as _, Result};

use crate::config::{Config, recent};
use crate::context::Context;
use crate::error::{WithHint, failure};
use crate::repo::worktrees::links::Place;
use crate::repo::{self, Locked, Worktree};
use crate::sys::{files, paths};
use crate::worktree::ports::Ports;
use crate::worktree::{location, removable};

pub struct Plan {
    worktree: Worktree,
    old_branch: String,
    new_branch: String,
    new_path: PathBuf,
    config: Config,
}

impl fmt::Display for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} to {}, at {}", self.old_branch, self.new_branch, self.new_path.display())
    }
}

impl Plan {
    pub fn new(context: &Context, worktree: Worktree, new_branch: String) -> Result<Plan> {
        let repo = &context.repo;
        repo::check_branch_name(&new_branch)?;
        if worktree.is_main {
            return Err(failure("Cannot rename the main worktree", "`git branch -m` renames its branch alone."));
        }
        if let Some(operation) = worktree.operation {
            return Err(failure(format!("a git {operation} is under way here"), "Finish or abort it first."));
        }
        let Some(old_branch) = worktree.branch.clone() else {
            return Err(failure(
                "this worktree has a detached HEAD, and no branch to rename",
                "`git switch -c <name>` gives it one.",
            ));
        };
        removable::check(repo, &worktree)?;
        // The same name is allowed, so that a second run finishes an interrupted rename.
        if old_branch != new_branch {
            if repo.has_branch_anywhere(&new_branch)? {
                return Err(failure(format!("the branch '{new_branch}' already exists"), "Choose another name."));
            }
            if let Some(remote) = repo.pushed_to(&old_branch)? {
                let message =
                    format!("'{old_branch}' is already pushed to {remote}, where others may know it by that name");
                return Err(failure(message, "Rename it on the remote first, or `vibe start` a new branch from here."));
            }
        }
        let config = context.config_of(&worktree.path)?;
        let new_path = location::for_branch(context, &config, &new_branch)?;
        if new_path != worktree.path && (paths::occupied(&new_path) || repo.worktree_paths().contains(&new_path)) {
            return Err(failure(
                format!("{} already exists", new_path.display()),
                "Choose another name, or move that away.",
            ));
        }
        Ok(Plan { worktree, old_branch, new_branch, new_path, config })
    }

    pub fn changes_nothing(&self) -> bool {
        self.old_branch == self.new_branch && self.new_path == self.worktree.path
    }

    pub fn carry_out(&self, context: &Context) -> Result<()> {
        let Context { ui, repo, .. } = context;
        let ports = Ports::adopt(repo, &self.config, &self.worktree)?;
        let locked = repo.lock()?;
        let hint = "Nothing was changed. Mend that, or choose another name.";
        locked.rename_branch(&self.old_branch, &self.new_branch).hint(hint)?;
        if let Err(error) = self.move_directory(&locked) {
            locked.rename_branch(&self.new_branch, &self.old_branch)?;
            return Err(error).hint(hint);
        }
        drop(locked);

        let renamed = Worktree { name: self.new_branch.clone(), path: self.new_path.clone(), ..self.worktree.clone() };
        ports
            .carry_to(&renamed)
            .unwrap_or_else(|error| ui.fail(&error.context("its ports are still under the old name")));
        recent::record(repo, &renamed, Some(&self.worktree.path));
        ui.move_to(&context.same_subdirectory_in(&self.new_path))
    }

    /// Not `git worktree move`, which refuses any worktree with a submodule.
    fn move_directory(&self, locked: &Locked) -> Result<()> {
        let (old, new) = (self.worktree.path.as_path(), self.new_path.as_path());
        if old == new {
            return Ok(());
        }
        let place = |tree| Place { tree, admin_dir: &self.worktree.admin_dir };
        let links = locked.read_links(place(old), place(old))?;
        std::fs::create_dir_all(new.parent().unwrap_or(Path::new(".")))
            .and_then(|()| files::rename_new(old, new))
            .with_context(|| format!("cannot move {} to {}", old.display(), new.display()))?;
        let linked = locked.link(&links, place(new), place(new));
        if linked.is_err() {
            files::rename_new(new, old)?;
            locked.link(&links, place(old), place(old))?;
        }
        linked
    }
}
