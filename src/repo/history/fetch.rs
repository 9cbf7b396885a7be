//! Fetching from a remote.

use anyhow::{Context, Result};
use bstr::ByteSlice;

use super::branches::{StartPoint, check_branch_name};
use super::tracking::RemoteBranch;
use crate::error::WithHint;
use crate::repo::git::Git;
use crate::repo::{Oid, Repo};

/// Whether git may ask for a password.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Login {
    Ask,
    Fail,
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

    /// Updates a remote's tracking branches, and those of `branches` even where the clone does not follow them.
    /// A branch that the remote lacks is no error. No local branch changes.
    pub fn fetch_remote(&self, remote: &str, branches: &[String], login: Login) -> Result<()> {
        let ask = |git: Git| if login == Login::Ask { git } else { git.env("GIT_TERMINAL_PROMPT", "0") };
        let destinations = self.fetch_destinations(remote)?;
        // A mirror's refspec would overwrite the branches here.
        let is_plain = destinations.iter().all(|name| !name.starts_with("refs/*") && !name.starts_with("refs/heads/"));
        let fetches_all = is_plain && !destinations.is_empty();
        let mut outcome = if fetches_all { ask(self.fetch()).args(["--", remote]).run() } else { Ok(()) };
        for name in branches.iter().filter(|name| check_branch_name(name).is_ok()) {
            let branch = RemoteBranch { remote: remote.to_owned(), name: name.clone() };
            if outcome.is_err() || (fetches_all && self.follows(&branch)?) {
                continue;
            }
            let git = self.fetch_one(remote, &format!("refs/heads/{name}"), &branch.tracking_ref());
            let mut git = ask(git).env("LANGUAGE", "en");
            let output = git.attempt()?;
            if !output.status.success() && !output.stderr.contains_str("couldn't find remote ref") {
                outcome = Err(git.failed(&output));
            }
        }
        self.refresh();
        outcome
    }

    fn fetch_one(&self, remote: &str, source: &str, destination: &str) -> Git {
        self.fetch().args(["--no-tags", "--refmap=", "--", remote, &format!("+{source}:{destination}")])
    }

    /// From the root, where a remote's relative path starts.
    fn fetch(&self) -> Git {
        Git::at(&self.root).args(["fetch", "--quiet", "--no-write-fetch-head", "--no-recurse-submodules"])
    }
}
