//! Which commit of a base a branch is to go onto. A base can have a local tip and a tip on each remote.

use anyhow::Result;

use super::{Parent, Stack};
use crate::git::{BranchCommits, Oid, short_name};

/// A commit to build on.
#[derive(Clone)]
pub struct Onto {
    pub tip: Oid,
    /// Such as `main` or `origin/main`.
    pub name: String,
}

impl Stack {
    /// The local branch, or its upstream if the local branch only lags behind. `None` if there is no local branch.
    pub fn after_pull(&self, branch: &str) -> Result<Option<Onto>> {
        let Some(tip) = self.branch_tip(branch)? else { return Ok(None) };
        Ok(Some(match self.upstream_ahead_of(branch, &tip)? {
            Some(upstream) => Onto { name: upstream.branch.to_string(), tip: upstream.tip },
            None => Onto { name: branch.to_owned(), tip },
        }))
    }

    /// Like [`Stack::after_pull`], also for a parent that only a remote has. `merge` puts a branch on this commit.
    pub fn newest_tip(&self, parent: &Parent) -> Result<Option<Onto>> {
        match self.after_pull(&parent.name)? {
            Some(onto) => Ok(Some(onto)),
            None => self.onto_ref(&parent.reference),
        }
    }

    /// The commit that `sync` puts a branch on. It differs from [`Stack::newest_tip`] only if a long-lived base has
    /// commits here that its remote lacks.
    pub fn sync_target(&self, base: &Parent, own: &BranchCommits) -> Result<Option<Onto>> {
        if !self.is_long_lived(&base.name) {
            return self.newest_tip(base);
        }
        // Whoever starts from `origin/main` wants none of the unpushed commits, unless they have taken them in since.
        let mut tips = Vec::new();
        if base.reference.starts_with("refs/remotes/")
            && let Some(theirs) = self.repo.as_remote_branch(&base.reference)?
        {
            tips.extend(self.onto_ref(&self.in_the_project(theirs)?.tracking_ref())?);
        }
        tips.extend(self.after_pull(&base.name)?);
        for reference in self.repo.remote_refs_of(&base.name)? {
            tips.extend(self.onto_ref(&reference)?);
        }
        let has_a_choice = tips.iter().any(|other| other.tip != tips[0].tip);
        let has_fork_points = |onto: &&Onto| {
            own.fork_points.iter().all(|commit| matches!(self.is_merged_in(commit, &onto.tip), Ok(Some(true))))
        };
        Ok(tips.iter().find(|onto| has_a_choice && has_fork_points(onto)).or(tips.first()).cloned())
    }

    fn onto_ref(&self, reference: &str) -> Result<Option<Onto>> {
        Ok(self.ref_tip(reference)?.map(|tip| Onto { tip, name: short_name(reference).to_owned() }))
    }

    /// Whether the branch consists of `onto` and its own commits, and nothing else.
    pub fn is_rebased_on(&self, own: &BranchCommits, onto: &Oid) -> bool {
        own.fork_points == [onto.clone()] || (self.repo.is_ancestor(onto, &own.tip) && self.has_fork_points(own, onto))
    }

    /// Whether `onto` has everything that the branch inherited, so that a plain `git merge` brings only the branch's commits.
    pub fn has_fork_points(&self, own: &BranchCommits, onto: &Oid) -> bool {
        own.fork_points.iter().all(|commit| self.repo.is_ancestor(commit, onto))
    }
}
