//! Brings branches up to date with their bases. The new commits are made first, and each worktree moves once.

pub mod order;
mod plan;
mod report;
mod resolve;

use anyhow::Result;

use super::Operation;
use super::steps::{BaseChange, Step, UpdateBranch, check_is_idle, overwrites};
use crate::config::SyncStrategy;
use crate::context::Context;
use crate::error::failure;
use crate::git::worktrees::{changes, follow};
use crate::git::{ForkPoints, Oid, Worktree};
use crate::stack::integrate::{self, Choice, Pick, commit_picks};
use crate::stack::{Head, MergeStatus, Onto, Parent, Stack};
use crate::worktree::git_hooks::{CommitKind, GitHooks};
use order::{Job, Scope};
use plan::{Plan, Update};
pub use report::{Divergence, Outcome, Report};

/// How git's reflog begins the line for a merge commit.
const MERGE_COMMIT: &str = "commit (merge): ";

#[derive(Clone, Copy)]
pub struct Options {
    pub strategy: SyncStrategy,
    pub fetch: bool,
    /// Leave a conflict to the user, in the middle of git's rebase or merge.
    pub resolve: bool,
    pub choice: Option<Choice>,
}

pub struct Sync<'a, 'o> {
    context: &'a Context<'a>,
    options: Options,
    /// It follows each step, so that a child is planned on what its parent has become.
    stack: Stack,
    /// `None` in a dry run.
    operation: Option<&'o mut Operation<'a>>,
}

/// A feature branch as it was before the sync.
struct Subject<'s> {
    head: &'s Head,
    worktree: Option<&'s Worktree>,
    base: &'s Parent,
}

impl<'a, 'o> Sync<'a, 'o> {
    pub fn new(
        context: &'a Context<'a>,
        jobs: &[Job],
        options: Options,
        operation: Option<&'o mut Operation<'a>>,
    ) -> Result<Self> {
        let repo = if operation.is_some() { context.repo.clone() } else { context.repo.with_scratch_objects()? };
        let stack = Stack::read_strictly(&repo)?;
        stack.find_parents_of(jobs.iter().filter_map(|job| job.worktree.as_ref()))?;
        Ok(Sync { context, options, stack, operation })
    }

    /// A failure is part of the report, and leaves the branch as it was.
    pub fn run(&mut self, job: &Job) -> Report {
        let mut report = Report::new(job);
        let before = self.operation.as_ref().map(|operation| operation.done().len());
        report.outcome = self.try_job(job, &mut report).unwrap_or_else(Outcome::Failed);
        if let (Outcome::Failed(_), Some(operation), Some(before)) = (&report.outcome, &mut self.operation, before) {
            let steps = operation.done().get(before..).unwrap_or_default().to_vec();
            operation.roll_back_if_unchanged(before);
            self.follow(&steps);
        }
        if let Some(branch) = &job.branch
            && let Ok(Some(head)) = self.stack.head(branch)
        {
            let has_moved_in_a_dry_run = self.operation.is_none() && report.from.as_ref() != Some(&head.tip);
            report.divergence = Divergence::of(&self.stack, &head).unwrap_or_default();
            if job.scope == Scope::Parent {
                report.lags_behind = plan::base_ahead_of(&self.stack, &head).unwrap_or_default();
            }
            report.to = (!has_moved_in_a_dry_run).then_some(head.tip);
        }
        report
    }

    fn try_job(&mut self, job: &Job, report: &mut Report) -> Result<Outcome> {
        let repo = &self.context.repo;
        repo.refresh();
        if let Some(branch) = &job.branch {
            // The user or an agent may have committed since the sync began.
            if self.operation.is_some() && repo.branch_tip(branch)? != self.stack.branch_tip(branch)? {
                self.stack.reread(branch);
            }
            report.from = self.stack.branch_tip(branch)?;
        }
        let worktree = match job.worktree.as_ref().map(|listed| self.reread_idle(listed)).transpose() {
            Ok(worktree) => worktree,
            Err(obstacle) => return Ok(Outcome::Skipped(obstacle)),
        };
        let (Some(branch), Some(tip)) = (&job.branch, &report.from) else { return Ok(Outcome::UpToDate) };
        let head = Head::new(branch, tip);

        // Others build on a long-lived branch, so it is never rewritten.
        let only_pulls = job.scope == Scope::Parent || self.stack.is_long_lived(branch);
        let mut parents = if only_pulls { Vec::new() } else { self.stack.parents_up_to_base(&head)? };
        let Some(base) = parents.pop() else {
            if !only_pulls {
                self.stack.check_history_is_whole(branch)?;
            }
            return self.carry_out(plan::pull(&self.stack, branch)?, &head);
        };
        report.base = Some(base.name.clone());
        report.unusable_record = self.stack.unusable_record(&head)?;
        let former_base = parents.first().map(|parent| parent.name.clone());
        let subject = Subject { head: &head, worktree: worktree.as_ref(), base: &base };

        let outcome = match plan::update(&self.stack, &head, worktree.as_ref(), job.scope, self.options)? {
            Plan::Update(update) => self.update(&subject, *update, report)?,
            Plan::Skip(obstacle) => return Ok(Outcome::Skipped(obstacle)),
            Plan::AlreadyMerged => return Ok(Outcome::AlreadyMerged),
            plan => {
                let is_merged = worktree.is_none() && self.stack.merge_status(&head)? == MergeStatus::Merged;
                if former_base.is_some() && !is_merged {
                    self.apply(self.record(&subject, None)?)?;
                }
                self.carry_out(plan, &head)?
            }
        };
        if self.stack.record(branch)?.base.as_ref() == Some(&base.reference) {
            report.former_base = former_base;
        }
        Ok(outcome)
    }

    /// The worktree as it is now. The error says why its branch cannot be moved.
    fn reread_idle(&self, listed: &Worktree) -> Result<Worktree> {
        let worktree = self.context.repo.reread(listed)?.filter(|now| now.branch == listed.branch);
        let worktree = worktree.ok_or_else(|| anyhow::anyhow!("'{}' was removed or switched just now", listed.name))?;
        check_is_idle(&worktree)?;
        worktree.branch_and_head()?;
        Ok(worktree)
    }

    /// For a plan that makes no commits.
    fn carry_out(&mut self, plan: Plan, head: &Head) -> Result<Outcome> {
        match plan {
            Plan::Skip(obstacle) => Ok(Outcome::Skipped(obstacle)),
            Plan::Pull(upstream) => {
                self.apply(vec![Step::UpdateBranch(fast_forward(head, &upstream))])?;
                if let Some(hooks) = self.hooks_of(head.name())? {
                    hooks.after_merge();
                }
                Ok(Outcome::FastForwarded { onto: upstream.name })
            }
            _ => Ok(Outcome::UpToDate),
        }
    }

    fn update(&mut self, subject: &Subject, update: Update, report: &mut Report) -> Result<Outcome> {
        let (branch, onto) = (subject.head.name(), update.onto.name.clone());
        let outcome = match &update.integration.outcome {
            integrate::Outcome::UpToDate => return self.carry_out(plan::pull(&self.stack, branch)?, subject.head),
            integrate::Outcome::AlreadyMerged => return Ok(Outcome::AlreadyMerged),
            integrate::Outcome::Undecided(undecided) => return Ok(Outcome::Undecided(undecided.clone())),
            integrate::Outcome::NeedsMerge => {
                let message =
                    format!("'{branch}' has merge commits with changes of their own, which a rebase would lose");
                return Err(failure(message, "Add --merge."));
            }
            integrate::Outcome::Conflict { files, commits } if self.options.resolve => {
                self.stop_in_conflict(subject, &update, files, commits)?
            }
            integrate::Outcome::Conflict { files, .. } => return Ok(Outcome::Conflict { onto, files: files.clone() }),
            integrate::Outcome::Behind => self.fast_forward_to_base(subject, &update)?,
            integrate::Outcome::Rebased { picks, .. } => self.rebase(subject, &update, picks, report)?,
            integrate::Outcome::Merged { tree } => {
                let fork_points = update.integration.fork_points_after_merge(&self.stack, &update.onto.tip)?;
                self.apply(
                    [update.children.record(&self.stack, None)?, self.record(subject, Some(fork_points))?].concat(),
                )?;
                self.commit_merge(branch, &subject.head.tip, &update, tree)?;
                Outcome::Merged { onto }
            }
        };
        (report.kept, report.dropped) = (update.integration.kept, update.integration.dropped);
        Ok(outcome)
    }

    fn fast_forward_to_base(&mut self, subject: &Subject, update: &Update) -> Result<Outcome> {
        let (mut step, mut fork_points) =
            (fast_forward(subject.head, &update.onto), Some(ForkPoints::at(&update.onto.tip)));
        if update.status == MergeStatus::Merged {
            // `prune` must not take the branch for a new one. The old fork points tell that after the reflog has expired,
            // but they would be wrong once a feature base is rewritten.
            step.reflog = format!("vibe sync (finish): its work has been merged into {}", update.onto.name);
            fork_points.take_if(|_| self.stack.is_long_lived(&subject.base.name));
        }
        let children = update.children.record(&self.stack, None)?;
        self.apply([children, vec![Step::UpdateBranch(step)], self.record(subject, fork_points)?].concat())?;
        if let Some(hooks) = self.hooks_of(subject.head.name())? {
            hooks.after_merge();
        }
        Ok(Outcome::FastForwarded { onto: update.onto.name.clone() })
    }

    fn rebase(&mut self, subject: &Subject, update: &Update, picks: &[Pick], report: &mut Report) -> Result<Outcome> {
        let (branch, onto) = (subject.head.name(), &update.onto);
        if let Some(hooks) = self.hooks_of(branch)? {
            hooks.before_rebase(&onto.tip)?;
        }
        let (new, rewritten) = commit_picks(&update.integration.merger, &onto.tip, picks)?;
        let mut steps = update.children.record(&self.stack, Some(&new))?;
        // Keeping the commits of a parent that was reset may change nothing but the record.
        if new != subject.head.tip {
            steps.push(Step::UpdateBranch(UpdateBranch::rebase(branch, &subject.head.tip, &new, &onto.tip)));
        }
        steps.extend(self.record(subject, Some(ForkPoints::at(&onto.tip)))?);
        self.apply(steps)?;
        if let Some(hooks) = self.hooks_of(branch)? {
            hooks.after_rebase(&rewritten);
        }
        report.force_push = report::force_push_to(&self.stack, branch, &onto.tip, &new)?;
        Ok(Outcome::Rebased { onto: onto.name.clone(), commits: picks.len() })
    }

    /// git's hooks must see the merged files, and may change the message. So the commit may be made twice.
    fn commit_merge(&mut self, branch: &str, tip: &Oid, update: &Update, tree: &Oid) -> Result<()> {
        let parents = [update.integration.own.tip.clone(), update.onto.tip.clone()];
        let subject = merge_subject(&update.onto, branch);
        let message = format!("{subject}\n").into_bytes();
        let reflog = format!("{MERGE_COMMIT}{subject}");
        let first = update.integration.merger.commit(tree, &parents, &message)?;
        self.apply(vec![Step::UpdateBranch(UpdateBranch::forward(branch, tip, &first, reflog.clone()))])?;
        let Some(hooks) = self.hooks_of(branch)? else { return Ok(()) };
        let edited = hooks.before_commit(CommitKind::Merge, &message)?;
        if edited != message {
            let second = update.integration.merger.commit(tree, &parents, &edited)?;
            self.apply(vec![Step::UpdateBranch(UpdateBranch::rewriting(branch, &first, &second, reflog))])?;
        }
        hooks.after_merge();
        Ok(())
    }

    /// Records the base, and new fork points if there are any.
    fn record(&self, subject: &Subject, fork_points: Option<ForkPoints>) -> Result<Vec<Step>> {
        let change = BaseChange::of(&self.stack, subject.head.name(), |record| {
            record.base = Some(subject.base.reference.clone());
            if let Some(fork_points) = fork_points {
                (record.fork_points, record.replacement) = (fork_points, None);
            }
        });
        Ok(change?.into_iter().map(Step::ChangeBase).collect())
    }

    /// A dry run only checks the steps.
    fn apply(&mut self, steps: Vec<Step>) -> Result<()> {
        let repo = &self.context.repo;
        for step in &steps {
            let Step::UpdateBranch(UpdateBranch { name, from, to, .. }) = step else { continue };
            let Some(worktree) = repo.worktree_on(name)? else { continue };
            if self.operation.is_none() {
                let changes = self.stack.repo().changes(from, to)?;
                let in_the_way = changes::untracked_in_the_way(&worktree.path, &changes);
                if !in_the_way.is_empty() {
                    return Err(overwrites(&worktree, &in_the_way));
                }
            } else if self.options.fetch && worktree.path.join(".gitmodules").exists() {
                let all: Vec<_> = repo.worktrees()?.into_iter().map(|tree| tree.path).collect();
                let changes = repo.changes(from, to)?;
                follow::fetch_missing(&worktree.path, &changes, &all, self.context.login());
            }
        }
        if let Some(operation) = &mut self.operation {
            operation.run_some(steps.clone())?;
        }
        self.follow(&steps);
        Ok(())
    }

    /// Brings the stack up to date with steps that have run, or that a dry run takes for done.
    fn follow(&mut self, steps: &[Step]) {
        for step in steps {
            match (step, &self.operation) {
                (
                    Step::UpdateBranch(UpdateBranch { name, .. }) | Step::ChangeBase(BaseChange { name, .. }),
                    Some(_),
                ) => self.stack.reread(name),
                (step, _) => step.assume_done(&mut self.stack),
            }
        }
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

fn fast_forward(head: &Head, onto: &Onto) -> UpdateBranch {
    UpdateBranch::forward(head.name(), &head.tip, &onto.tip, format!("merge {}: Fast-forward", onto.name))
}

fn merge_subject(onto: &Onto, branch: &str) -> String {
    format!("Merge branch '{}' into {branch}", onto.name)
}
