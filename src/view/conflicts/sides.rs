//! What each worktree brings to a trial merge.

use std::path::Path;

use anyhow::Result;

use crate::git::status::changes::Changes;
use crate::git::{Merged, Merger, Oid, Repo, Store, Worktree};
use crate::stack::{BranchCommits, MergeStatus};
use crate::sys::parallel;

/// A worktree, and what is uncommitted in it. That counts as nothing in the middle of a rebase or merge.
pub struct Inspected {
    pub worktree: Worktree,
    pub tip: Oid,
    pub changes: Option<Changes>,
    pub merger: Merger,
}

pub struct Side<'a> {
    pub inspected: &'a Inspected,
    /// A commit on its tip, with its uncommitted work.
    pub files: Oid,
    /// The branches that it builds on and that have not landed, nearest first.
    pub ancestors: Vec<String>,
    /// `None` for a long-lived branch, and for one without a base.
    pub own: Option<BranchCommits>,
    /// Its base has every commit below its own, so that a plain merge takes only those.
    pub is_plain: bool,
}

impl Inspected {
    pub fn is_dirty(&self) -> bool {
        self.changes.is_none_or(|changes| changes.files > 0)
    }

    fn files(&self) -> Result<Oid> {
        if !self.is_dirty() {
            return Ok(self.tip.clone());
        }
        self.merger.temp_commit(&self.merger.snapshot()?, std::slice::from_ref(&self.tip))
    }
}

/// Parents first.
pub fn of<'a>(repo: &Repo, all: &'a [Inspected]) -> Result<Vec<Side<'a>>> {
    let files = parallel::try_map(all, Inspected::files)?;
    let mut sides = Vec::new();
    for (inspected, files) in all.iter().zip(files) {
        let branch = inspected.worktree.branch.as_deref();
        let mut side = Side { inspected, files, ancestors: Vec::new(), own: None, is_plain: false };
        if !repo.is_on_long_lived(&inspected.worktree)?
            && let Some(parents) = repo.parents(branch, &inspected.tip)?
        {
            side.own = Some(repo.own_commits(branch, &inspected.tip, &parents)?).filter(|own| !own.starts.is_empty());
            let base = repo.freshest_commit(&parents.base.name)?;
            side.is_plain = side.own.as_ref().zip(base).is_some_and(|(own, base)| repo.has_all_starts(own, &base));
            side.ancestors = repo.ancestors(branch, &inspected.tip)?;
            side.ancestors.retain(|name| !parents.landed.iter().any(|landed| landed.name == *name));
        }
        sides.push(side);
    }
    sides.sort_by_key(|side| side.ancestors.len());
    Ok(sides)
}

impl Side<'_> {
    pub fn name(&self) -> &str {
        &self.inspected.worktree.name
    }

    pub fn is_on(&self, branch: &str) -> bool {
        self.inspected.worktree.branch.as_deref() == Some(branch)
    }

    pub fn has_work(&self) -> bool {
        self.own.as_ref().is_some_and(|own| !own.is_empty() || self.files != own.tip)
    }

    /// Leaves out those of its commits that have landed in its base, as a whole or in part. Returns whether any had.
    pub fn drop_landed(&mut self, repo: &Repo) -> Result<bool> {
        let Some(base) = self.ancestors.first() else { return Ok(false) };
        let Some(place) = repo.freshest_commit(base)? else { return Ok(false) };
        let Some(own) = self.own.as_ref().filter(|own| !own.is_empty()) else { return Ok(false) };
        let rest = if repo.landings(&[&self.inspected.worktree])? == [MergeStatus::Merged] {
            Some(repo.commits_beyond(&own.tip, std::slice::from_ref(&own.tip))?)
        } else {
            repo.less_what_has_landed(own, &place)?
        };
        let has_landed = rest.is_some();
        self.is_plain &= !has_landed;
        self.own = rest.or(self.own.take());
        Ok(has_landed)
    }

    /// Whether its own work touches one of these paths. In doubt, it does.
    pub fn changes_any(&self, paths: &[impl AsRef<Path>]) -> bool {
        let merger = &self.inspected.merger;
        let changes = self.own.as_ref().and_then(|own| merger.changes(&merger.start_of(own).ok()??, &self.files).ok());
        changes
            .is_none_or(|changes| changes.iter().any(|change| paths.iter().any(|path| change.path.starts_with(path))))
    }

    /// Its own work, merged into the commit `base`.
    pub fn on(&self, base: &Oid) -> Result<Merged> {
        match &self.own {
            Some(own) => self.inspected.merger.apply_own(base, own, &self.files),
            None => self.inspected.merger.merge(base, &self.files),
        }
    }
}

pub fn inspect(repo: &Repo, worktree: Worktree, store: &Store) -> Result<Option<Inspected>> {
    let (Some(tip), None) = (repo.tip_of(&worktree)?, &worktree.problem) else { return Ok(None) };
    let changes = worktree.operation.map(|_| Changes { files: 0, digest: Some(0) });
    Ok(Some(Inspected { merger: repo.merger(&worktree, store)?, worktree, tip, changes }))
}
