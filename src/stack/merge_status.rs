//! Whether a worktree has work of its own, and whether that has landed.

use anyhow::Result;

use crate::git::merge_detector::MergeDetector;
use crate::git::reflog::ReflogEntry;
use crate::git::{Oid, Repo, Worktree};
use crate::sys::parallel;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum MergeStatus {
    /// No commits of its own. Its base "has" all of it, but it is about to be worked on.
    NoCommits,
    Unmerged,
    Merged,
    /// A partial clone lacks what would tell, and may not fetch it.
    Unknown,
}

impl Repo {
    pub fn landings(&self, worktrees: &[&Worktree]) -> Result<Vec<MergeStatus>> {
        let judge = self.merge_detector()?;
        let mut cases = Vec::new();
        for tree in worktrees {
            let branch = tree.branch.as_deref();
            cases.push(match self.tip_of(tree)? {
                Some(tip) => Some((branch, self.merge_targets(branch, &tip)?, tip)),
                None => None,
            });
        }
        parallel::try_map(&cases, |case| match case {
            Some((branch, places, tip)) => landing(&judge, *branch, tip, places),
            None => Ok(MergeStatus::NoCommits),
        })
    }

    pub fn landing_of(&self, branch: &str, tip: &Oid) -> Result<MergeStatus> {
        // One that is on a remote alone has no reflog to go by.
        let local = self.branch_tip(branch)?.map(|_| branch);
        landing(&self.merge_detector()?, local, tip, &self.merge_targets(Some(branch), tip)?)
    }

    pub fn has_landed(&self, branch: Option<&str>, tip: &Oid) -> Result<bool> {
        self.merge_detector()?.has_landed(tip, &self.merge_targets(branch, tip)?)
    }
}

fn landing(judge: &MergeDetector, branch: Option<&str>, tip: &Oid, places: &[Oid]) -> Result<MergeStatus> {
    if !has_own_commits(judge, branch, tip, places)? {
        return Ok(MergeStatus::NoCommits);
    }
    Ok(match judge.verdict(tip, places)? {
        Some(true) => MergeStatus::Merged,
        Some(false) => MergeStatus::Unmerged,
        None => MergeStatus::Unknown,
    })
}

/// After a fast-forward, history alone cannot tell a merged branch from a new one, so the reflog comes first.
fn has_own_commits(judge: &MergeDetector, branch: Option<&str>, tip: &Oid, places: &[Oid]) -> Result<bool> {
    if let Some(branch) = branch {
        let entries = judge.git().reflog(&format!("refs/heads/{branch}"))?;
        // A branch that began as a copy of its namesake on a remote was born with its work.
        if let Some(ReflogEntry { commit, action }) = entries.last()
            && commit == tip
            && action
                .strip_prefix("branch: Created from ")
                .is_some_and(|source| !source.ends_with(&format!("/{branch}")))
        {
            return Ok(false);
        }
        if entries.iter().any(|entry| entry.commit == *tip && entry.made_the_commit()) {
            return Ok(true);
        }
        // Rebased, then fast-forwarded: the tip is new, but so was the work before it.
        if entries
            .first()
            .is_some_and(|ReflogEntry { action, .. }| action.contains("(finish)") && !action.ends_with(tip.as_str()))
        {
            return Ok(true);
        }
    }
    // Otherwise it is new if it sits on its base's own line, and not on a side that was merged in.
    for place in places {
        let line =
            judge.git().args(["rev-list", "--first-parent", "--parents", &format!("{tip}..{place}"), "--"]).text()?;
        if place == tip || line.lines().last().and_then(|oldest| oldest.split(' ').nth(1)) == Some(tip.as_str()) {
            return Ok(false);
        }
    }
    Ok(true)
}
