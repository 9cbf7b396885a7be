//! What one branch needs in order to be up to date.

use anyhow::Result;

use super::Options;
use super::order::Scope;
use crate::config::SyncStrategy;
use crate::error::failure;
use crate::git::Worktree;
use crate::git::status::{self, Change};
use crate::ops::children::Children;
use crate::ops::steps::check_is_idle;
use crate::shell::quote;
use crate::stack::integrate::{Choice, Integration, Request, Strategy, integrate};
use crate::stack::{Commits, Head, MergeStatus, Onto, Stack};

pub enum Plan {
    UpToDate,
    /// The branch's work is in its base as other commits, so the branch is left for `prune`.
    AlreadyMerged,
    Skip(anyhow::Error),
    /// The branch only lags behind its own upstream.
    Pull(Onto),
    Update(Box<Update>),
}

pub struct Update {
    /// The branch's upstream, if the branch lags behind that too.
    pub pulled: Option<Onto>,
    pub onto: Onto,
    pub status: MergeStatus,
    pub integration: Integration,
    pub children: Children,
}

/// For a branch that follows its upstream alone.
pub fn pull(stack: &Stack, branch: &str) -> Result<Plan> {
    let Some(upstream) = upstream_to_pull(stack, branch)? else { return Ok(Plan::UpToDate) };
    // An untracked file is no part of the branch, and the step refuses to overwrite one.
    let obstacle = stack.repo().worktree_on(branch)?.and_then(|tree| check_clean(&tree, Change::is_untracked).err());
    Ok(obstacle.map_or(Plan::Pull(upstream), Plan::Skip))
}

/// For a feature branch that has a base.
pub fn update(stack: &Stack, head: &Head, worktree: Option<&Worktree>, scope: Scope, options: Options) -> Result<Plan> {
    let (repo, branch) = (stack.repo(), head.name());
    let pulled = upstream_to_pull(stack, branch)?;
    let head = &Head::new(branch, pulled.as_ref().map_or(&head.tip, |upstream| &upstream.tip));
    let (Commits { own, adopted }, onto) = commits_and_target(stack, head)?;

    let has_the_base = options.strategy == SyncStrategy::Merge && repo.is_ancestor(&onto.tip, &own.tip);
    let drops_adopted = options.choice == Some(Choice::Drop) && !adopted.is_empty();
    if (has_the_base || stack.is_rebased_on(&own, &onto.tip)) && !drops_adopted {
        return pull(stack, branch);
    }
    if let Some(Err(obstacle)) = worktree.map(|worktree| check_clean(worktree, |_| false)) {
        return Ok(Plan::Skip(obstacle));
    }
    let status = stack.merge_status(head)?;
    if status == MergeStatus::Merged && worktree.is_none() && scope == Scope::All {
        return pull(stack, branch);
    }
    if status == MergeStatus::Merged && !own.is_empty() && !repo.is_ancestor(&own.tip, &onto.tip) {
        return Ok(Plan::AlreadyMerged);
    }
    if scope == Scope::All
        && !own.is_empty()
        && let Some(reason) = why_it_is_not_the_users(stack, head)?
    {
        let hint = format!("`vibe sync {}` brings it up to date all the same.", quote(branch));
        return match pull(stack, branch)? {
            Plan::UpToDate => Ok(Plan::Skip(failure(format!("'{branch}' {reason}"), hint))),
            plan => Ok(plan),
        };
    }

    let request = Request { head, onto: &onto.tip, strategy: Strategy::Sync(options.strategy), choice: options.choice };
    let integration = integrate(stack, &stack.merger(worktree)?, &request)?;
    Ok(Plan::Update(Box::new(Update { pulled, onto, status, integration, children: Children::of(stack, branch)? })))
}

/// The base of an unmerged feature branch, if the branch is not up to date with that base.
pub fn base_ahead_of(stack: &Stack, head: &Head) -> Result<Option<String>> {
    if stack.is_long_lived(head.name()) {
        return Ok(None);
    }
    let (_, onto) = commits_and_target(stack, head)?;
    let lags = !stack.repo().is_ancestor(&onto.tip, &head.tip) && stack.merge_status(head)? != MergeStatus::Merged;
    Ok(lags.then_some(onto.name))
}

fn commits_and_target(stack: &Stack, head: &Head) -> Result<(Commits, Onto)> {
    let base = stack.base(head)?;
    if let (Some(base), Some(commits)) = (&base, stack.commits(head)?)
        && !commits.own.fork_points.is_empty()
        && let Some(onto) = stack.sync_target(base, &commits.own)?
    {
        return Ok((commits, onto));
    }
    let base = base.map(|base| format!(" '{}'", base.name)).unwrap_or_default();
    let message = format!("'{}' shares no history with its base{base}", head.name());
    Err(failure(message, "In a shallow clone, run `git fetch --unshallow` first."))
}

fn why_it_is_not_the_users(stack: &Stack, head: &Head) -> Result<Option<&'static str>> {
    if stack.repo().is_under_review(head.name())? {
        return Ok(Some("was checked out by `vibe review`"));
    }
    Ok(stack.holds_only_others_pushed_commits(head)?.then_some("holds only other people's pushed commits"))
}

fn upstream_to_pull(stack: &Stack, branch: &str) -> Result<Option<Onto>> {
    let tip = stack.branch_tip(branch)?;
    Ok(stack.after_pull(branch)?.filter(|upstream| Some(&upstream.tip) != tip.as_ref()))
}

fn check_clean(worktree: &Worktree, is_harmless: impl Fn(&Change) -> bool) -> Result<()> {
    check_is_idle(worktree)?;
    if status::of(&worktree.path)?.changes.iter().all(is_harmless) {
        return Ok(());
    }
    Err(failure(format!("'{}' has uncommitted changes", worktree.name), "Commit or stash them."))
}
