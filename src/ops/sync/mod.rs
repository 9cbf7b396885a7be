//! Bringing worktrees up to date with their bases. The new commits are made first, and each worktree moves once.

pub mod order;
mod plan;
mod report;
mod resolve;

use anyhow::Result;

use super::steps::{BaseChange, Step, UpdateBranch, check_is_idle, overwrites};
use super::{Operation, children};
use crate::config::SyncStrategy;
use crate::context::Context;
use crate::error::failure;
use crate::git::worktrees::{changes, follow};
use crate::git::{ForkPoints, Oid, Store, Worktree};
use crate::stack::{MergeStatus, Onto, Parents};
use crate::worktree::git_hooks::{CommitKind, GitHooks};
use order::Job;
use plan::{Method, Plan, Planner, Update};
pub use report::{Divergence, Outcome, Report};

/// How git's reflog begins the line for one.
const MERGE_COMMIT: &str = "commit (merge): ";

#[derive(Clone, Copy)]
pub struct Options {
    pub strategy: SyncStrategy,
    pub fetch: bool,
    /// Leave a conflict to the user, in the middle of git's rebase or merge.
    pub resolve: bool,
}

pub struct Sync<'a, 'o> {
    context: &'a Context<'a>,
    options: Options,
    planner: Planner<'a>,
    /// `None` in a dry run.
    operation: Option<&'o mut Operation<'a>>,
}

impl<'a, 'o> Sync<'a, 'o> {
    pub fn new(context: &'a Context<'a>, options: Options, operation: Option<&'o mut Operation<'a>>) -> Result<Self> {
        let repo = &context.repo;
        let store = if operation.is_some() { Store::Repository } else { repo.scratch_store()? };
        let planner = Planner { repo, strategy: options.strategy, store, would_be_at: Default::default() };
        Ok(Sync { context, options, planner, operation })
    }

    /// A failure is part of the report, and leaves the branch as it was.
    pub fn run(&mut self, job: &Job) -> Report {
        let mut report = match job {
            Job::Worktree(worktree) => Report::new(&worktree.name, worktree.branch.as_deref()),
            Job::Base(name) => Report::new(name, Some(name)),
        };
        let before = self.operation.as_ref().map(|operation| operation.done().len());
        report.outcome = self.try_job(job, &mut report).unwrap_or_else(Outcome::Failed);
        if let (Outcome::Failed(_), Some(operation), Some(before)) = (&report.outcome, &mut self.operation, before) {
            operation.roll_back_if_unchanged(before);
        }
        let repo = &self.context.repo;
        if let Some(branch) = &report.branch
            && let Ok(Some(tip)) = repo.branch_tip(branch)
        {
            report.divergence = Divergence::of(repo, branch, &tip).unwrap_or_default();
            if matches!(job, Job::Base(_)) {
                report.lags_behind = self.planner.base_ahead_of(branch, &tip).unwrap_or_default();
            }
            if !self.planner.would_be_at.contains_key(branch) {
                report.to = Some(tip);
            }
        }
        report
    }

    fn try_job(&mut self, job: &Job, report: &mut Report) -> Result<Outcome> {
        let repo = &self.context.repo;
        repo.refresh();
        if let Some(branch) = &report.branch {
            report.from = repo.branch_tip(branch)?;
        }
        let Job::Worktree(listed) = job else { return self.pull(report) };
        let worktree = repo.reread(listed)?.filter(|now| now.branch == listed.branch);
        let Some(worktree) = worktree else {
            return Ok(Outcome::Skipped(failure(format!("'{}' was removed or switched just now", listed.name), "")));
        };
        if let Err(obstacle) = check_is_idle(&worktree) {
            return Ok(Outcome::Skipped(obstacle));
        }
        let (branch, tip) = match worktree.branch_and_head() {
            Ok(found) => found,
            Err(obstacle) => return Ok(Outcome::Skipped(obstacle)),
        };
        // Others build on a long-lived branch, so it is never rewritten.
        let parents = if repo.is_long_lived(branch)? { None } else { repo.parents(Some(branch), tip)? };
        let Some(parents) = parents else {
            repo.check_history_is_whole(branch)?;
            return self.pull(report);
        };
        report.base = Some(parents.base.name.clone());

        match self.planner.update(&worktree, branch, tip, &parents)? {
            Plan::Update(update) => self.update(&worktree, &parents, *update, report),
            other => {
                if matches!(other, Plan::UpToDate | Plan::Pull(_)) && !parents.landed.is_empty() {
                    self.apply(self.record(branch, &parents, None)?)?;
                    report.former_base = Some(parents.nearest().name.clone());
                }
                self.carry_out_pull(other, report)
            }
        }
    }

    fn pull(&mut self, report: &Report) -> Result<Outcome> {
        let plan = self.planner.pull(report.branch.as_deref().unwrap_or_default())?;
        self.carry_out_pull(plan, report)
    }

    fn carry_out_pull(&mut self, plan: Plan, report: &Report) -> Result<Outcome> {
        match (plan, &report.branch, &report.from) {
            (Plan::Skip(obstacle), ..) => Ok(Outcome::Skipped(obstacle)),
            (Plan::Landed, ..) => Ok(Outcome::Landed),
            (Plan::Pull(upstream), Some(branch), Some(tip)) => {
                self.apply(vec![fast_forward(branch, tip, &upstream)])?;
                if let Some(hooks) = self.hooks_of(branch)? {
                    hooks.after_merge();
                }
                Ok(Outcome::FastForwarded { onto: upstream.name })
            }
            _ => Ok(Outcome::UpToDate),
        }
    }

    fn update(
        &mut self,
        worktree: &Worktree,
        parents: &Parents,
        update: Update,
        report: &mut Report,
    ) -> Result<Outcome> {
        let repo = &self.context.repo;
        let (Some(branch), Some(tip)) = (&worktree.branch, &worktree.head) else { return Ok(Outcome::UpToDate) };
        let Update { own, onto, merger, .. } = &update;
        let (name, mut steps) = (onto.name.clone(), children::note_starts(repo, branch)?);
        let outcome = match &update.method {
            Method::Conflict(files) if self.options.resolve => {
                self.stop_in_conflict(worktree, parents, &update, files)?
            }
            Method::Conflict(files) => return Ok(Outcome::Conflict { onto: name, files: files.clone() }),
            Method::FastForward(landing) => {
                let mut step = UpdateBranch::forward(branch, tip, &onto.tip, format!("merge {name}: Fast-forward"));
                if *landing == MergeStatus::Merged {
                    // So that `prune` does not take it for a new branch.
                    step.reflog = format!("vibe sync (finish): its work has landed in {name}");
                }
                steps.push(Step::UpdateBranch(step));
                steps.extend(self.record(branch, parents, Some(ForkPoints::at(&onto.tip)))?);
                self.apply(steps)?;
                if let Some(hooks) = self.hooks_of(branch)? {
                    hooks.after_merge();
                }
                Outcome::FastForwarded { onto: name }
            }
            Method::Rebase(picks) => {
                if let Some(hooks) = self.hooks_of(branch)? {
                    hooks.before_rebase(&onto.tip)?;
                }
                let (new, rewritten) = merger.commit_picks(&onto.tip, picks)?;
                steps.push(Step::UpdateBranch(UpdateBranch::rebase(branch, tip, &new, &onto.tip)));
                steps.extend(self.record(branch, parents, Some(ForkPoints::at(&onto.tip)))?);
                self.apply(steps)?;
                if let Some(hooks) = self.hooks_of(branch)? {
                    hooks.after_rebase(&rewritten);
                }
                report.force_push = report::force_push_to(repo, branch, &onto.tip, &new)?;
                Outcome::Rebased { onto: name, commits: picks.len() }
            }
            Method::Merge(tree) => {
                steps.extend(self.record(branch, parents, Some(repo.starts_after_merge(own, &onto.tip)?))?);
                self.apply(steps)?;
                self.commit_merge(branch, tip, &update, tree)?;
                Outcome::Merged { onto: name }
            }
        };
        report.left_behind = update.left_behind;
        report.former_base = parents.landed.first().map(|parent| parent.name.clone());
        Ok(outcome)
    }

    /// git's hooks must see the merged files, and may change the message. So the commit may be made twice.
    fn commit_merge(&mut self, branch: &str, tip: &Oid, update: &Update, tree: &Oid) -> Result<()> {
        let parents = [update.own.tip.clone(), update.onto.tip.clone()];
        let subject = merge_subject(&update.onto, branch);
        let message = format!("{subject}\n").into_bytes();
        let reflog = format!("{MERGE_COMMIT}{subject}");
        let first = update.merger.commit(tree, &parents, &message)?;
        self.apply(vec![Step::UpdateBranch(UpdateBranch::forward(branch, tip, &first, reflog.clone()))])?;
        let Some(hooks) = self.hooks_of(branch)? else { return Ok(()) };
        let edited = hooks.before_commit(CommitKind::Merge, &message)?;
        if edited != message {
            let second = update.merger.commit(tree, &parents, &edited)?;
            self.apply(vec![Step::UpdateBranch(UpdateBranch::rewriting(branch, &first, &second, reflog))])?;
        }
        hooks.after_merge();
        Ok(())
    }

    fn record(&self, branch: &str, parents: &Parents, starts: Option<ForkPoints>) -> Result<Vec<Step>> {
        let change = BaseChange::of(&self.context.repo, branch, |record| {
            record.base = Some(parents.base.reference.clone());
            record.starts = starts.unwrap_or(std::mem::take(&mut record.starts));
        });
        Ok(change?.into_iter().map(Step::ChangeBase).collect())
    }

    /// A dry run only checks the steps, and notes where they lead.
    fn apply(&mut self, steps: Vec<Step>) -> Result<()> {
        let repo = &self.context.repo;
        for step in &steps {
            let Step::UpdateBranch(UpdateBranch { name, from, to, .. }) = step else { continue };
            let Some(worktree) = repo.worktree_on(name)? else { continue };
            if self.operation.is_none() {
                let changes = repo.merger(&worktree, &self.planner.store)?.changes(from, to)?;
                let in_the_way = changes::untracked_in_the_way(&worktree.path, &changes);
                if !in_the_way.is_empty() {
                    return Err(overwrites(&worktree, &in_the_way));
                }
            } else if self.options.fetch && worktree.path.join(".gitmodules").exists() {
                let all: Vec<_> = repo.worktrees()?.into_iter().map(|tree| tree.path).collect();
                let changes = changes::in_checkout(&worktree.path, from, to)?;
                follow::fetch_missing(&worktree.path, &changes, &all, self.context.login());
            }
        }
        let Some(operation) = &mut self.operation else {
            for step in steps {
                if let Step::UpdateBranch(UpdateBranch { name, to, .. }) = step {
                    self.planner.would_be_at.insert(name, to);
                }
            }
            return Ok(());
        };
        operation.run_some(steps)
    }

    /// `None` in a dry run, and for a branch without a worktree.
    fn hooks_of(&self, branch: &str) -> Result<Option<GitHooks<'a>>> {
        match self.context.repo.worktree_on(branch)? {
            Some(worktree) if self.operation.is_some() => GitHooks::of(self.context, &worktree.path).map(Some),
            _ => Ok(None),
        }
    }
}

/// An interrupted run may have ended before git's hooks had judged its last merge commit. So that is made again.
pub fn roll_back_unchecked_merge(operation: &mut Operation) {
    if let [earlier @ .., Step::UpdateBranch(UpdateBranch { reflog, rewrites: false, .. })] = operation.done()
        && reflog.starts_with(MERGE_COMMIT)
    {
        operation.roll_back_if_unchanged(earlier.len());
    }
}

fn fast_forward(branch: &str, tip: &Oid, onto: &Onto) -> Step {
    Step::UpdateBranch(UpdateBranch::forward(branch, tip, &onto.tip, format!("merge {}: Fast-forward", onto.name)))
}

fn merge_subject(onto: &Onto, branch: &str) -> String {
    format!("Merge branch '{}' into {branch}", onto.name)
}
