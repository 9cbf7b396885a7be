//! How a branch's commits get into the target, and which files they end with.

use std::fmt;
use std::path::PathBuf;

use anyhow::Result;

use crate::config::MergeStrategy;
use crate::error::failure;
use crate::git::{Merged, Merger, Oid, Pick, Repo};
use crate::shell::quote;
use crate::stack::{BranchCommits, MergeStatus, Rebase};
use crate::text;

/// The commit to land on.
pub(super) struct TargetTip {
    pub present: Oid,
    /// In a dry run, that after the merges before this one, which only the workbench can read.
    pub planned: Oid,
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

/// Returns the commits that are still to land, their way, and the tree that they give. Whether some have landed as
/// other commits is slow to find out, and so is asked only after a conflict.
pub(super) fn find_for_the_rest(
    repo: &Repo,
    merger: &Merger,
    branch: &str,
    own: BranchCommits,
    target_tip: &TargetTip,
    strategy: MergeStrategy,
) -> Result<(BranchCommits, Way, Oid)> {
    let own = repo.less_what_it_has(merger, own, &target_tip.planned)?;
    let conflict = match find(repo, merger, branch, &own, target_tip, strategy) {
        Ok((way, tree)) => return Ok((own, way, tree)),
        Err(error) if error.is::<Conflict>() => error,
        Err(error) => return Err(error),
    };
    if repo.merge_detector()?.has_landed(&own.tip, std::slice::from_ref(&target_tip.present))? {
        return Ok((own, Way::HasLanded, merger.tree_of(&target_tip.planned)?));
    }
    let Some(rest) = repo.less_what_has_landed(&own, &target_tip.present)? else { return Err(conflict) };
    let (way, tree) = find(repo, merger, branch, &rest, target_tip, strategy)?;
    Ok((rest, way, tree))
}

/// With the tree that lands.
fn find(
    repo: &Repo,
    merger: &Merger,
    branch: &str,
    own: &BranchCommits,
    target_tip: &TargetTip,
    strategy: MergeStrategy,
) -> Result<(Way, Oid)> {
    let onto = &target_tip.planned;
    let unchanged = merger.tree_of(onto)?;
    if own.is_empty() || repo.is_ancestor(&own.tip, onto) {
        let has_landed = repo.landing_of(branch, &own.tip)? == MergeStatus::Merged || !own.is_empty();
        if has_landed && repo.merge_detector()?.has_landed(&own.tip, std::slice::from_ref(onto))? {
            return Ok((Way::HasLanded, unchanged));
        }
        let hint = format!("`vibe clean {}` removes its worktree.", quote(branch));
        return Err(failure(format!("there is nothing to merge: '{branch}' has no commits that its base lacks"), hint));
    }
    let sits_on_it = repo.sits_on(own, onto);
    let whole =
        if sits_on_it { Merged::Clean(merger.tree_of(&own.tip)?) } else { merger.apply_own(onto, own, &own.tip)? };
    if whole == Merged::Clean(unchanged.clone()) {
        if merger.tree_of(&own.starts[0])? != merger.tree_of(&own.tip)? {
            return Ok((Way::HasLanded, unchanged));
        } else if strategy == MergeStrategy::Squash {
            let message = format!("there is nothing to squash: together, the commits of '{branch}' change no file");
            return Err(failure(message, "Without --squash, they land as they are."));
        }
    }

    let picks = match strategy {
        MergeStrategy::Rebase if !sits_on_it => Some(picks(merger, branch, own, onto)?),
        // Merges of its base stay out of the target's history, unless they hold a resolution.
        MergeStrategy::Rebase if own.merges > 0 && !repo.is_long_lived(branch)? => {
            picks(merger, branch, own, onto).ok()
        }
        MergeStrategy::NoFf if !repo.has_all_starts(own, &target_tip.present) => {
            Some(picks(merger, branch, own, onto)?)
        }
        _ => None,
    };
    let tree = match (&picks, whole) {
        (Some(picks), _) => merger.tree_after(onto, picks)?,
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

fn picks(merger: &Merger, branch: &str, own: &BranchCommits, onto: &Oid) -> Result<Vec<Pick>> {
    match merger.rebase(own, onto)? {
        Rebase::Clean(picks) => {
            let reverted = merger.reverted_in(onto, own, &picks)?;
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
