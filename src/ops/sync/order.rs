//! Which branches a sync looks at, in which order, and what it fetches for them.

use std::collections::HashSet;

use anyhow::Result;

use crate::context::Context;
use crate::git::{RemoteBranch, Worktree};
use crate::stack::Stack;

pub struct Job {
    /// The worktree's name, or else the branch's.
    pub name: String,
    pub branch: Option<String>,
    pub worktree: Option<Worktree>,
    pub scope: Scope,
}

/// Why a sync looks at a branch.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Scope {
    /// The user named the branch, or is in its worktree.
    Named,
    /// The branch is part of `--all`.
    All,
    /// Another job builds on the branch. It only follows its upstream.
    Parent,
}

impl Job {
    pub fn for_worktree(worktree: Worktree, scope: Scope) -> Job {
        Job { name: worktree.name.clone(), branch: worktree.branch.clone(), worktree: Some(worktree), scope }
    }

    pub fn for_branch(branch: &str, scope: Scope) -> Job {
        Job { name: branch.to_owned(), branch: Some(branch.to_owned()), worktree: None, scope }
    }
}

/// Sorts the items so that a branch comes after the branches that it builds on. Each comes with the names of those
/// branches, nearest first.
pub fn parents_first<T>(
    stack: &Stack,
    items: Vec<T>,
    branch_of: impl Fn(&T) -> Option<&str>,
) -> Result<Vec<(T, Vec<String>)>> {
    let mut heads = Vec::new();
    for item in &items {
        let branch = branch_of(item).filter(|branch| !stack.is_long_lived(branch));
        heads.push(branch.map(|branch| stack.head(branch)).transpose()?.flatten());
    }
    stack.find_parents(&heads.iter().flatten().cloned().collect::<Vec<_>>())?;
    let mut sorted = Vec::new();
    for (item, head) in items.into_iter().zip(heads) {
        let ancestors = head.map(|head| stack.ancestors(&head)).transpose()?.unwrap_or_default();
        sorted.push((item, ancestors.into_iter().map(|parent| parent.name).collect::<Vec<_>>()));
    }
    sorted.sort_by_key(|(_, ancestors)| ancestors.len());
    Ok(sorted)
}

/// Sorts the jobs, and adds one for each parent that has none.
pub fn with_parents(stack: &Stack, requested: Vec<Job>) -> Result<Vec<Job>> {
    let mut known: HashSet<_> = requested.iter().filter_map(|job| job.branch.clone()).collect();
    let mut jobs = Vec::new();
    for (job, ancestors) in parents_first(stack, requested, |job| job.branch.as_deref())? {
        for name in ancestors.into_iter().rev().filter(|name| known.insert(name.clone())) {
            let is_part_of_all = job.scope == Scope::All && stack.branch_tip(&name)?.is_some();
            jobs.push(Job::for_branch(&name, if is_part_of_all { Scope::All } else { Scope::Parent }));
        }
        jobs.push(job);
    }
    Ok(jobs)
}

/// The remotes' branches that the jobs depend on.
pub fn wanted_from_remotes(stack: &Stack, jobs: &[Job]) -> Result<Vec<RemoteBranch>> {
    let (repo, mut wanted) = (stack.repo(), Vec::new());
    for branch in jobs.iter().filter_map(|job| job.branch.as_deref()) {
        wanted.extend(stack.own_remote_branch(branch)?);
        for reference in [stack.record(branch)?.base, repo.upstream(branch)?].into_iter().flatten() {
            wanted.extend(repo.as_remote_branch(&reference)?);
        }
    }
    let remotes = repo.remote_urls()?;
    wanted.retain(|branch| remotes.iter().any(|(name, _)| *name == branch.remote));
    wanted.sort_by_key(RemoteBranch::to_string);
    wanted.dedup();
    Ok(wanted)
}

/// Fetches once from each remote. A failure is a warning.
pub fn fetch(context: &Context, stack: &Stack, wanted: &[RemoteBranch]) -> Result<()> {
    let Context { ui, repo, .. } = context;
    for branches in wanted.chunk_by(|a, b| a.remote == b.remote) {
        let remote = &branches[0].remote;
        let fetch = || {
            repo.fetch_remote(remote, context.login())?;
            // A bare or single-branch clone gets nothing that way, or too little.
            for branch in branches {
                if !repo.follows(branch)? && stack.is_long_lived(&branch.name) {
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
