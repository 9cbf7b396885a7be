//! Fetching from a remote.

use anyhow::{Context, Result};
use bstr::ByteSlice;

use super::branches::StartPoint;
use super::names::check_branch_name;
use super::tracking::RemoteBranch;
use crate::error::WithHint;
use crate::git::run::Git;
use crate::git::{Oid, Repo};

/// Whether git may ask for a password.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Login {
    Ask,
    Fail,
}

impl Login {
    pub(crate) fn apply(self, git: Git) -> Git {
        if self == Login::Ask { git } else { git.env("GIT_TERMINAL_PROMPT", "0") }
    }
}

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
        let fetched = self.fetch_one(remote, source, destination).run();
        fetched.hint(format!("Check your network, and that `git fetch {remote}` works."))?;
        self.refresh();
        Oid::parse(&self.git().args(["rev-parse", "--verify", destination]).text()?).context("git fetched no commit")
    }

    /// Updates a remote's tracking branches. No local branch moves.
    pub fn fetch_remote(&self, remote: &str, login: Login) -> Result<()> {
        let destinations = self.fetch_destinations(remote)?;
        // A refspec such as a mirror's would overwrite the branches here.
        if destinations.is_empty()
            || destinations.iter().any(|name| name == "refs/*" || name.starts_with("refs/heads/"))
        {
            return Ok(());
        }
        let fetched = login.apply(self.fetch()).args(["--", remote]).run();
        self.refresh();
        fetched
    }

    /// Like [`Repo::fetch_remote`]. A bare or single-branch clone gets too little that way, so this also fetches `needed`.
    pub fn fetch_remote_with(&self, remote: &str, needed: &[&RemoteBranch], login: Login) -> Result<()> {
        self.fetch_remote(remote, login)?;
        for branch in needed {
            if !self.follows(branch)? {
                self.fetch_and_follow(branch, login)?;
            }
        }
        Ok(())
    }

    /// Fetches one branch, and follows it from now on. Returns whether the remote has it.
    pub fn fetch_and_follow(&self, branch: &RemoteBranch, login: Login) -> Result<bool> {
        let own = format!("refs/heads/{}", branch.name);
        let is_mirror = self.is_mirror_of(&branch.remote)?;
        if is_mirror && self.ref_tip(&own)?.is_some() {
            return Ok(true);
        }
        let destination = if is_mirror { own.clone() } else { branch.tracking_ref() };
        let mut git = login.apply(self.fetch_one(&branch.remote, &own, &destination)).env("LANGUAGE", "en");
        let output = git.attempt()?;
        self.refresh();
        if output.stderr.contains_str("couldn't find remote ref") {
            return Ok(false);
        } else if !output.status.success() {
            return Err(git.failed(&output));
        }
        if !is_mirror && let Some(commit) = self.ref_tip(&destination)? {
            self.lock()?.follow(branch, &commit)?;
        }
        Ok(true)
    }

    fn fetch_one(&self, remote: &str, source: &str, destination: &str) -> Git {
        self.fetch().args(["--no-tags", "--refmap=", "--", remote, &format!("+{source}:{destination}")])
    }

    /// From the root, where a remote's relative path starts.
    fn fetch(&self) -> Git {
        self.git_in(&self.root).args(["fetch", "--quiet", "--no-write-fetch-head", "--no-recurse-submodules"])
    }
}
