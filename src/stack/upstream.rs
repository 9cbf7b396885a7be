//! How a branch compares with its own copy on a remote.

use anyhow::Result;

use super::{Head, Stack};
use crate::git::{BranchCommits, Oid, RemoteBranch};

/// Beside a remote of this name, origin is somebody's fork.
pub const PROJECT_REMOTE: &str = "upstream";

/// A remote-tracking branch that exists.
#[derive(Clone)]
pub struct Upstream {
    pub branch: RemoteBranch,
    pub tip: Oid,
}

impl Stack {
    /// The branch's upstream, unless that is its base. A long-lived branch without an upstream, as in a bare clone,
    /// has its namesake on the preferred remote.
    pub fn own_remote_branch(&self, branch: &str) -> Result<Option<RemoteBranch>> {
        self.configured_remote_branch(branch)?.map(|theirs| self.in_the_project(theirs)).transpose()
    }

    /// A fork's long-lived branch stands for the project's, as long as the fork's merely lags behind.
    pub(super) fn in_the_project(&self, forks: RemoteBranch) -> Result<RemoteBranch> {
        if !self.is_long_lived(&forks.name) || !self.repo.has_remote(PROJECT_REMOTE)? {
            return Ok(forks);
        }
        let projects = RemoteBranch { remote: PROJECT_REMOTE.to_owned(), name: forks.name.clone() };
        let tips = self.ref_tip(&forks.tracking_ref())?.zip(self.ref_tip(&projects.tracking_ref())?);
        let lags = tips.is_some_and(|(old, new)| old != new && self.repo.is_ancestor(&old, &new));
        Ok(if lags { projects } else { forks })
    }

    /// Like [`Stack::own_remote_branch`], but a fork's branch stays the fork's.
    pub fn configured_remote_branch(&self, branch: &str) -> Result<Option<RemoteBranch>> {
        let repo = &self.repo;
        let Some(upstream) = repo.upstream(branch)? else {
            let remote = repo.preferred_remote()?;
            let has_namesake =
                self.is_long_lived(branch) && repo.remote_urls()?.iter().any(|(name, _)| *name == remote);
            return Ok(has_namesake.then(|| RemoteBranch { remote, name: branch.to_owned() }));
        };
        let Some(theirs) = repo.as_remote_branch(&upstream)? else { return Ok(None) };
        if theirs.name == branch || self.is_long_lived(branch) {
            return Ok(Some(theirs));
        }
        let is_its_base = self.is_long_lived(&theirs.name) || self.is_recorded_base(branch, &upstream)?;
        Ok((!is_its_base).then_some(theirs))
    }

    pub(super) fn is_recorded_base(&self, branch: &str, reference: &str) -> Result<bool> {
        let Some(base) = self.record(branch)?.base else { return Ok(false) };
        Ok(base == reference || self.repo.resolve_base(&base)?.as_deref() == Some(reference))
    }

    /// The branch's upstream, if that has `tip` and more. Not if the user has reset the branch after pushing it.
    pub(super) fn upstream_ahead_of(&self, branch: &str, tip: &Oid) -> Result<Option<Upstream>> {
        let Some(theirs) = self.own_remote_branch(branch)? else { return Ok(None) };
        let Some(upstream) = self.with_tip(theirs)? else { return Ok(None) };
        if upstream.tip == *tip || !self.repo.is_ancestor(tip, &upstream.tip) {
            return Ok(None);
        }
        Ok((!self.was_reset_after_push(branch, &upstream)?).then_some(upstream))
    }

    pub fn was_reset_after_push(&self, branch: &str, copy: &Upstream) -> Result<bool> {
        Ok(self.reflog_of(branch)?.first().is_some_and(|latest| latest.is_reset())
            && self.pushed_commits(&copy.branch.tracking_ref())?.first() == Some(&copy.tip))
    }

    /// Where the branch has been pushed to, with or without an upstream.
    pub fn pushed_copy(&self, branch: &str) -> Result<Option<Upstream>> {
        let namesake = self.repo.pushed_to(branch)?.map(|remote| RemoteBranch { remote, name: branch.to_owned() });
        let Some(theirs) = self.own_remote_branch(branch)?.or(namesake) else { return Ok(None) };
        self.with_tip(theirs)
    }

    /// The copy's commits that the local branch has never had, and none of `known` has.
    pub fn never_taken_in(&self, branch: &str, known: &[Oid], copy: &Upstream) -> Result<BranchCommits> {
        let had = [self.versions_had(branch)?, known.to_vec()].concat();
        let had = if had.contains(&copy.tip) { std::slice::from_ref(&copy.tip) } else { &had };
        self.repo.commits_beyond(&copy.tip, had)
    }

    /// The commits that the branch has been at, or that it has taken in. What was undone does not count. Neither does a push
    /// from this clone, which may have come from another branch.
    pub(super) fn versions_had(&self, branch: &str) -> Result<Vec<Oid>> {
        let mut had = Vec::from_iter(self.record(branch)?.taken_in);
        let mut undone_back_to = None;
        for entry in self.reflog_of(branch)?.iter() {
            if undone_back_to.as_ref().is_none_or(|commit| *commit == entry.commit) {
                had.push(entry.commit.clone());
                undone_back_to = entry.is_taken_back().then(|| entry.commit.clone());
            }
        }
        Ok(had)
    }

    /// Whether `tip`, which a remote has for the feature branch, is an old version that the local branch has since left behind.
    pub(super) fn is_superseded(&self, branch: &str, tip: &Oid) -> Result<bool> {
        let Some(local) = self.branch_tip(branch)?.filter(|local| local != tip && !self.is_long_lived(branch)) else {
            return Ok(false);
        };
        Ok(self.versions_had(branch)?.contains(tip) && !self.repo.is_ancestor(tip, &local))
    }

    /// For a branch that was checked out from a remote: whether the user has left its commits as they came.
    pub fn is_unchanged_since_taken_in(&self, head: &Head) -> Result<bool> {
        if self.record(head.name())?.taken_in.as_ref() == Some(&head.tip) {
            return Ok(true);
        }
        // Earlier releases recorded nothing.
        let reflog = self.reflog_of(head.name())?;
        let is_vibes = |action: &str| action.starts_with("vibe") || action.ends_with("Fast-forward");
        Ok(reflog.last().is_some_and(|oldest| oldest.action == "vibe: created")
            && reflog.iter().all(|it| is_vibes(&it.action)))
    }

    pub fn has_pushed_to(&self, branch: &RemoteBranch) -> Result<bool> {
        Ok(!self.pushed_commits(&branch.tracking_ref())?.is_empty())
    }

    pub fn with_tip(&self, branch: RemoteBranch) -> Result<Option<Upstream>> {
        Ok(self.ref_tip(&branch.tracking_ref())?.map(|tip| Upstream { branch, tip }))
    }
}
