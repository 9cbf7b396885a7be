//! Whether a branch's work is in another branch, be it by merge, rebase or squash.
//!
//! The work is merged if there is a commit of the target into which merging the branch would change nothing, and the
//! target has not reverted the work since. git's merge decides that. The rest of this file only picks the commits that
//! are worth trying, so a wrong pick can miss a merge but cannot invent one.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use anyhow::Result;
use bstr::ByteSlice;

use crate::git::diff::{Lines, numstat_record};
use crate::git::run::{Git, Network, records};
use crate::git::{Merged, Merger, Oid, Repo};
use crate::sys::paths;

/// How many of the branch's files are followed through the target's history.
const FILES_FOLLOWED: usize = 100;
/// How many commits are tried, besides the target's tip.
const COMMITS_TRIED: usize = 30;

/// Lines added and removed, by path. A squashed or rebased commit usually keeps these.
type Shape = BTreeMap<Vec<u8>, Lines>;

pub struct MergeDetector {
    /// It writes scratch objects, since trial merges do not belong in the user's repository.
    merger: Merger,
    /// The repository is a partial clone, and nothing may be fetched.
    may_lack_objects: bool,
}

impl Repo {
    pub fn merge_detector(&self) -> Result<MergeDetector> {
        let may_lack_objects = matches!(self.network, Network::Never) && self.is_partial_clone()?;
        Ok(MergeDetector { merger: self.with_scratch_objects()?.plain_merger()?, may_lack_objects })
    }
}

impl MergeDetector {
    pub fn merger(&self) -> &Merger {
        &self.merger
    }

    /// `None` if the answer depends on objects that a partial clone lacks.
    pub fn is_merged(&self, tip: &Oid, target: &Oid) -> Result<Option<bool>> {
        let Some(fork) = self.merger.repo().merge_base(tip, target)? else { return Ok(Some(false)) };
        if fork == *tip || fork == *target {
            return Ok(Some(fork == *tip));
        }
        let search = || match self.find_commit_with(&fork, tip, target)? {
            Some(commit) => Ok(!self.was_reverted(&fork, tip, &commit, target)?
                && !self.went_on_to_an_older_state(&fork, tip, &commit, target)?),
            None => Ok(false),
        };
        match search() {
            Err(_) if self.may_lack_objects => Ok(self.is_in(target, &fork, tip).unwrap_or(false).then_some(true)),
            answer => answer.map(Some),
        }
    }

    /// Whether `target` has reverted the whole change from `from` to `to`, which its ancestor `commit` contains. A
    /// revert that was itself reverted does not count.
    pub fn was_reverted(&self, from: &Oid, to: &Oid, commit: &Oid, target: &Oid) -> Result<bool> {
        if commit == target {
            return Ok(false);
        }
        let Merged::Clean(tree) = self.merger.apply_difference(commit, to, from)? else { return Ok(false) };
        let revert = self.merger.temp_commit(&tree, std::slice::from_ref(commit))?;
        match self.find_commit_with(commit, &revert, target)? {
            Some(later) if later != *commit && self.merger.repo().is_ancestor(commit, &later) => {
                Ok(!self.was_reverted(to, from, &later, target)?)
            }
            _ => Ok(false),
        }
    }

    /// Whether `target` has, after its ancestor `commit`, taken changes of the branch that the branch has taken back since.
    /// `commit` then only happens to look like the branch's tip.
    fn went_on_to_an_older_state(&self, fork: &Oid, tip: &Oid, commit: &Oid, target: &Oid) -> Result<bool> {
        let repo = self.merger.repo();
        let contains = |holder: &Oid, older: &Oid| {
            anyhow::Ok(self.merger.merge(holder, older)? == Merged::Clean(repo.tree_of(holder)?))
        };
        let commits =
            if commit == target { Vec::new() } else { repo.commits_beyond(tip, std::slice::from_ref(fork))?.commits };
        for older in commits.iter().rev().skip(1).take(COMMITS_TRIED) {
            if !contains(commit, older)? && contains(target, older)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// A commit of `target` that contains all that `tip` has changed since `fork`.
    fn find_commit_with(&self, fork: &Oid, tip: &Oid, target: &Oid) -> Result<Option<Oid>> {
        if self.has_left_one_alone(fork, tip, target)? {
            return Ok(None);
        }
        for commit in self.worth_trying(tip, fork.as_str(), target)? {
            if self.is_in(&commit, fork, tip)? {
                return Ok(Some(commit));
            }
        }
        Ok(None)
    }

    fn is_in(&self, commit: &Oid, fork: &Oid, tip: &Oid) -> Result<bool> {
        let unchanged = Merged::Clean(self.merger.repo().tree_of(commit)?);
        if self.merger.merge(commit, tip)? != unchanged {
            return Ok(false);
        }
        // A commit that was made after the merge, and that takes part of the work back, is invisible to that merge.
        let last = ["rev-list", "-1", "--first-parent", &format!("{fork}..{tip}"), "--", "."];
        let Some(last) = Oid::parse(&self.git().args(last).text()?) else { return Ok(true) };
        match &Oid::parse(&self.git().args(["rev-parse", &format!("{last}^@")]).text()?) {
            Some(parent) if parent != fork => {
                Ok(self.merger.apply(commit, std::slice::from_ref(parent), &last)? == unchanged)
            }
            _ => Ok(true),
        }
    }

    fn git(&self) -> Git {
        self.merger.git()
    }

    fn worth_trying(&self, tip: &Oid, fork: &str, target: &Oid) -> Result<Vec<Oid>> {
        let whole =
            self.git().args(["diff-tree", "-r", "--numstat", "--no-renames", "-z", fork, tip.as_str()]).bytes()?;
        let whole: Shape = records(&whole).filter_map(shape_line).take(FILES_FOLLOWED).collect();
        // Commits that cancel out would count as merged anywhere.
        if whole.is_empty() {
            return Ok(Vec::new());
        }
        let files: Vec<_> = whole.keys().map(|path| paths::from_bytes(path)).collect();
        let in_target = self.shapes(&format!("{fork}..{target}"), &files)?;
        let last = self.shapes(&format!("{fork}..{tip}"), &files)?.pop().map(|(_, shape)| shape);

        let (mut alike, mut others) = (Vec::new(), Vec::new());
        let mut touched = BTreeSet::new();
        for (commit, shape) in in_target {
            touched.extend(shape.keys().cloned());
            if shape == whole || Some(&shape) == last.as_ref() {
                alike.push(commit);
            } else if touched.len() == whole.len() {
                others.push(commit);
            }
        }
        let commits = alike.iter().chain(&others).take(COMMITS_TRIED).filter_map(|commit| Oid::parse(commit));
        Ok(std::iter::once(target.clone()).chain(commits).collect())
    }

    /// Whether the branch changes a file that has stayed the same in the target, from `fork` all the way to `target`.
    /// That is the usual case, in which a merge would change every commit of the target.
    fn has_left_one_alone(&self, fork: &Oid, tip: &Oid, target: &Oid) -> Result<bool> {
        let repo = self.merger.repo();
        let in_target: BTreeSet<_> = repo.changes(fork, target)?.into_iter().map(|change| change.path).collect();
        let mut in_branch = repo.changes(fork, tip)?.into_iter().map(|change| change.path);
        let Some(same) = in_branch.find(|path| !in_target.contains(path)) else { return Ok(false) };
        // It may have been changed, and changed back.
        if let Some((commits, _)) = repo.line_beyond(target, std::slice::from_ref(fork)) {
            return Ok(!repo.paths_changed_by(&commits)?.contains(&same));
        }
        let list = ["rev-list", "-1", "--full-history", &format!("{fork}..{target}"), "--"];
        Ok(self.git().literal_paths().args(list).arg(same).bytes()?.is_empty())
    }

    /// The commits of a range that touch `files`, oldest first.
    fn shapes(&self, range: &str, files: &[impl AsRef<Path>]) -> Result<Vec<(String, Shape)>> {
        let files = || files.iter().map(AsRef::as_ref);
        let list = ["rev-list", "--reverse", "--no-merges", "--full-history", range, "--"];
        let commits = self.git().literal_paths().args(list).args(files()).bytes()?;
        let diff = ["diff-tree", "--stdin", "-r", "--numstat", "--no-renames", "-z", "--"];
        let output = self.git().literal_paths().args(diff).args(files()).input(commits).bytes()?;
        let mut shapes: Vec<(String, Shape)> = Vec::new();
        for record in records(&output) {
            match (shape_line(record), shapes.last_mut()) {
                (Some((path, counts)), Some((_, shape))) => drop(shape.insert(path, counts)),
                _ => shapes.push((record.trim().to_str_lossy().into_owned(), Shape::new())),
            }
        }
        Ok(shapes)
    }
}

fn shape_line(record: &[u8]) -> Option<(Vec<u8>, Lines)> {
    numstat_record(record).map(|(path, lines)| (path.to_vec(), lines))
}
