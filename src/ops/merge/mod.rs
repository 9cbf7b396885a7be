//! Landing a branch in its target. [`Merge::run`] plans, and makes attempts until one lands. In the order of this file:
//!
//! 1. The worktree is moved to the very files that will land.
//! 2. The gate runs there, without any lock, and the final commit is made.
//! 3. The target moves, but only if neither side has changed meanwhile. Otherwise the worktree goes back.

pub mod hooks;
mod message;
pub mod plan;
pub mod way;

use anyhow::Result;

use super::steps::{BaseChange, Branch, Step, UpdateBranch};
use super::{Operation, children};
use crate::config::MergeStrategy;
use crate::context::Context;
use crate::error::failure;
use crate::git::status::{self, Change};
use crate::git::{ForkPoints, Oid, Rewritten, Worktree};
use crate::sys::atomic::Lock;
use crate::text;
use crate::worktree::git_hooks::{CommitKind, GitHooks};
use plan::{Plan, Planner, Round};
use way::Way;

/// Only a gate that itself commits to the target, or a very busy one, gets this far.
const MOST_ATTEMPTS: usize = 20;

pub struct Merge<'a> {
    pub context: &'a Context<'a>,
    pub planner: &'a Planner<'a>,
    pub strategy: MergeStrategy,
    pub message: Option<&'a str>,
}

pub struct Landed {
    pub plan: Plan,
    /// Where the target is now.
    pub commit: Oid,
}

/// The branch, once its worktree holds the files that will land.
struct Candidate {
    commit: Oid,
    /// What a merge commit gets as its second parent.
    branch_tip: Oid,
    rewritten: Rewritten,
}

impl Merge<'_> {
    /// `gate` runs the project's hooks, and returns whether there were any. After an error, nothing has changed.
    pub fn run(
        &self,
        operation: &mut Operation,
        worktree: &Worktree,
        pre_merge: impl Fn(&Plan) -> Result<bool>,
    ) -> Result<Landed> {
        let Context { ui, repo, .. } = self.context;
        let (before, mut turn) = (operation.done().len(), None);
        for number in 0..MOST_ATTEMPTS {
            repo.refresh();
            let now = repo.reread(worktree)?.filter(|now| now.branch == worktree.branch);
            let now = now.ok_or_else(|| {
                failure(format!("'{}' was removed or switched just now", worktree.name), "See `vibe list`.")
            })?;
            let plan = self.planner.plan(&now, self.strategy, if number == 0 { Round::First } else { Round::Again })?;
            match self.attempt(operation, &plan, &pre_merge) {
                Ok(Some(commit)) => return Ok(Landed { plan, commit }),
                Ok(None) => operation.roll_back_if_unchanged(before),
                Err(error) => {
                    operation.roll_back_if_unchanged(before);
                    return Err(error);
                }
            }
            ui.info(format_args!(
                "{} has moved meanwhile, so the merge of {} starts over.",
                plan.target.name, plan.branch
            ));
            // Those that lost a race take turns, or each would spoil the others' gates again.
            if turn.is_none() {
                turn =
                    Some(ui.spin("Waiting for another merge", || Lock::acquire(&repo.data_dir().join("merge.lock")))?);
            }
        }
        let message = format!("the target moved during each of {MOST_ATTEMPTS} attempts");
        Err(failure(message, "Check that no pre_merge hook commits to it, then run the command again."))
    }

    /// `None` if the target has moved.
    fn attempt(
        &self,
        operation: &mut Operation,
        plan: &Plan,
        pre_merge: impl Fn(&Plan) -> Result<bool>,
    ) -> Result<Option<Oid>> {
        if matches!(plan.way, Way::HasLanded) {
            operation.run_some(children::note_starts(&self.context.repo, &plan.branch)?)?;
            return self.land(operation, plan, &plan.own.tip, &plan.target.onto.tip);
        }
        let hooks = GitHooks::of(self.context, &plan.worktree.path)?;
        let candidate = self.check_out_candidate(operation, plan, &hooks)?;
        if plan.worktree.path.join(".gitmodules").exists() {
            check_unchanged(plan, "a submodule is not at the commit that would land")?;
        }
        let hooks_ran = pre_merge(plan)?;
        let commit = self.final_commit(plan, &candidate, &hooks)?;
        if hooks_ran || commit != candidate.commit {
            check_unchanged(plan, "these were changed while the hooks ran, so what was tested is not what would land")?;
        }
        let Some(commit) = self.land(operation, plan, &candidate.commit, &commit)? else { return Ok(None) };

        hooks.after_rebase(&candidate.rewritten);
        if matches!(plan.way, Way::Squash) {
            hooks.after_commit();
        }
        if let Some(checked_out_in) = self.context.repo.worktree_on(&plan.target.name)? {
            GitHooks::of(self.context, &checked_out_in.path)?.after_merge();
        }
        Ok(Some(commit))
    }

    /// For a squash or a merge commit, the branch merges the target. So an interruption leaves its history whole.
    fn check_out_candidate(&self, operation: &mut Operation, plan: &Plan, hooks: &GitHooks) -> Result<Candidate> {
        let (repo, Plan { branch, own, target, merger, .. }) = (&self.context.repo, plan);
        let mut candidate = Candidate { commit: own.tip.clone(), branch_tip: own.tip.clone(), rewritten: Vec::new() };
        let (onto, mut starts) = (&target.onto.tip, own.as_record());
        let mut steps = children::note_starts(repo, branch)?;
        if let Way::Rebase(picks) | Way::MergeCommit(Some(picks)) = &plan.way {
            hooks.before_rebase(onto)?;
            (candidate.commit, candidate.rewritten) = merger.commit_picks(onto, picks)?;
            candidate.branch_tip = candidate.commit.clone();
            steps.push(Step::UpdateBranch(UpdateBranch::rebase(branch, &own.tip, &candidate.commit, onto)));
            starts = ForkPoints::at(onto);
        } else if merger.tree_of(&own.tip)? != plan.tree {
            let subject = format!("Merge branch '{}' into {branch}", target.onto.name);
            candidate.commit =
                merger.commit(&plan.tree, &[own.tip.clone(), onto.clone()], format!("{subject}\n").as_bytes())?;
            steps.push(Step::UpdateBranch(UpdateBranch::forward(
                branch,
                &own.tip,
                &candidate.commit,
                format!("commit (merge): {subject}"),
            )));
            starts = repo.starts_after_merge(own, onto)?;
        }
        if candidate.commit != own.tip {
            steps.extend(BaseChange::of(repo, branch, |record| record.starts = starts)?.map(Step::ChangeBase));
        }
        operation.run_some(steps)?;
        Ok(candidate)
    }

    fn final_commit(&self, plan: &Plan, candidate: &Candidate, hooks: &GitHooks) -> Result<Oid> {
        let (kind, parents) = match plan.way {
            Way::Squash => (CommitKind::Plain, vec![plan.target.onto.tip.clone()]),
            Way::MergeCommit(_) => {
                (CommitKind::Merge, vec![plan.target.onto.tip.clone(), candidate.branch_tip.clone()])
            }
            _ => return Ok(candidate.commit.clone()),
        };
        let message = self.message.map_or_else(|| message::for_landing(plan), |given| Ok(given.into()))?;
        plan.merger.commit(&plan.tree, &parents, &hooks.before_commit(kind, &message)?)
    }

    /// Moves the target to `commit`, if the branch is still at `tested`. `None` if the target has moved.
    fn land(&self, operation: &mut Operation, plan: &Plan, tested: &Oid, commit: &Oid) -> Result<Option<Oid>> {
        let (locked, Plan { branch, target, .. }) = (self.context.repo.lock()?, plan);
        let now =
            locked.reread(&plan.worktree)?.filter(|now| now.branch.as_ref() == Some(branch) && now.operation.is_none());
        if now.and_then(|now| now.head).as_ref() != Some(tested) {
            let message = format!("'{branch}' was committed to or switched while the hooks ran");
            return Err(failure(message, "Run the command again."));
        }
        let has_moved = || match locked.branch_tip(&target.name)? {
            Some(tip) => anyhow::Ok(tip != target.tip),
            None => Ok(target.only_on_remote.is_none()),
        };
        if has_moved()? {
            return Ok(None);
        }

        let (reference, mut steps) = (format!("refs/heads/{}", target.name), Vec::new());
        if target.only_on_remote.is_some() && locked.branch_tip(&target.name)?.is_none() {
            let copy = Branch::new(&target.name, &target.tip, Vec::new());
            steps.push(Step::CreateBranch(Branch { track: target.only_on_remote.clone(), ..copy }));
        }
        if *commit != target.tip {
            steps.push(Step::UpdateBranch(UpdateBranch::forward(
                &target.name,
                &target.tip,
                commit,
                format!("merge {branch}: vibe"),
            )));
        }
        if commit != tested && !matches!(plan.way, Way::HasLanded) {
            // Both have the same files. A branch that is kept goes on from what has landed.
            let reflog = format!("vibe merge (finish): into {}", target.name);
            steps.push(Step::UpdateBranch(UpdateBranch::rewriting(branch, tested, commit, reflog)));
        }
        if !locked.is_long_lived(branch)? {
            steps.extend(
                BaseChange::of(&locked, branch, |record| record.base = Some(reference.clone()))?.map(Step::ChangeBase),
            );
            steps.extend(children::hand_over(&locked, branch, &reference)?);
        }
        if steps.is_empty() {
            return Ok(Some(commit.clone()));
        }
        match operation.run_or_roll_back(&locked, steps, None) {
            Ok(()) => Ok(Some(commit.clone())),
            // Plain git does not wait for our lock.
            Err(_) if has_moved()? && locked.branch_tip(&target.name)?.as_ref() != Some(commit) => Ok(None),
            Err(error) => Err(error),
        }
    }
}

/// A hook may leave files of its own, which do not land.
fn check_unchanged(plan: &Plan, finding: &str) -> Result<()> {
    let changed = status::of_tracked(&plan.worktree.path)?.changes;
    if changed.is_empty() {
        return Ok(());
    }
    let lines: Vec<_> = changed.iter().map(Change::to_string).collect();
    Err(failure(
        format!("{finding}:\n{}", text::excerpt(&lines)),
        "Commit or discard that, then run the command again.",
    ))
}
