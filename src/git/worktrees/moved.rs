//! People move worktrees and whole repositories with `mv`, and git notices neither.

use std::path::{Path, PathBuf};

use super::{Problem, Worktree};
use crate::git::{Repo, git_dir_of};
use crate::sys::paths;

impl Repo {
    /// What `path`, noted when the repository's root was `old_root`, has become since.
    pub fn follow_move(&self, path: &Path, old_root: &Path) -> PathBuf {
        if old_root == self.root {
            return path.to_owned();
        }
        let followed = paths::resolve(&self.root.join(paths::relative(old_root, path)));
        let stayed_behind = git_dir_of(path).is_some_and(|git_dir| git_dir.starts_with(&self.common_dir));
        let belongs_with_root = path.starts_with(old_root) || path.parent() == old_root.parent();
        if stayed_behind || (!belongs_with_root && path.parent().is_some_and(Path::exists)) {
            path.to_owned()
        } else {
            followed
        }
    }

    /// Whether the checkout at `dir` was made for the administrative directory of this name, here or
    /// before the repository moved.
    pub fn links_to_admin_name(&self, dir: &Path, name: &str) -> bool {
        git_dir_of(dir).is_some_and(|link| {
            link == self.admin_dir(name) || (link.ends_with(Path::new("worktrees").join(name)) && !link.exists())
        })
    }

    /// Looks for a missing worktree where the user stands, and near its old place and the main worktree.
    pub fn find_moved(&self, worktree: &Worktree) -> Option<PathBuf> {
        if worktree.problem != Some(Problem::Missing) {
            return None;
        }
        self.find_checkout_of(&paths::file_name(&worktree.admin_dir), &worktree.path)
    }

    pub fn find_checkout_of(&self, admin_name: &str, old_path: &Path) -> Option<PathBuf> {
        self.checkouts_of(admin_name, old_path).next()
    }

    /// A copy has the same link as its original, so there may be several. One may come twice.
    pub fn checkouts_of(&self, admin_name: &str, old_path: &Path) -> impl Iterator<Item = PathBuf> {
        let children = |dir: &Path| dir.read_dir().into_iter().flatten().flatten().map(|entry| entry.path());
        let near = [old_path.parent(), self.root.parent()].into_iter().flatten().flat_map(children);
        let near: Vec<_> = near.filter(|dir| paths::is_real_dir(dir)).collect();
        let candidates = self
            .current
            .clone()
            .into_iter()
            .chain(near.clone())
            .chain(near.into_iter().flat_map(move |dir| children(&dir)));
        // A crowded directory must not hold the command up.
        candidates.take(20_000).filter(move |dir| self.links_to_admin_name(dir, admin_name))
    }
}
