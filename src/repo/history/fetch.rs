//! Fetching from a remote.

use anyhow::{Context, Result};

use super::branches::{StartPoint, check_branch_name};
use crate::error::WithHint;
use crate::repo::git::Git;
use crate::repo::{Oid, Repo};

impl Repo {
    /// Updates one remote-tracking branch, and returns its full name and commit.
    pub fn fetch_branch(&self, remote: &str, branch: &str) -> Result<StartPoint> {
        check_branch_name(branch)?;
        let tracking = format!("refs/remotes/{remote}/{branch}");
        Ok(StartPoint {
            commit: self.fetch_into(remote, &format!("refs/heads/{branch}"), &tracking)?,
            branch: Some(tracking),
        })
    }

    /// Fetches a ref such as `refs/pull/1/head`, and keeps no name for it.
    pub fn fetch_commit(&self, remote: &str, reference: &str) -> Result<Oid> {
        // Not FETCH_HEAD, which every fetch in the repository shares.
        let temporary = format!("refs/vibe/fetch/{}", std::process::id());
        let commit = self.fetch_into(remote, reference, &temporary)?;
        self.lock()?.change(self.git().args(["update-ref", "-d", &temporary]))?;
        Ok(commit)
    }

    fn fetch_into(&self, remote: &str, source: &str, destination: &str) -> Result<Oid> {
        let options = ["fetch", "--quiet", "--no-tags", "--no-write-fetch-head", "--no-recurse-submodules", "--"];
        // From the root, where a remote's relative path starts.
        let fetched = Git::at(&self.root).args(options).args([remote, &format!("+{source}:{destination}")]).run();
        fetched.hint(format!("Check your network, and that `git fetch {remote}` works."))?;
        self.refresh();
        Oid::parse(&self.git().args(["rev-parse", "--verify", destination]).text()?).context("git fetched no commit")
    }
}
