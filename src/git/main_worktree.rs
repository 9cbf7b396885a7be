//! Which worktree is the main one, in the layouts where git itself does not know.

use std::fs;
use std::path::PathBuf;

use anyhow::Result;

use super::{Layout, Repo, Worktree};
use crate::sys::paths;

/// In the git directory of the worktree that stands in for a bare repository's main one.
const MARK: &str = "vibe-main";

impl Repo {
    /// The main worktree. A bare repository has none, so the one that was made for its default branch
    /// takes the part, whichever branch it is on now.
    pub fn main_worktree(&self) -> Result<PathBuf> {
        if self.layout == Layout::Checkout {
            return Ok(self.root.clone());
        }
        let default = self.default_branch()?;
        let worktrees = self.worktrees()?;
        let usable = || worktrees.iter().filter(|tree| tree.problem.is_none());
        let named_for_default = |tree: &&Worktree| {
            default.as_ref().is_some_and(|name| {
                tree.path == self.default_location(&name.replace('/', "-")) || paths::file_name(&tree.path) == *name
            })
        };
        let found = usable()
            .find(|tree| tree.admin_dir.join(MARK).exists())
            .or_else(|| usable().find(named_for_default))
            .or_else(|| usable().find(|tree| tree.branch.is_some() && tree.branch == default));
        let Some(home) = found else { return Ok(self.root.clone()) };
        // Without the mark, it is only forgotten when it next changes branch.
        let _ = fs::File::create_new(home.admin_dir.join(MARK));
        Ok(home.path.clone())
    }

    /// The current worktree, else [`Repo::main_worktree`].
    pub fn source_worktree(&self) -> Result<PathBuf> {
        self.current.clone().map_or_else(|| self.main_worktree(), Ok)
    }
}
