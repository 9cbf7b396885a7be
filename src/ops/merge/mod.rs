//! Merges a branch into its target. [`Merge::run`] makes attempts until one succeeds. Each attempt has three stages:
//!
//! 1. The worktree is moved to the very files that the target is to get.
//! 2. The `pre_merge` hooks run there, without any lock, and the final commit is made.
//! 3. The target moves, but only if neither side has changed meanwhile. Otherwise the worktree goes back.

pub mod hooks;
mod message;
pub mod plan;
pub mod target;

use anyhow::Result;

use super::Operation;
use super::steps::{BaseChange, Branch, Step, UpdateBranch};
use crate::config::MergeStrategy;
use crate::context::Context;
use crate::error::failure;
use crate::git::status::{self, Change};
use crate::git::{ForkPoints, Oid, Rewritten, Worktree};
use crate::stack::Stack;
use crate::stack::integrate::{Integration, commit_picks};
use crate::sys::atomic::Lock;
use crate::text;
use crate::worktree::git_hooks::{CommitKind, GitHooks};
use plan::{Options, Plan, Round};

/// Only a hook that itself commits to the target, or a very busy target, gets this far.
const MOST_ATTEMPTS: usize = 20;

pub struct Merge<'a> {
    pub context: &'a Context<'a>,
    pub options: Options<'a>,
    pub message: Option<&'a str>,
}

pub struct Finished {
    pub plan: Plan,
    /// Where the target is now.
    pub commit: Oid,
}

/// The branch, once its worktree holds the files that the target is to get.
struct Candidate {
    commit: Oid,
    /// What a merge commit gets as its second parent.
    branch_tip: Oid,
    rewritten: Rewritten,
}

impl Merge<'_> {
    /// `pre_merge` runs the project's hooks, and returns whether there were any. After an error, nothing has changed.
    pub fn run(
        &self,
        operation: &mut Operation,
        worktree: &Worktree,
        pre_merge: impl Fn(&Plan) -> Result<bool>,
    ) -> Result<Finished> {
        let Context { ui, repo, .. } = self.context;
        let (before, mut turn) = (operation.done().len(), None);
        for number in 0..MOST_ATTEMPTS {
            repo.refresh();
            let now = repo.reread(worktree)?.filter(|now| now.branch == worktree.branch);
            let now = now.ok_or_else(|| {
                failure(format!("'{}' was removed or switched just now", worktree.name), "See `vibe list`.")
            })?;
            let (stack, round) = (Stack::read_strictly(repo)?, if number == 0 { Round::First } else { Round::Again });
            let plan = Plan::new(&stack, &now, self.options, round)?;
            match self.attempt(operation, &stack, &plan, &pre_merge) {
                Ok(Some(commit)) => return Ok(Finished { plan, commit }),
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
            // Those that lost a race take turns, or each would make the others run their hooks again.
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
        stack: &Stack,
        plan: &Plan,
        pre_merge: impl Fn(&Plan) -> Result<bool>,
    ) -> Result<Option<Oid>> {
        if plan.is_already_merged() {
            return self.move_target(operation, plan, &plan.integration.own.tip, &plan.target.onto.tip);
        }
        let hooks = GitHooks::of(self.context, &plan.worktree.path)?;
        let candidate = check_out_candidate(operation, stack, plan, &hooks)?;
        if plan.worktree.path.join(".gitmodules").exists() {
            check_unchanged(plan, "a submodule is not at the commit that would be merged")?;
        }
        let hooks_ran = pre_merge(plan)?;
        let commit = self.final_commit(plan, &candidate, &hooks)?;
        if hooks_ran || commit != candidate.commit {
            check_unchanged(
                plan,
                "these were changed while the hooks ran, so what was tested is not what would be merged",
            )?;
        }
        let Some(commit) = self.move_target(operation, plan, &candidate.commit, &commit)? else { return Ok(None) };

        hooks.after_rebase(&candidate.rewritten);
        if plan.strategy == MergeStrategy::Squash {
            hooks.after_commit();
        }
        if let Some(checked_out_in) = self.context.repo.worktree_on(&plan.target.name)? {
            GitHooks::of(self.context, &checked_out_in.path)?.after_merge();
        }
        Ok(Some(commit))
    }

    fn final_commit(&self, plan: &Plan, candidate: &Candidate, hooks: &GitHooks) -> Result<Oid> {
        let (kind, parents) = match plan.strategy {
            MergeStrategy::Squash => (CommitKind::Plain, vec![plan.target.onto.tip.clone()]),
            MergeStrategy::NoFf => {
                (CommitKind::Merge, vec![plan.target.onto.tip.clone(), candidate.branch_tip.clone()])
            }
            MergeStrategy::Rebase => return Ok(candidate.commit.clone()),
        };
        let message = self.message.map_or_else(|| message::of(plan), |given| Ok(given.into()))?;
        plan.integration.merger.commit(&plan.tree, &parents, &hooks.before_commit(kind, &message)?)
    }

    /// Moves the target to `commit`, if the branch is still at `tested`. `None` if the target has moved.
    fn move_target(&self, operation: &mut Operation, plan: &Plan, tested: &Oid, commit: &Oid) -> Result<Option<Oid>> {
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

        let mut steps = Vec::new();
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
        if commit != tested && !plan.is_already_merged() {
            // Both have the same files. A branch that is kept goes on from the target's new commit.
            let reflog = format!("vibe merge (finish): into {}", target.name);
            steps.push(Step::UpdateBranch(UpdateBranch::rewriting(branch, tested, commit, reflog)));
        }
        steps.extend(new_records(&Stack::read(&locked)?, plan, commit)?);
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

/// For a squash or a merge commit, the branch merges the target. An interruption then leaves its history whole.
fn check_out_candidate(operation: &mut Operation, stack: &Stack, plan: &Plan, hooks: &GitHooks) -> Result<Candidate> {
    let Plan { branch, target, integration: integration @ Integration { own, merger, .. }, .. } = plan;
    let (tip, onto) = (&own.tip, &target.onto.tip);
    let mut candidate = Candidate { commit: tip.clone(), branch_tip: tip.clone(), rewritten: Vec::new() };
    let (update, fork_points) = if let Some(picks) = plan.picks() {
        hooks.before_rebase(onto)?;
        (candidate.commit, candidate.rewritten) = commit_picks(merger, onto, picks)?;
        candidate.branch_tip = candidate.commit.clone();
        (UpdateBranch::rebase(branch, tip, &candidate.commit, onto), ForkPoints::at(onto))
    } else if stack.repo().tree_of(tip)? != plan.tree {
        let subject = format!("Merge branch '{}' into {branch}", target.onto.name);
        candidate.commit =
            merger.commit(&plan.tree, &[tip.clone(), onto.clone()], format!("{subject}\n").as_bytes())?;
        let update = UpdateBranch::forward(branch, tip, &candidate.commit, format!("commit (merge): {subject}"));
        (update, integration.fork_points_after_merge(stack, onto)?)
    } else {
        return Ok(candidate);
    };

    let mut steps = plan.children.record(stack, Some(&candidate.commit))?;
    if candidate.commit != *tip {
        steps.push(Step::UpdateBranch(update));
    }
    let record =
        BaseChange::of(stack, branch, |record| (record.fork_points, record.replacement) = (fork_points, None))?;
    steps.extend(record.map(Step::ChangeBase));
    operation.run_some(steps)?;
    Ok(candidate)
}

/// Once the target is at `commit`, it is the base of the branch and of the branch's children.
fn new_records(stack: &Stack, plan: &Plan, commit: &Oid) -> Result<Vec<Step>> {
    if stack.is_long_lived(&plan.branch) {
        return Ok(Vec::new());
    }
    let base = plan.target.reference();
    let change = BaseChange::of(stack, &plan.branch, |record| {
        record.base = Some(base.clone());
        if record.fork_points.current.is_empty() && !plan.integration.own.is_empty() {
            record.fork_points = plan.integration.own.as_record();
        }
    })?;
    let children = plan.children.hand_over(stack, &base, Some(commit))?;
    Ok(change.map(Step::ChangeBase).into_iter().chain(children).collect())
}

/// For a dry run: makes the stack answer as if the plan had been carried out.
pub fn assume_done(stack: &mut Stack, plan: &Plan) -> Result<()> {
    let commit = plan.integration.merger.temp_commit(&plan.tree, std::slice::from_ref(&plan.target.onto.tip))?;
    new_records(stack, plan, &commit)?.iter().for_each(|step| step.assume_done(stack));
    stack.assume_tip(&plan.target.name, &commit);
    Ok(())
}

/// A hook may leave files of its own, which are not merged.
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
