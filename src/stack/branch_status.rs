//! How a worktree's committed work stands to its base and to the remotes.

use anyhow::{Result, bail};
use serde::{Deserialize, Serialize};

use crate::git::diff;
use crate::git::{Base, Merged, Merger, Oid, Repo, Worktree};
use crate::stack::{BranchCommits, MergeStatus, Parents};

/// `None` where there is no base, upstream or remote to compare with, or git cannot tell.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct BranchStatus {
    pub ahead: Option<usize>,
    pub behind: Option<usize>,
    pub unpushed: Option<usize>,
    pub lines_added: Option<usize>,
    pub lines_removed: Option<usize>,
    pub merge_state: Option<MergeState>,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum MergeState {
    /// Without work of its own.
    Empty,
    Ready,
    Conflicts,
    Landed,
}

display_as_serialized!(MergeState);

impl Repo {
    /// Fills in one fact after another, so that an error leaves those that are known.
    pub(crate) fn find_branch_status(
        &self,
        tree: &Worktree,
        base: Option<&Base>,
        branch_status: &mut BranchStatus,
    ) -> Result<()> {
        let Some(tip) = self.tip_of(tree)? else { return Ok(()) };
        let branch = tree.branch.as_deref();
        if !self.config()?.subsections("remote", "url").is_empty() {
            branch_status.unpushed = Some(self.git().count_commits(&[tip.as_str(), "--not", "--remotes"])?);
        }
        if let Some(newer) = self.tip_to_keep_up_with(branch, &tip, base)? {
            branch_status.behind = Some(self.git().count_commits(&[&format!("{tip}..{newer}")])?);
        }

        let Some(parents) = self.parents(branch, &tip)? else { return Ok(()) };
        let own = self.own_commits(branch, &tip, &parents)?;
        branch_status.ahead = Some(own.commits.len() + own.merges);

        let merger = self.trial_merger(tree)?;
        // Without shared history, there is nothing to compare or merge.
        let Some(start) = merger.start_of(&own)? else { return Ok(()) };
        let (added, removed) = if own.is_empty() { (0, 0) } else { merger.lines_changed(&start, &tip)? };
        (branch_status.lines_added, branch_status.lines_removed) = (Some(added), Some(removed));
        branch_status.merge_state = self.merge_state(tree, &merger, &own, &parents)?;
        Ok(())
    }

    /// The fresher of its base and that one's upstream. Without a base, its own upstream.
    fn tip_to_keep_up_with(&self, branch: Option<&str>, tip: &Oid, base: Option<&Base>) -> Result<Option<Oid>> {
        if let Some(base) = base {
            let fresher = self.fresher_tip(&base.name)?.filter(|onto| self.is_ancestor(&base.tip, &onto.tip));
            return Ok(Some(fresher.map_or(base.tip.clone(), |onto| onto.tip)));
        }
        let Some(branch) = branch else { return Ok(None) };
        let Some(copy) = self.pushed_copy(branch)? else { return Ok(None) };
        let is_tracked = self.upstream(branch)?.is_some();
        Ok((is_tracked || !self.is_ancestor(&copy.tip, tip)).then_some(copy.tip))
    }

    pub(crate) fn trial_merger(&self, tree: &Worktree) -> Result<Merger> {
        // The branch of a worktree that is gone can still be merged.
        let path = if tree.problem.is_some() { self.main_worktree()? } else { tree.path.clone() };
        self.merger(&Worktree { path, ..tree.clone() }, &self.scratch_store()?)
    }

    fn merge_state(
        &self,
        tree: &Worktree,
        merger: &Merger,
        own: &BranchCommits,
        parents: &Parents,
    ) -> Result<Option<MergeState>> {
        match self.landings(&[tree])?[..] {
            [MergeStatus::Merged] => return Ok(Some(MergeState::Landed)),
            [MergeStatus::Unknown] => bail!("this partial clone lacks the files that would tell whether it has landed"),
            _ => {}
        }
        if own.is_empty() {
            return Ok(Some(MergeState::Empty));
        }
        let Some(base) = self.freshest_commit(&parents.base.name)? else { return Ok(None) };
        if self.sits_on(own, &base) {
            return Ok(Some(MergeState::Ready));
        }
        let mut merged = if self.has_all_starts(own, &base) {
            merger.merge(&base, &own.tip)?
        } else {
            merger.apply_own(&base, own, &own.tip)?
        };
        if matches!(merged, Merged::Conflict(_))
            && let Some(rest) = self.less_what_has_landed(own, &base)?
        {
            merged = merger.apply_own(&base, &rest, &own.tip)?;
        }
        Ok(Some(match merged {
            Merged::Clean(_) => MergeState::Ready,
            Merged::Conflict(_) => MergeState::Conflicts,
        }))
    }
}

impl Merger {
    /// Added and removed. A binary file has no lines.
    fn lines_changed(&self, from: &Oid, to: &Oid) -> Result<(usize, usize)> {
        let options = ["diff-tree", "-r", "--numstat", "--find-renames", "-z", from.as_str(), to.as_str(), "--"];
        let files = diff::numstat(&self.git().args(options).bytes()?);
        let counts = || files.iter().filter_map(|file| file.lines);
        Ok((counts().map(|(added, _)| added).sum(), counts().map(|(_, removed)| removed).sum()))
    }
}
