//! How a branch compares with its own copy on a remote.

use anyhow::Result;

use super::Stack;
use crate::git::{Oid, RemoteBranch};

/// A remote-tracking branch that exists.
pub struct Upstream {
    pub branch: RemoteBranch,
    pub tip: Oid,
}

impl Stack {
    /// The branch's upstream, unless that is its base. A long-lived branch without an upstream, as in a bare clone,
    /// has its namesake on the preferred remote.
    pub fn own_remote_branch(&self, branch: &str) -> Result<Option<RemoteBranch>> {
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
        let was_reset = self.reflog_of(branch)?.first().is_some_and(|latest| latest.is_reset())
            && self.pushed_commits(&upstream.branch.tracking_ref())?.first() == Some(&upstream.tip);
        Ok((!was_reset).then_some(upstream))
    }

    /// Where the branch has been pushed to, with or without an upstream.
    pub fn pushed_copy(&self, branch: &str) -> Result<Option<Upstream>> {
        let namesake = self.repo.pushed_to(branch)?.map(|remote| RemoteBranch { remote, name: branch.to_owned() });
        let Some(theirs) = self.own_remote_branch(branch)?.or(namesake) else { return Ok(None) };
        self.with_tip(theirs)
    }

    /// How many of the upstream's commits the local branch has never had, and none of `known` has.
    pub fn count_never_pulled(&self, branch: &str, known: &[Oid], upstream: &Upstream) -> Result<usize> {
        let mut had: Vec<_> = self.reflog_of(branch)?.iter().map(|entry| entry.commit.clone()).collect();
        had.extend(known.iter().cloned());
        if had.contains(&upstream.tip) {
            return Ok(0);
        }
        Ok(self.repo.commits_beyond(&upstream.tip, &had)?.commits.len())
    }

    pub fn has_pushed_to(&self, branch: &RemoteBranch) -> Result<bool> {
        Ok(!self.pushed_commits(&branch.tracking_ref())?.is_empty())
    }

    fn with_tip(&self, branch: RemoteBranch) -> Result<Option<Upstream>> {
        Ok(self.ref_tip(&branch.tracking_ref())?.map(|tip| Upstream { branch, tip }))
    }
}
