//! Whether a branch has commits of its own, and whether they have been merged. Having been pushed is not enough.

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::{Head, PROJECT_REMOTE, Parent, Stack};
use crate::git::{MergeNote, Oid, Worktree};
use crate::store::cache::{Cache, Entry, key_of};
use crate::sys::trace;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum MergeStatus {
    /// The branch has no commits of its own. Its base has all of it, but it is about to be worked on.
    NoCommits,
    Unmerged,
    Merged,
    /// A partial clone lacks the files that would tell, and may not fetch them.
    Unknown,
}

impl Stack {
    pub fn merge_status(&self, head: &Head) -> Result<MergeStatus> {
        self.statuses.get_or(head, || {
            let targets = self.merge_targets(head)?;
            if !self.has_commits(head, &targets)? {
                return Ok(MergeStatus::NoCommits);
            }
            let mut status = MergeStatus::Unmerged;
            for target in &targets {
                match self.is_head_merged_in(head, target)? {
                    Some(true) => return Ok(MergeStatus::Merged),
                    Some(false) => {}
                    None => status = MergeStatus::Unknown,
                }
            }
            Ok(status)
        })
    }

    pub fn merge_status_of(&self, worktree: &Worktree) -> Result<MergeStatus> {
        self.head_of(worktree)?.map_or(Ok(MergeStatus::NoCommits), |head| self.merge_status(&head))
    }

    /// The tip of a merge target that contains all of the branch, if there is one. The branch can then be deleted.
    pub fn merged_into(&self, head: &Head) -> Result<Option<Oid>> {
        for target in self.merge_targets(head)? {
            if self.is_head_merged_in(head, &target)? == Some(true) {
                return Ok(Some(target));
            }
        }
        Ok(None)
    }

    /// A reviewer may have added commits to the branch's upstream before that was merged.
    fn is_head_merged_in(&self, head: &Head, target: &Oid) -> Result<Option<bool>> {
        let answer = self.is_merged_in(&head.tip, target)?;
        let branch = head.branch.as_ref().filter(|branch| answer == Some(false) && !self.is_long_lived(branch));
        match branch.map(|branch| self.upstream_ahead_of(branch, &head.tip)).transpose()?.flatten() {
            Some(upstream) => self.is_merged_in(&upstream.tip, target),
            None => Ok(answer),
        }
    }

    /// `None` if the answer depends on files that a partial clone lacks.
    pub(super) fn is_merged_in(&self, tip: &Oid, target: &Oid) -> Result<Option<bool>> {
        if tip == target {
            return Ok(Some(true));
        }
        self.merges.get_or(&(tip.clone(), target.clone()), || {
            for note in self.merge_notes_about(tip) {
                if self.repo.has_commit(&note.merged_as)
                    && self.detector()?.is_merged(&note.merged_as, target)? == Some(true)
                {
                    return Ok(Some(true));
                }
            }
            self.detector()?.is_merged(tip, target)
        })
    }

    fn merge_notes_about(&self, tip: &Oid) -> Vec<&MergeNote> {
        self.merge_notes.get_or_init(|| self.repo.merge_notes()).iter().filter(|note| note.work == *tip).collect()
    }

    pub fn is_merged_in_any(&self, tip: &Oid, targets: &[Oid]) -> Result<bool> {
        for target in targets {
            if self.is_merged_in(tip, target)? == Some(true) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Every listing asks this of every parent, so the answer is cached. In doubt, the parent stays the base.
    pub(super) fn is_parent_merged(&self, parent: &Parent) -> Result<bool> {
        let Some(onto) = self.newest_tip(parent)? else { return Ok(false) };
        let head = Head::new(&parent.name, &onto.tip);
        if let Some(status) = self.statuses.get(&head) {
            return Ok(status == MergeStatus::Merged);
        }
        let history = (self.record(&parent.name)?, self.reflog_of(&parent.name)?.len(), self.repo.shallow_boundary());
        let key = key_of((&head.tip, self.merge_targets(&head)?, history, self.merge_notes_about(&head.tip)))?;
        let cache = Cache::<MergeStatus>::open(&self.repo, "merged");
        if let Some(status) = cache.get(&parent.name, &key) {
            self.statuses.insert(head, *status);
            return Ok(*status == MergeStatus::Merged);
        }
        let status = self.merge_status(&head).unwrap_or_else(|error| {
            trace::line(|| format!("cannot tell whether {} has been merged: {error:#}", parent.name));
            MergeStatus::Unknown
        });
        if status != MergeStatus::Unknown {
            let _ = cache.save(vec![(parent.name.clone(), Entry { key, value: status })], |slot| self.has_branch(slot));
        }
        Ok(status == MergeStatus::Merged)
    }

    /// After a fast-forward, the history alone cannot tell a merged branch from a new one.
    fn has_commits(&self, head: &Head, targets: &[Oid]) -> Result<bool> {
        let (tip, mut recorded) = (&head.tip, Vec::new());
        if let Some(branch) = &head.branch {
            let reflog = self.reflog_of(branch)?;
            if self.creation_of(branch)?.is_some_and(|creation| creation.commit == *tip) {
                return Ok(false);
            }
            let was_made_here = reflog.iter().any(|entry| entry.commit == *tip && entry.made_the_commit());
            let was_rebased_here = reflog.first().is_some_and(|entry| entry.commit == *tip && entry.brought_new_work());
            if was_made_here || was_rebased_here {
                return Ok(true);
            }
            if !reflog.iter().any(|entry| entry.commit == *tip) {
                recorded = self.recorded_fork_points(branch)?;
            }
        }
        if recorded.contains(tip) {
            return Ok(false);
        }
        // A branch is new if it sits on the target's own line, and not on a side that was merged in.
        for target in targets {
            if self.repo.is_on_first_parent_line(tip, target)? {
                return self.has_users_commits_since(&recorded, tip);
            }
        }
        Ok(true)
    }

    /// Stands in for an expired reflog.
    fn has_users_commits_since(&self, fork_points: &[Oid], tip: &Oid) -> Result<bool> {
        if fork_points.is_empty() {
            return Ok(false);
        }
        let commits = self.repo.commits_beyond(tip, fork_points)?.commits;
        Ok(self.repo.read_commits(&commits)?.iter().any(|commit| self.is_by_user(commit)))
    }

    /// The tips in which the branch's work counts as merged: those of its parent, of the long-lived branch at the foot
    /// of its stack, and of the default branch, both here and on each remote.
    fn merge_targets(&self, head: &Head) -> Result<Vec<Oid>> {
        let ancestors = self.ancestors(head)?;
        let names = [ancestors.first(), ancestors.last()].map(|parent| parent.map(|parent| parent.name.as_str()));
        let mut targets = Vec::new();
        for name in names.into_iter().chain([self.default_branch()]).flatten() {
            if name == head.name() || self.is_same_work(head, name)? {
                continue;
            }
            for namespace in self.repo.branch_namespaces()? {
                let reference = format!("{namespace}{name}");
                if let Some(target) = self.ref_tip(&reference)?
                    && !targets.contains(&target)
                    && !self.was_pushed_to(head, &reference, name)?
                    && !self.may_have_inherited(head, name, &target)?
                {
                    targets.push(target);
                }
            }
        }
        Ok(targets)
    }

    /// Whether `tip`, a version of the feature branch `name`, may have the work only because that branch was once stacked on
    /// this one. A copy on the remote therefore counts only while the local branch merely lags behind it.
    fn may_have_inherited(&self, head: &Head, name: &str, tip: &Oid) -> Result<bool> {
        let Some(local) = self.branch_tip(name)?.filter(|_| !self.is_long_lived(name)) else { return Ok(false) };
        if local != *tip {
            return Ok(!self.repo.is_ancestor(&local, tip) || self.is_superseded(name, tip)?);
        }
        Ok(self.record(name)?.fork_points.current.contains(&head.tip))
    }

    /// A feature branch that this branch tracks on a remote is the same work under another name.
    fn is_same_work(&self, head: &Head, name: &str) -> Result<bool> {
        let Some(branch) = &head.branch else { return Ok(false) };
        let Some(upstream) = self.repo.upstream(branch)? else { return Ok(false) };
        Ok(upstream.starts_with("refs/remotes/")
            && self.repo.without_remote(&upstream)? == name
            && !self.is_long_lived(name))
    }

    /// Whether `reference`, a tip of the branch `name`, may have the work only because this clone pushed it there.
    fn was_pushed_to(&self, head: &Head, reference: &str, name: &str) -> Result<bool> {
        if !reference.starts_with("refs/remotes/") {
            return Ok(false);
        }
        let mainline = self.mainline()?;
        if mainline.as_deref() == Some(reference) {
            return Ok(false);
        }
        // An upstream on another remote than the project's is a place to push to, unless the branch began there.
        let remote = reference.strip_suffix(name).unwrap_or(reference);
        if let Some(branch) = &head.branch
            && self.repo.upstream(branch)?.as_deref() == Some(reference)
            && !self.is_recorded_base(branch, reference)?
            && !mainline.is_some_and(|mainline| mainline.starts_with(remote))
        {
            return Ok(true);
        }
        let pushed = self.pushed_commits(reference)?;
        let Some(latest) = pushed.first() else { return Ok(false) };
        let has_no_other_source = !self.is_long_lived(name) && self.branch_tip(name)?.is_none();
        Ok(has_no_other_source || pushed.contains(&head.tip) || self.repo.is_ancestor(&head.tip, latest))
    }

    /// The default branch on the project's own remote, where a push counts as a merge. Beside a remote called
    /// `upstream`, origin is somebody's fork.
    fn mainline(&self) -> Result<Option<String>> {
        let Some(default) = self.default_branch() else { return Ok(None) };
        let remotes = self.repo.remotes_with_branch(default)?;
        let own = remotes.iter().find(|(remote, _)| remote == PROJECT_REMOTE).or(remotes.first());
        Ok(own.and_then(|(_, point)| point.branch.clone()))
    }
}
