//! What a branch needs next.

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::branch_status::{BranchStatus, MergeState};
use crate::git::{GitOperation, Worktree};
use crate::stack::{Head, MergeStatus, Stack};

/// In the order in which the user would see to them.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Need {
    Resolve,
    Sync,
    Push,
    Prune,
}

display_as_serialized!(Need);

/// `status` has everything else about the branch.
pub fn of(stack: &Stack, head: &Head, worktree: Option<&Worktree>, status: &BranchStatus) -> Result<Vec<Need>> {
    if worktree.and_then(|worktree| worktree.operation).is_some_and(|operation| operation != GitOperation::Bisect) {
        return Ok(vec![Need::Resolve]);
    }
    let Some(branch) = &head.branch else { return Ok(Vec::new()) };
    let is_feature = !stack.is_long_lived(branch) && status.merge_state.is_some();
    if is_feature && stack.merge_status(head)? == MergeStatus::Merged {
        return Ok(vec![Need::Prune]);
    }

    let mut needs = Vec::new();
    let lags_behind_upstream = stack.after_pull(branch)?.is_some_and(|upstream| upstream.tip != head.tip);
    if is_feature && status.merge_state == Some(MergeState::Conflicts) {
        needs.push(Need::Resolve);
    } else if lags_behind_upstream || (is_feature && status.behind > Some(0)) {
        needs.push(Need::Sync);
    }
    // A branch without commits has only its base's unpushed ones, and a pull request under review is the author's.
    let has_own_commits = !is_feature || status.ahead > Some(0);
    if status.unpushed > Some(0) && has_own_commits && !stack.repo().is_under_review(branch)? {
        needs.push(Need::Push);
    }
    Ok(needs)
}
