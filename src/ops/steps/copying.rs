//! Makes room for copies in a worktree that exists, so that they can be taken back.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

use super::site::{State, not_there};
use crate::repo::Repo;
use crate::sys::{files, paths};
use crate::text;

/// The step sets aside what is to be replaced. The copying itself is no step, and only fills gaps.
#[derive(Clone, Serialize, Deserialize)]
pub struct Room {
    #[serde(with = "paths::lossless")]
    pub worktree: PathBuf,
    #[serde(with = "paths::lossless")]
    pub origin: PathBuf,
    /// Where the old versions go, below the git directory.
    #[serde(with = "paths::lossless")]
    pub aside: PathBuf,
    pub places: Vec<Destination>,
}

/// A file, or a directory as a whole.
#[derive(Clone, Serialize, Deserialize)]
pub struct Destination {
    #[serde(with = "paths::lossless")]
    pub path: PathBuf,
    pub was_taken: bool,
}

impl Room {
    /// Each place with where its old version is kept, if it had one.
    fn pairs<'a>(&'a self, repo: &'a Repo) -> impl Iterator<Item = (&'a Path, Option<PathBuf>)> {
        let aside = repo.common_dir().join(&self.aside);
        let kept = move |(number, place): (usize, &'a Destination)| {
            (place.path.as_path(), place.was_taken.then(|| aside.join(number.to_string())))
        };
        self.places.iter().enumerate().map(kept)
    }

    pub(super) fn has_begun(&self, repo: &Repo) -> bool {
        self.pairs(repo).any(|(_, kept)| kept.is_some_and(|kept| paths::occupied(&kept)))
    }

    /// The places that taking it back would empty.
    pub fn to_take_back<'a>(&'a self, repo: &'a Repo) -> impl Iterator<Item = &'a Path> {
        let is_due = |(path, kept): &(&Path, Option<PathBuf>)| {
            paths::occupied(kept.as_ref().unwrap_or(&self.worktree.join(path)))
        };
        self.pairs(repo).filter(is_due).map(|(path, _)| path)
    }

    pub(super) fn check(&self, repo: &Repo) -> Result<State> {
        if repo.worktree_alone_at(&self.worktree)?.is_none_or(|tree| tree.problem.is_some()) {
            return Err(not_there(&self.worktree, "Undo that first; `vibe undo --list` shows what can be undone."));
        }
        for parent in
            self.places.iter().filter_map(|place| self.worktree.join(&place.path).parent().map(Path::to_owned))
        {
            anyhow::ensure!(paths::resolve(&parent) == parent, "{} has become a link", parent.display());
        }
        Ok(State::ToDo)
    }

    pub(super) fn check_taking_back(&self, repo: &Repo) -> Result<State> {
        self.check(repo)?;
        Ok(if self.to_take_back(repo).next().is_some() { State::ToDo } else { State::Done })
    }

    pub(super) fn make(&self, repo: &Repo) -> Result<()> {
        for (path, kept) in self.pairs(repo) {
            let place = self.worktree.join(path);
            if let Some(kept) = kept.filter(|kept| !paths::occupied(kept) && paths::occupied(&place)) {
                files::move_tree(&place, &kept).with_context(|| format!("cannot set {} aside", place.display()))?;
            }
        }
        Ok(())
    }

    pub(super) fn take_back(&self, repo: &Repo) -> Result<()> {
        for (path, kept) in self.pairs(repo) {
            let place = self.worktree.join(path);
            let taken_back = match kept {
                Some(kept) if paths::occupied(&kept) => {
                    files::discard(&place).and_then(|()| files::move_tree(&kept, &place))
                }
                Some(_) => Ok(()),
                None if !paths::occupied(&place) => Ok(()),
                None => {
                    files::discard(&place).map(|()| files::remove_empty_parents(&place, &self.worktree, repo.cwd()))
                }
            };
            taken_back.with_context(|| format!("cannot take back {}", place.display()))?;
        }
        Ok(())
    }

    /// Reads on from "Would".
    pub(super) fn describe_taking_back(&self) -> String {
        let mut parts = Vec::new();
        for (was_taken, verb) in [(true, "put back the old"), (false, "remove the copy of")] {
            let places = self.places.iter().filter(|place| place.was_taken == was_taken);
            let names: Vec<_> = places.map(|place| place.path.display().to_string()).collect();
            if !names.is_empty() {
                parts.push(format!("{verb} {}", text::some_of(&names)));
            }
        }
        format!("{} in {}", parts.join(", and "), self.worktree.display())
    }
}
