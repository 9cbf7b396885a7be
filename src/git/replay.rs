//! A rebase that touches no worktree, so that its conflicts are known before anything changes.
//!
//! As `git rebase` does, it leaves out merges, the commits whose patch the base has, and those that become empty.

use std::collections::HashSet;
use std::path::PathBuf;

use anyhow::{Context, Result};
use bstr::ByteSlice;

use super::merge_output::Merged;
use super::merger::{Author, Merger};
use crate::git::branch_commits::BranchCommits;
use crate::git::{Oid, oid};
use crate::sys::paths;

#[derive(Clone)]
pub struct Commit {
    pub id: Oid,
    tree: Oid,
    parents: Vec<Oid>,
    author: Author,
    pub message: Vec<u8>,
}

impl Commit {
    pub fn subject(&self) -> String {
        self.message.lines().next().unwrap_or_default().to_str_lossy().into_owned()
    }

    /// As the message of a squash lists what went into it.
    pub(crate) fn lists(&self, other: &Commit) -> bool {
        self.message.lines().any(|line| line.strip_prefix(b"* ").is_some_and(|line| line == other.subject().as_bytes()))
    }

    pub fn author(&self) -> String {
        format!("{} <{}>", self.author[0].1.display(), self.author[1].1.display())
    }
}

impl std::fmt::Display for Commit {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} {}", self.id.short(), self.subject())
    }
}

/// A commit, and the tree that it gets.
pub struct Pick {
    pub commit: Commit,
    tree: Oid,
}

pub enum Replay {
    Clean(Vec<Pick>),
    Conflict(Vec<PathBuf>),
}

/// Old commits with the new ones that stand for them.
pub type Rewritten = Vec<(Oid, Oid)>;

impl Merger {
    pub fn read_commits(&self, commits: &[Oid]) -> Result<Vec<Commit>> {
        if commits.is_empty() {
            return Ok(Vec::new());
        }
        let format = "--format=%H%x00%T%x00%P%x00%an%x00%ae%x00@%ad%x00%B%x00";
        let options = ["--no-walk=unsorted", "--no-commit-header", "--encoding=UTF-8", "--date=raw", format, "--stdin"];
        let names = oid::lines(commits);
        let output = self.git().arg("rev-list").args(options).input(names).bytes()?;
        let fields: Vec<_> = output.split(|&byte| byte == 0).collect();
        let object = |field: &[u8]| Oid::parse(field.trim().to_str().ok()?);
        let commit = |[id, tree, parents, name, email, date, message]: &[&[u8]; 7]| {
            let author = [("GIT_AUTHOR_NAME", name), ("GIT_AUTHOR_EMAIL", email), ("GIT_AUTHOR_DATE", date)];
            Some(Commit {
                id: object(id)?,
                tree: object(tree)?,
                parents: parents.fields().filter_map(object).collect(),
                author: author.map(|(variable, value)| (variable, paths::from_bytes(value))),
                message: message.to_vec(),
            })
        };
        fields.as_chunks().0.iter().map(commit).collect::<Option<_>>().context("cannot read git's list of commits")
    }

    /// Those of its own commits that `onto` has neither themselves nor as the same patch.
    pub fn missing_from(&self, onto: &Oid, own: &BranchCommits) -> Result<Vec<Commit>> {
        let range = format!("{onto}...{}", own.tip);
        let marked =
            self.git().args(["rev-list", "--cherry-mark", "--right-only", "--no-merges", &range, "--"]).text()?;
        let mut missing = Vec::new();
        for commit in self.read_commits(&own.commits)? {
            // All empty commits have the same patch.
            if marked.contains(&format!("+{}", commit.id))
                || (marked.contains(&format!("={}", commit.id)) && self.is_empty(&commit)?)
            {
                missing.push(commit);
            }
        }
        Ok(missing)
    }

    /// Works out the trees alone, so that nothing is signed for a replay that fails further on.
    pub fn replay(&self, onto: &Oid, own: &BranchCommits) -> Result<Replay> {
        let (mut picks, mut tree) = (Vec::new(), self.tree_of(onto)?);
        for commit in self.missing_from(onto, own)? {
            let next = match self.apply_commit(&tree, &commit)? {
                Merged::Clean(next) => next,
                Merged::Conflict(files) => return Ok(Replay::Conflict(files)),
            };
            if next != tree || self.is_empty(&commit)? {
                tree = next.clone();
                picks.push(Pick { commit, tree: next });
            }
        }
        Ok(Replay::Clean(picks))
    }

    pub(crate) fn apply_commit(&self, tree: &Oid, commit: &Commit) -> Result<Merged> {
        if !commit.parents.is_empty() {
            return self.apply(tree, &commit.parents, &commit.id);
        }
        // The first commit of a history that was merged in.
        let root = [self.temp_commit(&self.empty_tree()?, &[])?];
        self.apply(tree, &root, &self.temp_commit(&commit.tree, &root)?)
    }

    /// The author and their time outlast a rebase and an amendment. A script makes several commits a second, though.
    pub(crate) fn is_version_of(&self, new: &Commit, old: &Commit) -> bool {
        let files = |commit: &Commit| {
            let changes = commit.parents.first().and_then(|parent| self.changes(parent, &commit.id).ok());
            changes.into_iter().flatten().map(|change| change.path).collect::<HashSet<_>>()
        };
        new.author == old.author && (new.subject() == old.subject() || !files(new).is_disjoint(&files(old)))
    }

    fn is_empty(&self, commit: &Commit) -> Result<bool> {
        let Some(parent) = commit.parents.first() else { return Ok(false) };
        Ok(self.tree_of(parent)? == commit.tree)
    }

    /// The files that the picks end with.
    pub fn tree_after(&self, onto: &Oid, picks: &[Pick]) -> Result<Oid> {
        picks.last().map_or_else(|| self.tree_of(onto), |last| Ok(last.tree.clone()))
    }

    /// Returns the new tip.
    pub fn commit_picks(&self, onto: &Oid, picks: &[Pick]) -> Result<(Oid, Rewritten)> {
        let (mut tip, mut rewritten) = (onto.clone(), Vec::new());
        for Pick { commit, tree } in picks {
            if commit.parents == [tip.clone()] && commit.tree == *tree {
                tip = commit.id.clone();
            } else {
                tip = self.commit_as(Some(&commit.author), tree, &[tip], &commit.message)?;
                rewritten.push((commit.id.clone(), tip.clone()));
            }
        }
        Ok((tip, rewritten))
    }
}
