//! Works out how a branch's own commits come to sit on the newest state of its base. Nothing changes here.

use std::path::PathBuf;

use anyhow::Result;

use super::parent::Parent;
use crate::git::base_record::ForkPoints;
use crate::git::branch_commits::BranchCommits;
use crate::git::merge_output::Merged;
use crate::git::merger::Merger;
use crate::git::replay::{Commit, Pick, Replay};
use crate::git::{Oid, Repo, short_name};
use crate::sys::parallel;

/// Of a branch's newest commits, in the search for the part of it that has landed.
const COMMITS_TRIED: usize = 20;
/// Of a base's newest commits, in the search for those that stand for its old ones.
const COMMITS_COMPARED: usize = 1000;

/// A commit to build on.
#[derive(Clone)]
pub struct Onto {
    pub tip: Oid,
    /// Such as `main` or `origin/main`.
    pub name: String,
}

pub enum Rebase {
    Clean(Vec<Pick>),
    Conflict(Vec<PathBuf>),
    /// A rebase drops merge commits, and these have changes of their own.
    LosesMerges,
}

impl Repo {
    /// The local branch, or its upstream if it only lags behind that. `None` if there is no local one.
    pub fn fresher_tip(&self, branch: &str) -> Result<Option<Onto>> {
        let Some(tip) = self.branch_tip(branch)? else { return Ok(None) };
        Ok(Some(match self.upstream_ahead_of(branch, &tip)? {
            Some(upstream) => Onto { name: upstream.branch.to_string(), tip: upstream.tip },
            None => Onto { name: branch.to_owned(), tip },
        }))
    }

    /// Like [`Repo::fresher_tip`], also for a branch that only a remote has.
    pub fn freshest_commit(&self, branch: &str) -> Result<Option<Oid>> {
        Ok(self.fresher_tip(branch)?.map(|onto| onto.tip).or(self.branch_tips(branch)?.into_iter().next()))
    }

    /// Which of a base's tips, here and on the remotes, a branch is to build on.
    pub fn tip_to_build_on(&self, base: &Parent, own: &BranchCommits) -> Result<Option<Onto>> {
        let at = |reference: &str| {
            let name = short_name(reference).to_owned();
            anyhow::Ok(self.ref_tip(reference)?.map(|tip| Onto { tip, name }))
        };
        let (here, recorded) = (self.fresher_tip(&base.name)?, at(&base.reference)?);
        if !self.is_long_lived(&base.name)? {
            return Ok(here.or(recorded));
        }
        // Whoever starts from `origin/main` wants none of what is unpushed here, unless they have taken it since.
        let mut tips = Vec::new();
        if base.reference.starts_with("refs/remotes/") {
            tips.extend(recorded);
        }
        tips.extend(here);
        for reference in self.remote_refs_of(&base.name)? {
            tips.extend(at(&reference)?);
        }
        if tips.iter().any(|other| other.tip != tips[0].tip) && own.starts != [tips[0].tip.clone()] {
            let judge = self.merge_detector()?;
            let has = |onto: &Onto, start| judge.has_landed(start, std::slice::from_ref(&onto.tip)).unwrap_or(false);
            if let Some(onto) = tips.iter().find(|onto| own.starts.iter().all(|start| has(onto, start))) {
                return Ok(Some(onto.clone()));
            }
        }
        Ok(tips.into_iter().next())
    }

    /// Whether it is `onto` and its own commits, and nothing else.
    pub fn sits_on(&self, own: &BranchCommits, onto: &Oid) -> bool {
        own.starts == [onto.clone()] || (self.is_ancestor(onto, &own.tip) && self.has_all_starts(own, onto))
    }

    pub fn has_all_starts(&self, own: &BranchCommits, onto: &Oid) -> bool {
        own.starts.iter().all(|start| self.is_ancestor(start, onto))
    }

    /// Without its first commits, if `onto` has just what they changed. A later one may take that back, which a merge
    /// of the whole would not see.
    pub fn less_what_it_has(&self, merger: &Merger, own: BranchCommits, onto: &Oid) -> Result<BranchCommits> {
        let earlier: Vec<_> = own.commits.iter().rev().filter(|it| **it != own.tip).take(COMMITS_TRIED).collect();
        if earlier.is_empty() || self.sits_on(&own, onto) || self.is_ancestor(&own.tip, onto) {
            return Ok(own);
        }
        let unchanged = Merged::Clean(merger.tree_of(onto)?);
        let is_there = |commit: &&Oid| {
            let differs_from = |other: &Oid| merger.changes(commit, other).is_ok_and(|changes| !changes.is_empty());
            merger.apply_own(onto, &own, commit).is_ok_and(|merged| merged == unchanged)
                && own.starts.iter().chain([&own.tip]).all(differs_from)
        };
        match parallel::find_first(&earlier, is_there).copied() {
            Some(landed) => self.commits_beyond(&own.tip, &[own.starts.clone(), vec![landed.clone()]].concat()),
            None => Ok(own),
        }
    }

    /// For a branch that was worked on after it had been squashed into `place`, where those lines have changed since.
    pub fn less_what_has_landed(&self, own: &BranchCommits, place: &Oid) -> Result<Option<BranchCommits>> {
        let judge = self.merge_detector()?;
        let earlier: Vec<_> = own.commits.iter().rev().filter(|it| **it != own.tip).take(COMMITS_TRIED).collect();
        let has_landed = |commit: &&Oid| judge.has_landed(commit, std::slice::from_ref(place)).unwrap_or(false);
        let Some(landed) = parallel::find_first(&earlier, has_landed).copied() else { return Ok(None) };
        self.commits_beyond(&own.tip, &[own.starts.as_slice(), std::slice::from_ref(landed)].concat()).map(Some)
    }

    /// The commits below its own of which `onto` has no version, so that a rebase leaves them behind.
    pub fn left_behind(&self, merger: &Merger, own: &BranchCommits, onto: &Oid) -> Result<Vec<Commit>> {
        let mut left = Vec::new();
        for start in own.starts.iter().filter(|start| !self.is_ancestor(start, onto)) {
            if self.merge_detector()?.has_landed(start, std::slice::from_ref(onto))? {
                continue;
            }
            let newer = self.commits_beyond(onto, std::slice::from_ref(start))?.commits;
            let mut newer = merger.read_commits(&newer[newer.len().saturating_sub(COMMITS_COMPARED)..])?;
            let tree = merger.tree_of(onto)?;
            for old in merger.read_commits(&self.commits_beyond(start, std::slice::from_ref(onto))?.commits)? {
                if let Some(version) = newer.iter().position(|new| !new.lists(&old) && merger.is_version_of(new, &old))
                {
                    newer.swap_remove(version);
                } else if !newer.iter().any(|new| new.lists(&old)) && !merger.is_in(&tree, &old) {
                    left.push(old);
                }
            }
        }
        Ok(left)
    }

    /// What merging `onto` into the branch gives. What the branch has of the base's old commits gives way.
    pub fn merge_base_in(&self, merger: &Merger, own: &BranchCommits, onto: &Oid) -> Result<Merged> {
        merger.merge(&own.tip, &self.stand_in_for_base(merger, own, onto)?)
    }

    /// A commit with the files of `onto`, that also descends from the base's old commits.
    pub fn stand_in_for_base(&self, merger: &Merger, own: &BranchCommits, onto: &Oid) -> Result<Oid> {
        let mut old = self.less_the_default_branchs(own.current_fork_points())?;
        old.retain(|start| !self.is_ancestor(start, onto));
        if old.is_empty() { Ok(onto.clone()) } else { merger.temp_commit(onto, &[vec![onto.clone()], old].concat()) }
    }

    /// The record of a branch that merges `onto`. It holds too if that merge is given up.
    pub fn starts_after_merge(&self, own: &BranchCommits, onto: &Oid) -> Result<ForkPoints> {
        let mut replaced = self.less_the_default_branchs(own.starts.clone())?;
        replaced.retain(|start| !self.is_ancestor(start, onto));
        Ok(ForkPoints { replaced, ..ForkPoints::at(onto) })
    }

    /// Those were taken in on purpose, and are known for another's without a record.
    fn less_the_default_branchs(&self, mut commits: Vec<Oid>) -> Result<Vec<Oid>> {
        let Some(default) = self.default_branch()? else { return Ok(commits) };
        let tips = self.branch_tips(&default)?;
        commits.retain(|commit| !tips.iter().any(|tip| self.is_ancestor(commit, tip)));
        Ok(commits)
    }
}

impl Merger {
    /// The files of `onto`, with all that the branch itself has changed. `files` is its tip, or a commit on that.
    pub fn apply_own(&self, onto: &Oid, own: &BranchCommits, files: &Oid) -> Result<Merged> {
        self.apply(onto, &[vec![onto.clone()], own.current_fork_points()].concat(), files)
    }

    /// Its own commits that a rebase passes over because `onto` once had them, though it lacks their changes now.
    pub fn reverted_in(&self, onto: &Oid, own: &BranchCommits, picks: &[Pick]) -> Result<Vec<Commit>> {
        if picks.len() == own.commits.len() {
            return Ok(Vec::new());
        }
        let tree = self.tree_after(onto, picks)?;
        if !matches!(self.apply_own(onto, own, &own.tip)?, Merged::Clean(whole) if whole != tree) {
            return Ok(Vec::new());
        }
        let mut passed_over = self.read_commits(&own.commits)?;
        passed_over
            .retain(|commit| !picks.iter().any(|pick| pick.commit.id == commit.id) && !self.is_in(&tree, commit));
        Ok(passed_over)
    }

    /// Whether these files have its change.
    fn is_in(&self, tree: &Oid, commit: &Commit) -> bool {
        self.apply_commit(tree, commit).is_ok_and(|merged| merged == Merged::Clean(tree.clone()))
    }

    pub fn rebase(&self, own: &BranchCommits, onto: &Oid) -> Result<Rebase> {
        let picks = match self.replay(onto, own)? {
            Replay::Clean(picks) => picks,
            // Its merges have resolved that already.
            Replay::Conflict(_)
                if own.merges > 0 && matches!(self.apply_own(onto, own, &own.tip)?, Merged::Clean(_)) =>
            {
                return Ok(Rebase::LosesMerges);
            }
            Replay::Conflict(files) => return Ok(Rebase::Conflict(files)),
        };
        if own.merges > 0 && self.apply_own(onto, own, &own.tip)? != Merged::Clean(self.tree_after(onto, &picks)?) {
            return Ok(Rebase::LosesMerges);
        }
        Ok(Rebase::Clean(picks))
    }
}
