//! Which branch a start is about, and what a new one would be based on.

use anyhow::Result;

use crate::repo::{self, RemoteBranch, Repo};

pub struct Target {
    pub branch: String,
    /// If it was named as `origin/x`.
    pub on_remote: Option<RemoteBranch>,
    pub base: Option<String>,
    pub track: bool,
}

impl Target {
    pub fn new(repo: &Repo, name: &str, base: Option<&str>, track: bool) -> Result<Target> {
        let on_remote = remote_branch_named(repo, name, base.is_some())?;
        let branch = on_remote.as_ref().map_or(name, |theirs| &theirs.name).to_owned();
        repo::check_branch_name(&branch)?;
        Ok(Target { branch, on_remote, base: base.map(str::to_owned), track })
    }

    /// Whether a new branch would start from what the user's own worktree has checked out.
    pub fn is_based_on_head(&self) -> bool {
        let revision = self.base.as_deref().unwrap_or("HEAD");
        self.on_remote.is_none() && ["HEAD", "@"].contains(&revision.split(['~', '^']).next().unwrap_or_default())
    }
}

/// A local `origin/x` would shadow the remote's in every git command, so such a name means the remote's.
fn remote_branch_named(repo: &Repo, name: &str, has_base: bool) -> Result<Option<RemoteBranch>> {
    let Some(mut theirs) = repo.as_remote_branch(name)? else { return Ok(None) };
    if repo.branch_tip(name)?.is_some() {
        return Ok(None);
    }
    if theirs.name == "HEAD" {
        theirs.name = repo.default_branch()?.unwrap_or(theirs.name);
    }
    // A remote may be named after a person, whose own branches begin with that name too.
    let is_there = repo.remotes_with_branch(&theirs.name)?.iter().any(|(remote, _)| *remote == theirs.remote);
    let is_plain_name = !is_there && theirs.remote != "origin" && (has_base || repo.has_branch_anywhere(name)?);
    Ok(if is_plain_name { None } else { Some(theirs) })
}
