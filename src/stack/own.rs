//! Which commits are a branch's own: those that it has, and that its base neither has nor ever gave it.

use std::collections::HashSet;

use anyhow::Result;

use super::parent::{Parent, Parents};
use crate::error::failure;
use crate::git::base_record::ForkPoints;
use crate::git::branch_commits::BranchCommits;
use crate::git::reflog::ReflogEntry;
use crate::git::{Oid, Repo, oid};

/// Of a base's reflog. Each costs two runs of git.
const RESETS_LOOKED_AT: usize = 10;

impl Repo {
    pub fn own_commits(&self, branch: Option<&str>, tip: &Oid, parents: &Parents) -> Result<BranchCommits> {
        let mut foreign = self.branch_tips(&parents.base.name)?;
        let starts = match branch {
            Some(branch) => self.starts_of(branch, &parents.base)?,
            None => Vec::new(),
        };
        foreign.extend(self.less_those_handed_over(starts, tip, parents.nearest())?);
        let mut own = self.commits_beyond(tip, &foreign)?;

        let mut former = self.former_tips(branch, parents)?;
        former.retain(|commit| own.commits.contains(commit));
        let former = self.less_those_handed_over(former, tip, parents.nearest())?;
        if !former.is_empty() {
            foreign.extend(former);
            own = self.commits_beyond(tip, &foreign)?;
        }

        // It may have taken in the default branch, ahead of its base.
        if let Some(default) = self.default_branch()?.filter(|default| *default != parents.base.name) {
            foreign.extend(self.branch_tips(&default)?);
            let narrower = self.commits_beyond(tip, &foreign)?;
            // A fix that was made here may have gone to the default branch first.
            let made_here = self.made_on(branch)?;
            let keeps = |commit: &Oid| !made_here.contains(commit) || narrower.commits.contains(commit);
            if !narrower.is_empty() && own.commits.iter().all(keeps) {
                own = narrower;
            }
        }

        if let Some(branch) = branch
            && own.starts.len() > 1
        {
            let ForkPoints { current, replaced } = self.base_record(branch)?.starts;
            // The merge that was to replace them may have been aborted.
            if current.iter().all(|start| self.is_ancestor(start, tip))
                && own.starts.iter().any(|it| !replaced.contains(it))
            {
                own.replaced = replaced.into_iter().filter(|start| own.starts.contains(start)).collect();
            }
        }
        Ok(own)
    }

    /// The commit after which all that a worktree has changed is its own. `None` without a base or shared history.
    pub fn fork_point(&self, branch: Option<&str>, tip: &Oid) -> Result<Option<Oid>> {
        let Some(parents) = self.parents(branch, tip)? else { return Ok(None) };
        Ok(self.own_commits(branch, tip, &parents)?.current_fork_points().pop())
    }

    /// For a feature branch in which no commit of a base was found. A shallow clone may merely lack it.
    pub fn check_history_is_whole(&self, name: &str) -> Result<()> {
        if !self.common_dir.join("shallow").exists() || self.is_long_lived(name)? {
            return Ok(());
        }
        Err(failure(
            format!("this shallow clone lacks the commit where '{name}' left its base"),
            "Run `git fetch --unshallow`.",
        ))
    }

    /// What `tip` has that none of `foreign` reaches.
    pub fn commits_beyond(&self, tip: &Oid, foreign: &[Oid]) -> Result<BranchCommits> {
        if let Some((commits, start)) = self.line_beyond(tip, foreign) {
            return Ok(BranchCommits {
                tip: tip.clone(),
                commits,
                merges: 0,
                starts: vec![start],
                replaced: Vec::new(),
            });
        }
        let excluded = oid::excluded(foreign);
        let git = self.git().env("GIT_NO_LAZY_FETCH", "1");
        let git = git.args(["rev-list", "--parents", "--topo-order", "--reverse", "--ignore-missing", "--stdin"]);
        let listing = git.input(format!("{tip}\n{excluded}")).text()?;

        let mut own = BranchCommits {
            tip: tip.clone(),
            commits: Vec::new(),
            merges: 0,
            starts: Vec::new(),
            replaced: Vec::new(),
        };
        let mut seen = HashSet::new();
        for line in listing.lines() {
            let names: Vec<_> = line.split(' ').filter_map(Oid::parse).collect();
            let Some((commit, parents)) = names.split_first() else { continue };
            own.starts.extend(parents.iter().filter(|parent| seen.insert((*parent).clone())).cloned());
            seen.insert(commit.clone());
            if parents.len() > 1 {
                own.merges += 1;
            } else {
                own.commits.push(commit.clone());
            }
        }
        if listing.is_empty() {
            own.starts.push(tip.clone());
        } else if own.starts.len() > 1 {
            let newest = self.git().args(["merge-base", "--independent"]).args(own.starts.iter().map(Oid::as_str));
            own.starts = newest.text()?.lines().filter_map(Oid::parse).collect();
        }
        Ok(own)
    }

    /// As recorded, else the commit that it was created at, if that is known to be another's.
    fn starts_of(&self, branch: &str, base: &Parent) -> Result<Vec<Oid>> {
        let record = self.base_record(branch)?;
        if !record.starts.current.is_empty() {
            return Ok([record.starts.current, record.starts.replaced].concat());
        }
        let Some((first, source)) = self.creation_of(branch)? else { return Ok(Vec::new()) };
        let was_started_by_vibe = record.base.is_some() && source == first.as_str();
        let tips = self.branch_tips(&base.name)?;
        let is_anothers =
            was_started_by_vibe || tips.contains(&first) || self.merge_detector()?.has_landed(&first, &tips)?;
        Ok(if is_anothers { vec![first] } else { Vec::new() })
    }

    /// Where its parents have been. What came to them from the branch itself, by a merge or a push, is left out.
    fn former_tips(&self, branch: Option<&str>, parents: &Parents) -> Result<Vec<Oid>> {
        let mut tips = Vec::new();
        for parent in parents.landed.iter().chain([&parents.base]) {
            let made_there = self.reflog_of(&parent.name)?.into_iter().filter(ReflogEntry::brought_new_work);
            tips.extend(made_there.map(|entry| entry.commit));
            tips.extend(self.published_tips(&parent.name)?);
        }
        let made_here = self.made_on(branch)?;
        tips.retain(|tip| !made_here.contains(tip));
        for parent in &parents.landed {
            tips.extend(self.ref_tip(&parent.reference)?);
        }
        Ok(tips)
    }

    fn made_on(&self, branch: Option<&str>) -> Result<HashSet<Oid>> {
        let Some(branch) = branch else { return Ok(HashSet::new()) };
        let reflog = self.reflog_of(branch)?;
        Ok(reflog.into_iter().filter(ReflogEntry::brought_new_work).map(|entry| entry.commit).collect())
    }

    /// Where a branch has been on the remotes.
    fn published_tips(&self, name: &str) -> Result<Vec<Oid>> {
        let mut tips = Vec::new();
        for reference in self.remote_refs_of(name)? {
            tips.extend(self.reader.reflog(&reference)?.into_iter().map(|entry| entry.commit));
        }
        Ok(tips)
    }

    /// People who commit on the wrong branch start a new one there, and reset the old one. That makes the commits the
    /// new one's own. A feature branch is also reset to drop or redo a commit, so there it must be just that and no more.
    fn less_those_handed_over(&self, mut commits: Vec<Oid>, tip: &Oid, parent: &Parent) -> Result<Vec<Oid>> {
        let reflog = self.reflog_of(&parent.name)?;
        let resets: Vec<_> = reflog.windows(2).filter(|pair| pair[0].is_reset()).take(RESETS_LOOKED_AT).collect();
        if resets.is_empty() {
            return Ok(commits);
        }
        let now = &reflog[0].commit;
        let is_long_lived = self.is_long_lived(&parent.name)?;
        let published = self.published_tips(&parent.name)?;
        let is_handed_over = |commit: &Oid| {
            let took_it_away = |pair: &&[ReflogEntry]| {
                self.is_ancestor(commit, &pair[1].commit) && !self.is_ancestor(commit, &pair[0].commit)
            };
            (is_long_lived || (commit == tip && self.is_ancestor(now, commit)))
                && !self.is_ancestor(commit, now)
                && resets.iter().any(took_it_away)
                && self.commits_beyond(commit, &published).is_ok_and(|unpublished| !unpublished.is_empty())
        };
        commits.retain(|commit| !is_handed_over(commit));
        Ok(commits)
    }
}
