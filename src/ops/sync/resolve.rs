//! `--resolve`: git's own rebase or merge is begun, and left for the user to finish.

use std::path::PathBuf;

use anyhow::Result;

use super::plan::Update;
use super::{Outcome, Subject, Sync, fast_forward, merge_subject};
use crate::config::SyncStrategy;
use crate::error::failure;
use crate::git::worktrees::changes;
use crate::git::{BranchCommits, Commit, Replacement};
use crate::ops::steps::{BaseChange, Step, UpdateBranch, overwrites};
use crate::shell::quote;
use crate::stack::integrate::Integration;

impl Sync<'_, '_> {
    /// `commits` are those to replay. The record is written first, and holds whether the user then goes on or aborts.
    pub(super) fn stop_in_conflict(
        &mut self,
        subject: &Subject,
        update: &Update,
        files: &[PathBuf],
        commits: &[Commit],
    ) -> Result<Outcome> {
        let (repo, head, branch) = (&self.context.repo, subject.head, subject.head.name());
        let Update { onto, integration: Integration { own, merger, kept, .. }, .. } = update;
        let Some(worktree) = subject.worktree else {
            let hint = format!("Run `vibe start {}`, then run this command again.", quote(branch));
            return Err(failure("it conflicts with its base, and has no worktree to resolve that in", hint));
        };
        let stopped = Outcome::Stopped { onto: onto.name.clone(), files: files.to_vec() };
        if self.operation.is_none() {
            return Ok(stopped);
        }
        // git overwrites an ignored file without a word.
        for commit in commits.iter().map(|commit| &commit.id).chain([&onto.tip, &own.tip]) {
            let in_the_way = changes::untracked_in_the_way(&worktree.path, &repo.changes(&head.tip, commit)?);
            if !in_the_way.is_empty() {
                return Err(overwrites(worktree, &in_the_way));
            }
        }

        let fork_points = update.integration.fork_points_after_merge(&self.stack, &onto.tip)?;
        let replaced = fork_points.replaced.clone();
        let record = BaseChange::of(&self.stack, branch, |record| {
            record.base = Some(subject.base.reference.clone());
            // After an abort, the next sync need not account for the same commits again.
            record.replacement =
                (!replaced.is_empty()).then(|| Replacement { by: onto.tip.clone(), fork_points: replaced.clone() });
            record.fork_points = fork_points;
        })?;
        let mut steps = update.children.record(&self.stack, None)?;
        steps.extend(update.pulled.iter().map(|upstream| Step::UpdateBranch(fast_forward(head, upstream))));
        steps.extend(record.map(Step::ChangeBase));
        self.apply(steps)?;

        let has_stopped = match self.options.strategy {
            SyncStrategy::Rebase => repo.begin_rebase(worktree, merger, &onto.tip, commits)?,
            SyncStrategy::Merge => {
                // Commits that are kept must not give way to the base.
                let own = if kept.is_empty() { own } else { &BranchCommits { fork_points: replaced, ..own.clone() } };
                let temp_commit = self.stack.commit_to_merge_in(merger, own, &onto.tip)?;
                repo.begin_merge(worktree, merger, &onto.tip, &temp_commit, &merge_subject(onto, branch))?
            }
        };
        let Some(new) = repo.branch_tip(branch)?.filter(|_| !has_stopped) else { return Ok(stopped) };
        // git got through, perhaps by a merge driver of the base's. The step only records that.
        self.apply(vec![Step::UpdateBranch(UpdateBranch::rebase(branch, &own.tip, &new, &onto.tip))])?;
        Ok(Outcome::Rebased { onto: onto.name.clone(), commits: commits.len() })
    }
}
