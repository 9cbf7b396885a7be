//! Carries changes between two worktrees: in each, some files and index entries go from one known state to another.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};

use super::env::{State, StepEnv, not_there};
use crate::error::failure;
use crate::git::status::staging::{self, Flag, Staged};
use crate::git::{Oid, Repo, forks, git_dir_of};
use crate::store::blobs::{self, BlobStore, Content};
use crate::sys::{files, parallel, paths};
use crate::text;

/// In the kept directory: the staged blobs.
pub const PACK: &str = "staged.pack";

/// One step, so that whenever it is run, in either direction, the changes are seen to be in one worktree
/// before they leave the other.
#[derive(Clone, Serialize, Deserialize)]
pub struct Carry {
    pub arriving: Rewrite,
    pub leaving: Rewrite,
    pub fork_mark: ForkMark,
}

/// A worktree that gets a fork's changes is marked for as long as it has them.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ForkMark {
    Unchanged,
    Arrives,
    Leaves,
}

impl Carry {
    pub(super) fn reversed(self) -> Carry {
        let fork_mark = match self.fork_mark {
            ForkMark::Unchanged => ForkMark::Unchanged,
            ForkMark::Arrives => ForkMark::Leaves,
            ForkMark::Leaves => ForkMark::Arrives,
        };
        Carry { arriving: self.leaving.reversed(), leaving: self.arriving.reversed(), fork_mark }
    }

    pub(super) fn has_begun(&self) -> bool {
        [&self.arriving, &self.leaving].iter().any(|half| half.survey().is_ok_and(|survey| survey.any_after))
    }

    pub(super) fn check(&self, repo: &Repo) -> Result<State> {
        let states = [self.arriving.check(repo)?, self.leaving.check(repo)?];
        Ok(if states.contains(&State::ToDo) { State::ToDo } else { State::Done })
    }

    pub(super) fn run(&self, env: &StepEnv) -> Result<()> {
        let admin_dir = |half: &Rewrite| git_dir_of(&half.worktree).context("the worktree has lost its .git");
        if self.fork_mark == ForkMark::Arrives {
            forks::mark(&admin_dir(&self.arriving)?)?;
        }
        self.arriving.run(env, &self.leaving.worktree)?;
        self.leaving.run(env, &self.arriving.worktree)?;
        if self.fork_mark == ForkMark::Leaves {
            forks::unmark(&admin_dir(&self.leaving)?);
        }
        Ok(())
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Rewrite {
    #[serde(with = "paths::lossless")]
    pub worktree: PathBuf,
    pub head: Oid,
    pub changes: Vec<PathChange>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct PathChange {
    #[serde(with = "paths::lossless")]
    pub path: PathBuf,
    pub before: Version,
    pub after: Version,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Version {
    pub file: Option<Content>,
    pub staged: Option<Staged>,
}

/// How far the paths have come. One whose two versions are the same counts nowhere.
#[derive(Default)]
struct Survey {
    any_before: bool,
    any_after: bool,
    /// Those that are in neither version.
    changed: Vec<String>,
}

impl Survey {
    fn add(&mut self, path: &Path, is_before: bool, is_after: bool) {
        self.any_before |= is_before && !is_after;
        self.any_after |= is_after && !is_before;
        let shown = path.display().to_string();
        if !is_before && !is_after && self.changed.last() != Some(&shown) {
            self.changed.push(shown);
        }
    }
}

impl Rewrite {
    fn reversed(mut self) -> Rewrite {
        self.changes.iter_mut().for_each(|change| std::mem::swap(&mut change.before, &mut change.after));
        self
    }

    fn survey(&self) -> Result<Survey> {
        let index = staging::staged(&self.worktree)?;
        let files = parallel::map(&self.changes, |change| blobs::look(&self.worktree, &change.path));
        let mut survey = Survey::default();
        for (PathChange { path, before, after }, file) in self.changes.iter().zip(files) {
            let is_file = |version: &Version| file.as_ref().is_ok_and(|file| *file == version.file);
            survey.add(path, is_file(before), is_file(after));
            // Flags are set by further runs of git, so they may lag.
            let is_staged = |version: &Version| match (index.get(path), &version.staged) {
                (None, Some(wanted)) => wanted.flag == Flag::IntentToAdd,
                (now, wanted) => now.map(|now| &now.blob) == wanted.as_ref().map(|wanted| &wanted.blob),
            };
            survey.add(path, is_staged(before), is_staged(after));
        }
        Ok(survey)
    }

    fn check(&self, repo: &Repo) -> Result<State> {
        let (shown, hint) = (
            self.worktree.display(),
            "Each carried change is in one of the two worktrees, or in both; move the rest by hand.",
        );
        let Some(worktree) = repo.worktree_alone_at(&self.worktree)?.filter(|tree| tree.problem.is_none()) else {
            return Err(not_there(&self.worktree, hint));
        };
        if worktree.head.as_ref() != Some(&self.head) || worktree.operation.is_some() {
            return Err(failure(
                format!("'{}' has been committed to, or is at another commit now", worktree.name),
                hint,
            ));
        }
        let survey = self.survey()?;
        if !survey.changed.is_empty() {
            return Err(failure(format!("these have changed in {shown}:\n{}", text::excerpt(&survey.changed)), hint));
        }
        Ok(if survey.any_before { State::ToDo } else { State::Done })
    }

    /// New directories get the permissions that they have in the worktree `model`.
    fn run(&self, env: &StepEnv, model: &Path) -> Result<()> {
        let (removals, writes): (Vec<_>, Vec<_>) = self.changes.iter().partition(|change| change.after.file.is_none());
        for change in removals.into_iter().chain(writes) {
            let file = self.worktree.join(&change.path);
            self.rewrite_file(env, change, &file, model).with_context(|| format!("cannot write {}", file.display()))?;
        }
        let restaged = self.changes.iter().filter(|change| change.before.staged != change.after.staged);
        let entries: Vec<_> = restaged.map(|change| (change.path.as_path(), change.after.staged.as_ref())).collect();
        if !entries.is_empty() {
            env.locked.unpack(&env.kept_dir.join(PACK))?;
            env.locked.set_staged(&self.worktree, &self.head, &entries)?;
        }
        // What comes next may take away the only other copy.
        let survey = self.survey()?;
        let arrived = !survey.any_before && survey.changed.is_empty();
        ensure!(arrived, "{} does not hold what was written to it", self.worktree.display());
        Ok(())
    }

    fn rewrite_file(&self, env: &StepEnv, change: &PathChange, file: &Path, model: &Path) -> Result<()> {
        let _ = fs::remove_file(files::draft_beside(file));
        let now = blobs::look(&self.worktree, &change.path)?;
        ensure!(now == change.before.file || now == change.after.file, "it was edited just now");
        match &change.after.file {
            Some(_) if now == change.after.file => {}
            Some(content) => {
                files::create_parents_like(&self.worktree, &change.path, model)?;
                BlobStore(&env.kept_dir).put(content, file)?;
            }
            None => {
                files::remove_tree(file)?;
                files::remove_empty_parents(file, &self.worktree, env.locked.users_dir());
            }
        }
        Ok(())
    }
}
