//! Accounts for the commits that a branch inherited, when the branch is to move to a commit that does not descend from
//! them. A branch may go without an inherited commit only if the new base contains its change or has a newer version.

use std::collections::HashSet;

use anyhow::Result;

use super::{Head, Stack};
use crate::git::{BranchCommits, Commit, Merged, Merger, Oid};
use crate::sys::parallel;

/// How many of the new base's commits are searched for newer versions.
const COMMITS_COMPARED: usize = 1000;
/// How many of the newest commits are tried in the search for the part of a branch that has been merged.
pub(super) const COMMITS_TRIED: usize = 20;

impl Stack {
    /// The inherited commits that none of `holders` accounts for, oldest first.
    pub fn inherited_commits_missing_from(
        &self,
        head: &Head,
        own: &BranchCommits,
        holders: &[Oid],
    ) -> Result<Vec<Commit>> {
        let is_held = |commit: &Oid| holders.iter().any(|holder| self.repo.is_ancestor(commit, holder));
        let mut open = own.current_fork_points();
        open.retain(|fork_point| !is_held(fork_point));
        if open.is_empty() {
            return Ok(Vec::new());
        }

        let mut accounted = holders.to_vec();
        if let Some(branch) = &head.branch
            && let Some(replacement) = self.record(branch)?.replacement.filter(|replacement| is_held(&replacement.by))
        {
            accounted.extend(replacement.fork_points);
        }
        let mut missing = Vec::new();
        for fork_point in open {
            let mut commits = self.repo.read_commits(&self.repo.commits_beyond(&fork_point, &accounted)?.commits)?;
            for holder in holders {
                commits = self.commits_missing_from(commits, &fork_point, holder, head)?;
            }
            missing.extend(commits);
            accounted.push(fork_point);
        }
        Ok(missing)
    }

    /// The newest of `commits` that has been merged into `target` together with all the commits before it.
    pub(super) fn newest_merged<'a>(&self, commits: &'a [Oid], target: &Oid) -> Option<&'a Oid> {
        let newest: Vec<_> = commits.iter().rev().take(COMMITS_TRIED).collect();
        parallel::find_first(&newest, |commit| matches!(self.is_merged_in(commit, target), Ok(Some(true)))).copied()
    }

    /// `commits` lead up to `fork_point`.
    fn commits_missing_from(
        &self,
        commits: Vec<Commit>,
        fork_point: &Oid,
        holder: &Oid,
        head: &Head,
    ) -> Result<Vec<Commit>> {
        if commits.is_empty() {
            return Ok(commits);
        }
        let merger = self.detector()?.merger();
        let mut commits = self.without_newer_versions(merger, commits, fork_point, holder, head)?;
        let ids: Vec<_> = commits.iter().map(|commit| commit.id.clone()).collect();
        if let Some(merged) = self.newest_merged(&ids, holder) {
            commits.retain(|commit| !self.repo.is_ancestor(&commit.id, merged));
        }

        // Each commit is tried on top of the missing ones before it. A commit that takes back one of those changes
        // nothing in the holder, and yet has to be kept or dropped together with it.
        let (mut tree, mut missing) = (Some(self.repo.tree_of(holder)?), Vec::new());
        for commit in commits {
            let next = match tree.as_ref().map(|tree| merger.apply_commit(tree, &commit)).transpose()? {
                Some(Merged::Clean(next)) => Some(next),
                _ => None,
            };
            if next.is_none() || next != tree || self.repo.is_empty_commit(&commit)? {
                missing.push(commit);
            }
            tree = next;
        }
        Ok(missing)
    }

    /// Drops the commits that `holder` has in an amended or rebased version.
    ///
    /// The author and the author's date survive an amendment and a rebase. A script makes several commits in a second,
    /// though, so the two commits must also change the same files, and each commit can replace only one other.
    fn without_newer_versions(
        &self,
        merger: &Merger,
        mut old: Vec<Commit>,
        fork_point: &Oid,
        holder: &Oid,
        head: &Head,
    ) -> Result<Vec<Commit>> {
        let ids = self.repo.commits_beyond(holder, std::slice::from_ref(fork_point))?.commits;
        let mut newer = self.repo.read_commits(&ids[ids.len().saturating_sub(COMMITS_COMPARED)..])?;
        newer.retain(|new| old.iter().any(|old| old.author == new.author));
        let fresh = self.commits_made_afresh_on_parent(head)?;
        newer.retain(|new| !fresh.contains(&new.id) || new.author.seconds() != Some(new.committed));

        let paths = |commit: &Commit| merger.repo().paths_changed_by(std::slice::from_ref(&commit.id));
        for needs_same_subject in [true, false] {
            let mut unmatched = Vec::new();
            for old in old {
                let mut version = None;
                for (position, new) in newer.iter().enumerate() {
                    let is_candidate = new.author == old.author && new.committed >= old.committed;
                    if !is_candidate || (needs_same_subject && new.subject() != old.subject()) {
                        continue;
                    }
                    let (old_paths, new_paths) = (paths(&old)?, paths(new)?);
                    // A branch without commits may have been started in order to keep what the amendment left out.
                    let is_version = if needs_same_subject && head.tip == *fork_point {
                        old_paths.is_subset(&new_paths)
                    } else if needs_same_subject {
                        old_paths.is_empty() || !old_paths.is_disjoint(&new_paths)
                    } else {
                        !old_paths.is_empty() && old_paths.is_subset(&new_paths)
                    };
                    if is_version {
                        version = Some(position);
                        break;
                    }
                }
                match version {
                    Some(position) => drop(newer.remove(position)),
                    None => unmatched.push(old),
                }
            }
            old = unmatched;
        }
        Ok(old)
    }

    /// The commits that a plain `git commit` made on the parent, as opposed to an amendment or a rebase.
    fn commits_made_afresh_on_parent(&self, head: &Head) -> Result<HashSet<Oid>> {
        let Some(parent) = self.parent(head)? else { return Ok(HashSet::new()) };
        let reflog = self.reflog_of(&parent.name)?;
        Ok(reflog
            .iter()
            .filter(|entry| entry.action.starts_with("commit: "))
            .map(|entry| entry.commit.clone())
            .collect())
    }
}
