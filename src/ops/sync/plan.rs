//! What one branch needs in order to be up to date.

use std::collections::HashMap;
use std::path::PathBuf;

use anyhow::Result;

use crate::config::SyncStrategy;
use crate::error::failure;
use crate::git::status::{self, Change};
use crate::git::{Commit, Merged, Merger, Oid, Pick, Repo, Store, Worktree};
use crate::ops::steps::check_is_idle;
use crate::stack::{BranchCommits, MergeStatus, Onto, Parents, Rebase};

pub enum Plan {
    UpToDate,
    /// Its work is in its base as other commits, so it is left for `prune`.
    Landed,
    Skip(anyhow::Error),
    /// It only lags behind its own upstream.
    Pull(Onto),
    Update(Box<Update>),
}

pub struct Update {
    /// Its upstream, if it lags behind that too.
    pub pulled: Option<Onto>,
    pub own: BranchCommits,
    pub onto: Onto,
    pub method: Method,
    pub merger: Merger,
    /// What it had in common with its base, and the base has dropped or reverted.
    pub left_behind: Vec<Commit>,
}

pub enum Method {
    FastForward(MergeStatus),
    Rebase(Vec<Pick>),
    /// With the tree.
    Merge(Oid),
    Conflict(Vec<PathBuf>),
}

pub struct Planner<'a> {
    pub repo: &'a Repo,
    pub strategy: SyncStrategy,
    pub store: Store,
    /// In a dry run, where the branches before this one would be.
    pub would_be_at: HashMap<String, Oid>,
}

impl Planner<'_> {
    /// For a branch that follows its upstream alone.
    pub fn pull(&self, branch: &str) -> Result<Plan> {
        let Some(upstream) = self.upstream_to_pull(branch)? else { return Ok(Plan::UpToDate) };
        // An untracked file is no part of the branch, and the step refuses to overwrite one.
        let obstacle = self.repo.worktree_on(branch)?.and_then(|tree| check_clean(&tree, Change::is_untracked).err());
        Ok(obstacle.map_or(Plan::Pull(upstream), Plan::Skip))
    }

    /// The base of a feature branch that has not landed, if the branch is not up to date with it.
    pub fn base_ahead_of(&self, branch: &str, tip: &Oid) -> Result<Option<String>> {
        let repo = self.repo;
        let parents = if repo.is_long_lived(branch)? { None } else { repo.parents(Some(branch), tip)? };
        let Some(parents) = parents else { return Ok(None) };
        let onto = repo.tip_to_build_on(&parents.base, &repo.own_commits(Some(branch), tip, &parents)?)?;
        let Some(onto) = onto.filter(|onto| !repo.is_ancestor(&onto.tip, tip)) else { return Ok(None) };
        Ok((repo.landing_of(branch, tip)? != MergeStatus::Merged).then_some(onto.name))
    }

    fn upstream_to_pull(&self, branch: &str) -> Result<Option<Onto>> {
        let tip = self.repo.branch_tip(branch)?;
        Ok(self.repo.fresher_tip(branch)?.filter(|fresher| Some(&fresher.tip) != tip.as_ref()))
    }

    pub fn update(&self, worktree: &Worktree, branch: &str, tip: &Oid, parents: &Parents) -> Result<Plan> {
        let repo = self.repo;
        let pulled = self.upstream_to_pull(branch)?;
        let mut own = repo.own_commits(Some(branch), pulled.as_ref().map_or(tip, |upstream| &upstream.tip), parents)?;
        let shares_history = !own.starts.is_empty();
        let Some(present) = repo.tip_to_build_on(&parents.base, &own)?.filter(|_| shares_history) else {
            let message = format!("'{branch}' shares no history with its base '{}'", parents.base.name);
            return Err(failure(message, "In a shallow clone, run `git fetch --unshallow` first."));
        };
        let onto = Onto { tip: self.would_be_at.get(&present.name).unwrap_or(&present.tip).clone(), ..present.clone() };
        let has_the_base = self.strategy == SyncStrategy::Merge && repo.is_ancestor(&onto.tip, &own.tip);
        if has_the_base || repo.sits_on(&own, &onto.tip) {
            return self.pull(branch);
        }
        if let Err(obstacle) = check_clean(worktree, |_| false) {
            return Ok(Plan::Skip(obstacle));
        }

        let landing = repo.landing_of(branch, &own.tip)?;
        let merger = repo.merger(worktree, &self.store)?;
        own = repo.less_what_it_has(&merger, own, &onto.tip)?;
        let mut method = if repo.is_ancestor(&own.tip, &present.tip) {
            Method::FastForward(landing)
        } else if landing == MergeStatus::Merged && !own.is_empty() {
            return Ok(Plan::Landed);
        } else {
            self.method(&merger, &own, &onto, branch)?
        };
        if matches!(method, Method::Conflict(_))
            && let Some(rest) = repo.less_what_has_landed(&own, &present.tip)?
        {
            (method, own) = (self.method(&merger, &rest, &onto, branch)?, rest);
        }
        let mut left_behind = repo.left_behind(&merger, &own, &present.tip)?;
        if let Method::Rebase(picks) = &method {
            left_behind.extend(merger.reverted_in(&onto.tip, &own, picks)?);
        }
        Ok(Plan::Update(Box::new(Update { pulled, own, onto, method, merger, left_behind })))
    }

    fn method(&self, merger: &Merger, own: &BranchCommits, onto: &Onto, branch: &str) -> Result<Method> {
        if self.strategy == SyncStrategy::Merge && !own.is_empty() {
            return Ok(match self.repo.merge_base_in(merger, own, &onto.tip)? {
                Merged::Clean(tree) => Method::Merge(tree),
                Merged::Conflict(files) => Method::Conflict(files),
            });
        }
        match merger.rebase(own, &onto.tip)? {
            Rebase::Clean(picks) => Ok(Method::Rebase(picks)),
            Rebase::Conflict(files) => Ok(Method::Conflict(files)),
            Rebase::LosesMerges => Err(failure(
                format!("'{branch}' has merge commits with changes of their own, which a rebase would lose"),
                "Add --merge.",
            )),
        }
    }
}

fn check_clean(worktree: &Worktree, is_harmless: impl Fn(&Change) -> bool) -> Result<()> {
    check_is_idle(worktree)?;
    if status::of(&worktree.path)?.changes.iter().all(is_harmless) {
        return Ok(());
    }
    Err(failure(format!("'{}' has uncommitted changes", worktree.name), "Commit or stash them."))
}
