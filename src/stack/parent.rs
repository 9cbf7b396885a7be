//! The branch that another builds on, also where the record is missing or names a branch that is gone.

use anyhow::Result;

use super::merge_status::MergeStatus;
use crate::git::reflog::ReflogEntry;
use crate::git::{Oid, Repo};

#[derive(Clone, PartialEq, Eq)]
pub struct Parent {
    /// Without the remote's name.
    pub name: String,
    pub reference: String,
    /// Only the reflogs tell, so `list` shows another base.
    pub is_inferred: bool,
}

/// A branch's parents, as far as the first whose work has not landed.
#[derive(Clone)]
pub struct Parents {
    /// Nearest first.
    pub landed: Vec<Parent>,
    pub base: Parent,
}

impl Parents {
    pub fn nearest(&self) -> &Parent {
        self.landed.first().unwrap_or(&self.base)
    }
}

impl Repo {
    /// `None` for the default branch, and for history that it shares with no long-lived branch.
    pub fn parents(&self, branch: Option<&str>, tip: &Oid) -> Result<Option<Parents>> {
        let Some(base) = self.parent(branch, tip)? else { return Ok(None) };
        let mut parents = Parents { landed: Vec::new(), base };
        while !self.is_long_lived(&parents.base.name)? {
            let (name, Some(tip)) = (parents.base.name.clone(), self.ref_tip(&parents.base.reference)?) else { break };
            let Some(next) = self.parent(Some(&name), &tip)? else { break };
            let is_a_circle =
                Some(next.name.as_str()) == branch || parents.landed.iter().any(|it| it.name == next.name);
            if is_a_circle || self.landing_of(&name, &tip)? != MergeStatus::Merged {
                break;
            }
            parents.landed.push(std::mem::replace(&mut parents.base, next));
        }
        Ok(Some(parents))
    }

    /// Whether or not its work has landed.
    pub fn parent(&self, branch: Option<&str>, tip: &Oid) -> Result<Option<Parent>> {
        let Some(shown) = self.bases_of(&[(branch, Some(tip))])?.pop().flatten() else { return Ok(None) };
        let Some(branch) = branch else { return self.parent_named(&shown.name) };
        let recorded = self.base_record(branch)?.base;
        for reference in recorded.iter().cloned().chain(self.upstream(branch)?) {
            if self.without_remote(&reference)? == shown.name && self.ref_tip(&reference)?.is_some() {
                return Ok(Some(Parent { name: shown.name, reference, is_inferred: false }));
            }
        }
        let inferred = match &recorded {
            Some(gone) => self.successor_of(self.without_remote(gone)?)?,
            None => self.maker_of_first_commit(branch, tip, &shown.tip)?,
        };
        match inferred.filter(|parent| parent.name != branch && parent.name != shown.name) {
            Some(parent) => Ok(Some(Parent { is_inferred: true, ..parent })),
            None => self.parent_named(&shown.name),
        }
    }

    /// The local branch, else a remote's.
    pub fn parent_named(&self, name: &str) -> Result<Option<Parent>> {
        let reference = match self.branch_tip(name)? {
            Some(_) => Some(format!("refs/heads/{name}")),
            None => self.remote_refs_of(name)?.into_iter().next(),
        };
        Ok(reference.map(|reference| Parent { name: name.to_owned(), reference, is_inferred: false }))
    }

    /// Of a recorded base that is gone: what `git branch -m` made of it, else its namesake here or on a remote.
    fn successor_of(&self, gone: &str) -> Result<Option<Parent>> {
        let renaming = format!("Branch: renamed refs/heads/{gone} to ");
        for branch in self.local_branches()? {
            if self.reflog_of(&branch)?.iter().any(|entry| entry.action.starts_with(&renaming)) {
                return self.parent_named(&branch);
            }
        }
        self.parent_named(gone)
    }

    /// For a branch that plain git made: the branch that it was made from, unless `base_tip` has that commit.
    fn maker_of_first_commit(&self, branch: &str, tip: &Oid, base_tip: &Oid) -> Result<Option<Parent>> {
        let Some((first, source)) = self.creation_of(branch)? else { return Ok(None) };
        if first == *base_tip || self.is_ancestor(&first, base_tip) || !self.is_ancestor(&first, tip) {
            return Ok(None);
        }
        if let Some(theirs) = self.as_remote_branch(&source)?
            && self.ref_tip(&theirs.tracking_ref())?.is_some()
            && self.upstream(branch)? != Some(theirs.tracking_ref())
        {
            return self.parent_named(&theirs.name);
        }
        let named = source.strip_prefix("refs/heads/").unwrap_or(&source).to_owned();
        for other in std::iter::once(named).chain(self.local_branches()?).filter(|other| other != branch) {
            let made_it = |entry: &ReflogEntry| entry.commit == first && entry.brought_new_work();
            if self.reflog_of(&other)?.iter().any(made_it) {
                return self.parent_named(&other);
            }
        }
        Ok(None)
    }

    /// The commit that a branch was created at, and how that was named. `None` for the copy of a remote's branch.
    pub(crate) fn creation_of(&self, branch: &str) -> Result<Option<(Oid, String)>> {
        let Some(ReflogEntry { commit, action }) = self.reflog_of(branch)?.pop() else { return Ok(None) };
        let source = action.strip_prefix("branch: Created from ");
        Ok(source.filter(|source| !source.ends_with(&format!("/{branch}"))).map(|source| (commit, source.to_owned())))
    }

    pub(crate) fn reflog_of(&self, branch: &str) -> Result<Vec<ReflogEntry>> {
        self.reader.reflog(&format!("refs/heads/{branch}"))
    }

    /// The branches that build on the local branch `parent`. Of those without a record, only the ones with a worktree.
    pub fn children(&self, parent: &str) -> Result<Vec<String>> {
        let mut children = self.recorded_children(parent)?;
        let reflog = self.reflog_of(parent)?;
        for tree in self.worktrees()? {
            let Some(branch) = tree.branch.filter(|branch| branch != parent && !children.contains(branch)) else {
                continue;
            };
            let (Some((first, _)), Some(tip)) = (self.creation_of(&branch)?, self.branch_tip(&branch)?) else {
                continue;
            };
            if reflog.iter().any(|entry| entry.commit == first && entry.brought_new_work())
                && self.base_record(&branch)?.base.is_none()
                && self.parent(Some(&branch), &tip)?.is_some_and(|found| found.name == parent)
            {
                children.push(branch);
            }
        }
        Ok(children)
    }

    /// The branches that it builds on, nearest first, as far as a long-lived one.
    pub fn ancestors(&self, branch: Option<&str>, tip: &Oid) -> Result<Vec<String>> {
        let mut names: Vec<String> = Vec::new();
        let mut next = self.parent(branch, tip)?;
        while let Some(parent) = next.take() {
            if Some(parent.name.as_str()) == branch || names.contains(&parent.name) {
                break;
            }
            if !self.is_long_lived(&parent.name)?
                && let Some(tip) = self.ref_tip(&parent.reference)?
            {
                next = self.parent(Some(&parent.name), &tip)?;
            }
            names.push(parent.name);
        }
        Ok(names)
    }
}
