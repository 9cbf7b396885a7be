//! Which branches a sync looks at, in which order, and what it fetches for them.

use anyhow::Result;

use crate::context::Context;
use crate::git::{RemoteBranch, Repo, Worktree};

pub enum Job {
    Worktree(Worktree),
    /// The base of one of them. It only catches up with its upstream.
    Base(String),
}

/// With the branches that each builds on.
pub fn parents_first(repo: &Repo, worktrees: Vec<Worktree>) -> Result<Vec<(Worktree, Vec<String>)>> {
    // One walk finds every base that has to be searched for.
    repo.bases(&worktrees.iter().collect::<Vec<_>>())?;
    let mut stacked = Vec::new();
    for worktree in worktrees {
        let ancestors = match (&worktree.branch, &worktree.head) {
            (Some(branch), Some(head)) if !repo.is_long_lived(branch)? => repo.ancestors(Some(branch), head)?,
            _ => Vec::new(),
        };
        stacked.push((worktree, ancestors));
    }
    stacked.sort_by_key(|(_, ancestors)| ancestors.len());
    Ok(stacked)
}

/// A base comes before the worktrees that build on it.
pub fn jobs(stacked: Vec<(Worktree, Vec<String>)>) -> Vec<Job> {
    let mut known: Vec<_> = stacked.iter().filter_map(|(tree, _)| tree.branch.clone()).collect();
    let mut jobs = Vec::new();
    for (worktree, ancestors) in stacked {
        for name in ancestors.into_iter().rev() {
            if !known.contains(&name) {
                known.push(name.clone());
                jobs.push(Job::Base(name));
            }
        }
        jobs.push(Job::Worktree(worktree));
    }
    jobs
}

/// The remotes' branches that the jobs depend on.
pub fn wanted_from_remotes(repo: &Repo, jobs: &[Job]) -> Result<Vec<RemoteBranch>> {
    let mut wanted = Vec::new();
    for job in jobs {
        let (Job::Worktree(Worktree { branch: Some(name), .. }) | Job::Base(name)) = job else { continue };
        wanted.extend(repo.own_remote_branch(name)?);
        for reference in [repo.base_record(name)?.base, repo.upstream(name)?].into_iter().flatten() {
            wanted.extend(repo.as_remote_branch(&reference)?);
        }
    }
    let remotes = repo.remote_urls()?;
    wanted.retain(|branch| remotes.iter().any(|(name, _)| *name == branch.remote));
    wanted.sort_by_key(RemoteBranch::to_string);
    wanted.dedup();
    Ok(wanted)
}

/// Once from each remote. A failure is a warning.
pub fn fetch(context: &Context, wanted: &[RemoteBranch]) -> Result<()> {
    let Context { ui, repo, .. } = context;
    for branches in wanted.chunk_by(|a, b| a.remote == b.remote) {
        let remote = &branches[0].remote;
        let fetch = || {
            repo.fetch_remote(remote, context.login())?;
            // A bare or single-branch clone gets nothing that way, or too little.
            for branch in branches {
                if !repo.follows(branch)? && repo.is_long_lived(&branch.name)? {
                    repo.fetch_and_follow(branch, context.login())?;
                }
            }
            anyhow::Ok(())
        };
        ui.info(format_args!("Fetching from {remote}"));
        if let Err(error) = fetch() {
            ui.warn(format_args!("cannot fetch from {remote}, so what was fetched before is used: {error:#}"));
        }
    }
    Ok(())
}
