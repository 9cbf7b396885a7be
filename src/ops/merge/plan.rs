//! What landing a branch takes, or why it cannot land.

use std::collections::HashMap;

use anyhow::Result;

use super::way::{self, TargetTip, Way};
use crate::config::MergeStrategy;
use crate::error::{WithHint, failure};
use crate::git::status::unsaved::Unsaved;
use crate::git::worktrees::changes;
use crate::git::{Commit, Merger, Oid, Repo, Store, Worktree};
use crate::ops::steps::{check_is_idle, overwrites};
use crate::shell::quote;
use crate::stack::{BranchCommits, Onto, Parent, Parents};
use crate::text;

pub struct Plan {
    pub worktree: Worktree,
    pub branch: String,
    pub own: BranchCommits,
    pub target: Target,
    pub way: Way,
    /// The files that will land.
    pub tree: Oid,
    pub merger: Merger,
    /// Those of its own that the target lacks.
    pub commits: Vec<Commit>,
    /// Those of its base that it had, and of which the target has no version.
    pub left_behind: Vec<Commit>,
}

pub struct Target {
    pub name: String,
    /// The full name of a remote's branch, if there is no local one yet.
    pub only_on_remote: Option<String>,
    /// Where it is now.
    pub tip: Oid,
    /// That, or its upstream.
    pub onto: Onto,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Round {
    First,
    /// The gate has run, and may have left files of its own.
    Again,
}

pub struct Planner<'a> {
    repo: &'a Repo,
    /// As the user named it.
    into: Option<&'a str>,
    store: Store,
    /// In a dry run, where the targets would be after the merges before this one.
    pub would_be_at: HashMap<String, Oid>,
    /// Likewise, the target of each of those branches.
    pub would_be_in: HashMap<String, Parent>,
}

impl<'a> Planner<'a> {
    pub fn new(repo: &'a Repo, into: Option<&'a str>, store: Store) -> Planner<'a> {
        Planner { repo, into, store, would_be_at: HashMap::new(), would_be_in: HashMap::new() }
    }

    /// The branch that a worktree's work is for.
    pub fn target_of(&self, worktree: &Worktree) -> Result<(Parent, Parents)> {
        let (repo, name) = (self.repo, &worktree.name);
        let (branch, tip) = worktree.branch_and_head()?;
        let parents = repo.parents(Some(branch), tip)?;
        let target = match (self.into, &parents) {
            (Some(into), _) => self.named(into)?,
            (None, Some(Parents { base, .. })) if base.is_inferred => {
                let message = format!("'{name}' has no recorded base, and seems to build on '{}'", base.name);
                return Err(failure(message, format!("Say where it goes, as in `--into {}`.", quote(&base.name))));
            }
            (None, Some(Parents { base, .. })) => self.would_be_in.get(&base.name).unwrap_or(base).clone(),
            (None, None) => {
                let hint = "Name a worktree, as in `vibe merge feat/a`, or a target with --into.";
                return Err(failure(format!("'{name}' has no base to be merged into"), hint));
            }
        };
        if target.name == *branch {
            return Err(failure("it is its own target", "Give --into another branch."));
        }
        if let Some(theirs) = repo.ref_tip(&target.reference)?
            && !repo.is_long_lived(&target.name)?
            && repo.ancestors(Some(&target.name), &theirs)?.contains(branch)
        {
            let hint = format!("`vibe sync {}` gives it the new commits.", quote(&target.name));
            return Err(failure(format!("'{}' builds on '{branch}'", target.name), hint));
        }
        let parents = parents.unwrap_or_else(|| Parents { landed: Vec::new(), base: target.clone() });
        Ok((target, parents))
    }

    fn named(&self, into: &str) -> Result<Parent> {
        crate::git::check_branch_name(into)?;
        let found = match self.repo.parent_named(into)? {
            None => self.repo.parent_named(self.repo.without_remote(into)?)?,
            found => found,
        };
        found.ok_or_else(|| failure(format!("there is no branch '{into}'"), "`git branch` shows what there is."))
    }

    pub fn plan(&self, worktree: &Worktree, strategy: MergeStrategy, round: Round) -> Result<Plan> {
        check_is_idle(worktree)?;
        let (mut unsaved, plan) = self.repo.unsaved_while(worktree, || self.plan_commits(worktree, strategy));
        // A submodule's commits are no obstacle: the branch names them, and they go along.
        unsaved.retain(|item| !is_committed(item));
        if round == Round::Again {
            unsaved.retain(|item| item.untracked_path().is_none());
        }
        if !unsaved.is_empty() {
            let lines: Vec<_> = unsaved.iter().map(ToString::to_string).collect();
            let message =
                format!("'{}' has uncommitted changes or unfinished work:\n{}", worktree.name, text::excerpt(&lines));
            return Err(failure(message, "Commit the work, or put it aside with `git stash -u`."));
        }
        plan
    }

    fn plan_commits(&self, worktree: &Worktree, strategy: MergeStrategy) -> Result<Plan> {
        let repo = self.repo;
        let (parent, parents) = self.target_of(worktree)?;
        let (Some(branch), Some(tip)) = (worktree.branch.clone(), &worktree.head) else {
            anyhow::bail!("it has no branch")
        };
        let present = self.target(&parent)?;
        let checked_out_in = repo.worktree_on(&parent.name)?;
        if let Some(checked_out_in) = &checked_out_in {
            check_is_idle(checked_out_in)?;
        }
        let onto = self.would_be_at.get(&parent.name).unwrap_or(&present.onto.tip).clone();

        let own = repo.own_commits(Some(&branch), tip, &parents)?;
        let merger = repo.merger(worktree, &self.store)?;
        if own.starts.is_empty() {
            let message = format!("'{branch}' shares no history with '{}'", parents.base.name);
            return Err(failure(message, "In a shallow clone, run `git fetch --unshallow` first."));
        }
        let target_tip = TargetTip { present: present.onto.tip.clone(), planned: onto.clone() };
        let (own, way, tree) = way::find_for_the_rest(repo, &merger, &branch, own, &target_tip, strategy)?;

        check_has_pulled(repo, &branch, &[tip.clone(), present.onto.tip.clone()])?;
        if repo.is_long_lived(&branch)? && matches!(way, Way::Rebase(_) | Way::Squash | Way::MergeCommit(Some(_))) {
            return Err(failure(format!("'{branch}' is long-lived, and so is never rewritten"), "Add --no-ff."));
        }
        if !matches!(way, Way::HasLanded | Way::FastForward) {
            let ignored = changes::untracked_in_the_way(&worktree.path, &merger.changes(tip, &tree)?);
            if !ignored.is_empty() {
                return Err(overwrites(worktree, &ignored));
            }
        }
        if let Some(checked_out_in) = checked_out_in {
            let in_the_way = changes::in_the_way(&checked_out_in.path, &merger.changes(&present.tip, &tree)?)?;
            if !in_the_way.is_empty() {
                return Err(overwrites(&checked_out_in, &in_the_way));
            }
        }

        // In a dry run, a parent that would have landed stands in for the target.
        let mut place = present.onto.tip.clone();
        if self.would_be_in.contains_key(&parents.base.name) {
            place = repo.ref_tip(&parents.base.reference)?.unwrap_or(place);
        }
        let (commits, left_behind) = match &way {
            Way::HasLanded => (Vec::new(), Vec::new()),
            Way::Rebase(picks) => {
                (picks.iter().map(|pick| pick.commit.clone()).collect(), repo.left_behind(&merger, &own, &place)?)
            }
            _ => (merger.missing_from(&onto, &own)?, repo.left_behind(&merger, &own, &place)?),
        };
        check_strands_nothing(repo, &branch, &left_behind, &onto)?;
        let target = Target { onto: Onto { tip: onto, ..present.onto }, ..present };
        Ok(Plan { worktree: worktree.clone(), branch, own, target, way, tree, merger, commits, left_behind })
    }

    /// As it is now.
    pub fn target(&self, parent: &Parent) -> Result<Target> {
        let name = parent.name.clone();
        if let (Some(tip), Some(onto)) = (self.repo.branch_tip(&name)?, self.repo.fresher_tip(&name)?) {
            return Ok(Target { name, only_on_remote: None, tip, onto });
        }
        let gone = || failure(format!("the branch '{name}' is gone"), "Name another with --into.");
        let tip = self.repo.ref_tip(&parent.reference)?.ok_or_else(gone)?;
        self.repo.check_name_is_free(&name, None).hint("Name another with --into.")?;
        let onto = Onto { tip: tip.clone(), name: name.clone() };
        Ok(Target { name, only_on_remote: Some(parent.reference.clone()), tip, onto })
    }
}

/// A namesake that this clone never pushed to may be somebody's unrelated work.
fn check_has_pulled(repo: &Repo, branch: &str, known: &[Oid]) -> Result<()> {
    let Some(copy) = repo.pushed_copy(branch)? else { return Ok(()) };
    let missing = repo.never_pulled(branch, known, &copy)?;
    if missing == 0 || (repo.upstream(branch)?.is_none() && !repo.has_pushed_to(&copy.branch)?) {
        return Ok(());
    }
    let theirs = quote(&copy.branch.to_string());
    let commits = text::count(missing, "commit");
    let hint = format!("`git rebase {theirs}` in its worktree takes that in; `git branch -dr {theirs}` leaves it out.");
    Err(failure(format!("{} has {commits} that '{branch}' never had", copy.branch), hint))
}

/// A parent that was deleted before it had landed may live on in this branch alone.
fn check_strands_nothing(repo: &Repo, branch: &str, left_behind: &[Commit], onto: &Oid) -> Result<()> {
    let (Some(newest), Some(base)) = (left_behind.last(), repo.base_record(branch)?.base) else { return Ok(()) };
    if repo.ref_tip(&base)?.is_some() || repo.is_on_another_branch(&newest.id, branch)? {
        return Ok(());
    }
    let lines: Vec<_> = left_behind.iter().map(ToString::to_string).collect();
    let message = format!(
        "its base was deleted before these had landed, and no other branch has them:\n{}",
        text::excerpt(&lines)
    );
    let shared = repo.merge_base(&newest.id, onto).ok().flatten().map(|commit| commit.to_string()).unwrap_or_default();
    let setting = quote(&format!("branch.{branch}.vibestart"));
    Err(failure(
        message,
        format!("`vibe sync {}` drops them; after `git config {setting} {shared}` they land too.", quote(branch)),
    ))
}

fn is_committed(item: &Unsaved) -> bool {
    match item {
        Unsaved::InSubmodule(_, inner) => is_committed(inner),
        other => matches!(other, Unsaved::UnpushedCommits(_) | Unsaved::OwnWorktrees),
    }
}
