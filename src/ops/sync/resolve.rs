//! `--resolve`: git's own rebase or merge is begun, and left for the user to finish.

use std::path::PathBuf;

use anyhow::Result;

use super::plan::Update;
use super::{Outcome, Sync, fast_forward, merge_subject};
use crate::config::SyncStrategy;
use crate::git::Worktree;
use crate::git::worktrees::changes;
use crate::ops::children;
use crate::ops::steps::{Step, UpdateBranch, overwrites};
use crate::stack::Parents;

impl Sync<'_, '_> {
    /// The record that is written first holds whether the user then goes on or aborts.
    pub(super) fn stop_in_conflict(
        &mut self,
        worktree: &Worktree,
        parents: &Parents,
        update: &Update,
        files: &[PathBuf],
    ) -> Result<Outcome> {
        let (repo, Update { own, onto, merger, .. }) = (&self.context.repo, update);
        let stopped = Outcome::Stopped { onto: onto.name.clone(), files: files.to_vec() };
        let (Some(branch), Some(tip), Some(_)) = (&worktree.branch, &worktree.head, &self.operation) else {
            return Ok(stopped);
        };
        let commits = merger.missing_from(&onto.tip, own)?;
        // git writes over an ignored file without a word.
        for commit in commits.iter().map(|commit| &commit.id).chain([&onto.tip, &own.tip]) {
            let in_the_way =
                changes::untracked_in_the_way(&worktree.path, &changes::in_checkout(&worktree.path, tip, commit)?);
            if !in_the_way.is_empty() {
                return Err(overwrites(worktree, &in_the_way));
            }
        }
        let mut steps = children::note_starts(repo, branch)?;
        steps.extend(update.pulled.iter().map(|upstream| fast_forward(branch, tip, upstream)));
        steps.extend(self.record(branch, parents, Some(repo.starts_after_merge(own, &onto.tip)?))?);
        self.apply(steps)?;
        let has_stopped = match self.options.strategy {
            SyncStrategy::Rebase => repo.begin_rebase(worktree, &onto.tip, &commits)?,
            SyncStrategy::Merge => {
                let temp_commit = repo.stand_in_for_base(merger, own, &onto.tip)?;
                repo.begin_merge(worktree, &onto.tip, &temp_commit, &merge_subject(onto, branch))?
            }
        };
        if has_stopped {
            return Ok(stopped);
        }
        let Some(new) = repo.branch_tip(branch)? else { return Ok(stopped) };
        // git got through, by a merge driver of the base's perhaps. The step only records that.
        self.apply(vec![Step::UpdateBranch(UpdateBranch::rebase(branch, &own.tip, &new, &onto.tip))])?;
        Ok(Outcome::Rebased { onto: onto.name.clone(), commits: commits.len() })
    }
}
