//! How a branch stands to its own copy on a remote.

use anyhow::Result;

use crate::git::{Oid, RemoteBranch, Repo};

/// A remote-tracking branch that exists.
pub struct Upstream {
    pub branch: RemoteBranch,
    pub tip: Oid,
}

impl Repo {
    /// What it pulls from, unless that is its base. A long-lived branch that pulls from nothing, as in a bare clone,
    /// has its namesake on the preferred remote.
    pub fn own_remote_branch(&self, branch: &str) -> Result<Option<RemoteBranch>> {
        let Some(upstream) = self.upstream(branch)? else {
            let remote = self.preferred_remote()?;
            let exists = self.remote_urls()?.iter().any(|(name, _)| *name == remote);
            return Ok(
                (exists && self.is_long_lived(branch)?).then(|| RemoteBranch { remote, name: branch.to_owned() })
            );
        };
        let Some(theirs) = self.as_remote_branch(&upstream)? else { return Ok(None) };
        let is_its_base = theirs.name != branch
            && (self.is_long_lived(&theirs.name)? || self.base_record(branch)?.base.as_ref() == Some(&upstream))
            && !self.is_long_lived(branch)?;
        Ok((!is_its_base).then_some(theirs))
    }

    /// Its upstream, if that has all of `tip` and more. Not if the branch was set back from there after a push.
    pub fn upstream_ahead_of(&self, branch: &str, tip: &Oid) -> Result<Option<Upstream>> {
        let Some(theirs) = self.own_remote_branch(branch)? else { return Ok(None) };
        let Some(upstream) = self.with_tip(theirs)? else { return Ok(None) };
        if upstream.tip == *tip || !self.is_ancestor(tip, &upstream.tip) {
            return Ok(None);
        }
        let was_set_back = self.reflog_of(branch)?.first().is_some_and(|latest| latest.is_reset())
            && self.reader.pushed_commits(&upstream.branch.tracking_ref())?.first() == Some(&upstream.tip);
        Ok((!was_set_back).then_some(upstream))
    }

    /// Where it has been pushed to, with or without an upstream.
    pub fn pushed_copy(&self, branch: &str) -> Result<Option<Upstream>> {
        let namesake = self.pushed_to(branch)?.map(|remote| RemoteBranch { remote, name: branch.to_owned() });
        let Some(theirs) = self.own_remote_branch(branch)?.or(namesake) else { return Ok(None) };
        self.with_tip(theirs)
    }

    /// How many of its commits the local branch has never had, and none of `known` has.
    pub fn never_pulled(&self, branch: &str, known: &[Oid], upstream: &Upstream) -> Result<usize> {
        let mut had: Vec<_> = self.reflog_of(branch)?.into_iter().map(|entry| entry.commit).collect();
        had.extend(known.iter().cloned());
        if had.contains(&upstream.tip) {
            return Ok(0);
        }
        Ok(self.commits_beyond(&upstream.tip, &had)?.commits.len())
    }

    pub fn has_pushed_to(&self, branch: &RemoteBranch) -> Result<bool> {
        Ok(!self.reader.pushed_commits(&branch.tracking_ref())?.is_empty())
    }

    fn with_tip(&self, branch: RemoteBranch) -> Result<Option<Upstream>> {
        Ok(self.ref_tip(&branch.tracking_ref())?.map(|tip| Upstream { branch, tip }))
    }
}
