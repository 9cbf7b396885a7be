//! What landing a branch takes, or why it cannot land.

use std::collections::HashMap;
use std::fmt;
use std::path::PathBuf;

use anyhow::Result;

use crate::config::MergeStrategy;
use crate::error::{WithHint, failure};
use crate::ops::steps::{check_at_rest, overwrites};
use crate::repo::status::unsaved::Unsaved;
use crate::repo::worktrees::changes;
use crate::repo::{
    Commit, Landing, Merged, Oid, Onto, Own, Parent, Parents, Pick, Rebase, Repo, Store, Workbench, Worktree,
};
use crate::shell::quote;
use crate::text;

pub struct Plan {
    pub worktree: Worktree,
    pub branch: String,
    pub own: Own,
    pub target: Target,
    pub way: Way,
    /// The files that will land.
    pub tree: Oid,
    pub bench: Workbench,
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

pub enum Way {
    HasLanded,
    FastForward,
    Rebase(Vec<Pick>),
    Squash,
    /// After a rebase, where the branch has commits below its own that the target lacks.
    MergeCommit(Option<Vec<Pick>>),
}

/// The files in which a branch conflicts with its target, as the cause of an error.
#[derive(Debug)]
pub struct Conflict(pub Vec<PathBuf>);

impl fmt::Display for Conflict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "these conflict:\n{}", text::excerpt_of_paths(&self.0))
    }
}

impl std::error::Error for Conflict {}

pub struct Planner<'a> {
    pub repo: &'a Repo,
    /// As the user named it.
    pub into: Option<&'a str>,
    pub store: Store,
    /// In a dry run, where the targets would be after the merges before this one.
    pub would_be_at: HashMap<String, Oid>,
    /// Likewise, the target of each of those branches.
    pub would_be_in: HashMap<String, Parent>,
}

impl Planner<'_> {
    /// The branch that a worktree's work is for.
    pub fn target_of(&self, worktree: &Worktree) -> Result<(Parent, Parents)> {
        let (repo, name) = (self.repo, &worktree.name);
        let (Some(branch), Some(tip)) = (&worktree.branch, &worktree.head) else {
            return Err(failure(
                format!("'{name}' is on no branch, or has no commits"),
                "`git switch -c <name>` gives it a branch.",
            ));
        };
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
        crate::repo::check_branch_name(into)?;
        let found = match self.repo.parent_named(into)? {
            None => self.repo.parent_named(self.repo.without_remote(into)?)?,
            found => found,
        };
        found.ok_or_else(|| failure(format!("there is no branch '{into}'"), "`git branch` shows what there is."))
    }

    pub fn plan(&self, worktree: &Worktree, strategy: MergeStrategy) -> Result<Plan> {
        check_at_rest(worktree)?;
        let (mut unsaved, plan) = self.repo.unsaved_while(worktree, || self.plan_commits(worktree, strategy));
        // A submodule's commits are no obstacle: the branch names them, and they go along.
        unsaved.retain(|item| !is_committed(item));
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
        let holder = repo.worktree_on(&parent.name)?;
        holder.as_ref().map_or(Ok(()), check_at_rest)?;
        let onto = self.would_be_at.get(&parent.name).unwrap_or(&present.onto.tip).clone();

        let (mut own, bench) =
            (repo.own_commits(Some(&branch), tip, &parents)?, repo.workbench(worktree, &self.store)?);
        if own.starts.is_empty() {
            let message = format!("'{branch}' shares no history with '{}'", parents.base.name);
            return Err(failure(message, "In a shallow clone, run `git fetch --unshallow` first."));
        }
        let mut found = self.way(&bench, &branch, &own, &onto, strategy);
        if found.as_ref().is_err_and(|error| error.is::<Conflict>()) {
            if repo.landing_judge()?.has_landed(tip, std::slice::from_ref(&present.onto.tip))? {
                found = Ok((Way::HasLanded, bench.tree_of(&onto)?));
            } else if let Some(rest) = repo.less_what_has_landed(&own, &present.onto.tip)? {
                (found, own) = (self.way(&bench, &branch, &rest, &onto, strategy), rest);
            }
        }
        let (way, tree) = found?;
        if let Some(upstream) =
            repo.pushed_copy(&branch)?.filter(|_| repo.upstream(&branch).is_ok_and(|it| it.is_some()))
            && let missing @ 1.. = repo.never_pulled(&branch, &[tip.clone(), present.onto.tip.clone()], &upstream)?
        {
            let message =
                format!("{} has {} that '{branch}' never had", upstream.branch, text::count(missing, "commit"));
            return Err(failure(
                message,
                "`git pull` in its worktree takes that in; `git branch --unset-upstream` leaves it out.",
            ));
        }
        if repo.is_long_lived(&branch)? && matches!(way, Way::Rebase(_) | Way::Squash | Way::MergeCommit(Some(_))) {
            return Err(failure(format!("'{branch}' is long-lived, and so is never rewritten"), "Add --no-ff."));
        }
        if !matches!(way, Way::HasLanded | Way::FastForward) {
            let ignored = changes::untracked_in_the_way(&worktree.path, &bench.changes(tip, &tree)?);
            if !ignored.is_empty() {
                return Err(overwrites(worktree, &ignored));
            }
        }
        if let Some(holder) = holder {
            let in_the_way = changes::in_the_way(&holder.path, &bench.changes(&present.tip, &tree)?)?;
            if !in_the_way.is_empty() {
                return Err(overwrites(&holder, &in_the_way));
            }
        }

        // In a dry run, a parent that would have landed stands in for the target.
        let landed_parent = self.would_be_in.contains_key(&parents.base.name).then_some(&parents.base.reference);
        let place = landed_parent.map_or(Ok(None), |parent| repo.ref_tip(parent))?.unwrap_or(present.onto.tip.clone());
        let (commits, left_behind) = match &way {
            Way::HasLanded => (Vec::new(), Vec::new()),
            Way::Rebase(picks) => {
                (picks.iter().map(|pick| pick.commit.clone()).collect(), repo.left_behind(&bench, &own, &place)?)
            }
            _ => (bench.missing_from(&onto, &own)?, repo.left_behind(&bench, &own, &place)?),
        };
        let target = Target { onto: Onto { tip: onto, ..present.onto }, ..present };
        Ok(Plan { worktree: worktree.clone(), branch, own, target, way, tree, bench, commits, left_behind })
    }

    /// As it is now.
    pub fn target(&self, parent: &Parent) -> Result<Target> {
        let name = parent.name.clone();
        if let (Some(tip), Some(onto)) = (self.repo.branch_tip(&name)?, self.repo.fresher_tip(&name)?) {
            return Ok(Target { name, only_on_remote: None, tip, onto });
        }
        let gone = || failure(format!("the branch '{name}' is gone"), "Name another with --into.");
        let tip = self.repo.ref_tip(&parent.reference)?.ok_or_else(gone)?;
        self.repo.check_room_for_branch(&name, None).hint("Name another with --into.")?;
        let onto = Onto { tip: tip.clone(), name: name.clone() };
        Ok(Target { name, only_on_remote: Some(parent.reference.clone()), tip, onto })
    }

    /// With the tree that lands.
    fn way(
        &self,
        bench: &Workbench,
        branch: &str,
        own: &Own,
        onto: &Oid,
        strategy: MergeStrategy,
    ) -> Result<(Way, Oid)> {
        let (repo, unchanged) = (self.repo, bench.tree_of(onto)?);
        if own.is_empty() || repo.is_ancestor(&own.tip, onto) {
            let has_landed = repo.landing_of(branch, &own.tip)? == Landing::Landed || !own.is_empty();
            if has_landed && repo.landing_judge()?.has_landed(&own.tip, std::slice::from_ref(onto))? {
                return Ok((Way::HasLanded, unchanged));
            }
            let hint = format!("`vibe clean {}` removes its worktree.", quote(branch));
            return Err(failure(
                format!("there is nothing to merge: '{branch}' has no commits that its base lacks"),
                hint,
            ));
        }
        let sits_on_it = repo.sits_on(own, onto);
        let whole =
            if sits_on_it { Merged::Clean(bench.tree_of(&own.tip)?) } else { bench.apply_own(onto, own, &own.tip)? };
        if whole == Merged::Clean(unchanged.clone()) {
            if bench.tree_of(&own.starts[0])? != bench.tree_of(&own.tip)? {
                return Ok((Way::HasLanded, unchanged));
            } else if strategy == MergeStrategy::Squash {
                let message = format!("there is nothing to squash: together, the commits of '{branch}' change no file");
                return Err(failure(message, "Without --squash, they land as they are."));
            }
        }

        let picks = match strategy {
            MergeStrategy::Rebase if !sits_on_it => Some(picks(bench, branch, own, onto)?),
            // Merges of its base stay out of the target's history, unless they hold a resolution.
            MergeStrategy::Rebase if own.merges > 0 && !repo.is_long_lived(branch)? => {
                picks(bench, branch, own, onto).ok()
            }
            MergeStrategy::NoFf if !repo.has_all_starts(own, onto) && !self.would_have_starts(own) => {
                Some(picks(bench, branch, own, onto)?)
            }
            _ => None,
        };
        let tree = match (&picks, whole) {
            (Some(picks), _) => bench.tree_after(onto, picks)?,
            (None, Merged::Clean(tree)) => tree,
            (None, Merged::Conflict(files)) => return Err(Conflict(files).into()),
        };
        let way = match (strategy, picks) {
            (MergeStrategy::Rebase, Some(picks)) => Way::Rebase(picks),
            (MergeStrategy::Rebase, None) => Way::FastForward,
            (MergeStrategy::Squash, _) => Way::Squash,
            (MergeStrategy::NoFf, picks) => Way::MergeCommit(picks),
        };
        Ok((way, tree))
    }

    /// In a dry run, a target's new commits can be read by the workbench alone; but it keeps those that it has.
    fn would_have_starts(&self, own: &Own) -> bool {
        let tips = self.would_be_at.keys().filter_map(|name| self.repo.branch_tip(name).ok().flatten());
        tips.into_iter().any(|tip| self.repo.has_all_starts(own, &tip))
    }
}

fn picks(bench: &Workbench, branch: &str, own: &Own, onto: &Oid) -> Result<Vec<Pick>> {
    match bench.rebase(own, onto)? {
        Rebase::Clean(picks) => {
            let reverted = bench.reverted_in(onto, own, &picks)?;
            if reverted.is_empty() && !picks.is_empty() {
                return Ok(picks);
            }
            let lines: Vec<_> = reverted.iter().map(ToString::to_string).collect();
            let message = format!(
                "a rebase would leave out commits that the target has had, and has changed or reverted since:\n{}",
                text::excerpt(&lines)
            );
            Err(failure(
                message,
                format!("--squash lands their changes again; `vibe sync {}` drops them.", quote(branch)),
            ))
        }
        Rebase::Conflict(files) => Err(Conflict(files).into()),
        Rebase::LosesMerges => Err(failure(
            format!("'{branch}' has merge commits with changes of their own, which a rebase would lose"),
            "Add --no-ff or --squash.",
        )),
    }
}

fn is_committed(item: &Unsaved) -> bool {
    match item {
        Unsaved::InSubmodule(_, inner) => is_committed(inner),
        other => matches!(other, Unsaved::UnpushedCommits(_) | Unsaved::OwnWorktrees),
    }
}
