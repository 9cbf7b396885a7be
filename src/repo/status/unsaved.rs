//! Everything in a worktree that exists nowhere else, including what `git status` keeps quiet about.

use std::fmt;
use std::path::{Path, PathBuf};

use anyhow::Result;

use super::index::{Index, ScratchIndex};
use super::index_file::IndexFile;
use crate::repo::discover::git_dir_of;
use crate::repo::git::{Git, records};
use crate::repo::status::{self, Change};
use crate::repo::worktrees::operation_in;
use crate::repo::{Operation, Problem, Repo, Worktree};
use crate::sys::paths;
use crate::text::count;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Unsaved {
    Change(Change),
    HiddenEdit(PathBuf),
    Operation(Operation),
    DetachedCommits(usize),
    UnpushedCommits(usize),
    /// A submodule's repository lives inside the worktree's, and goes with it.
    OwnWorktrees,
    InSubmodule(PathBuf, Box<Unsaved>),
    Unknown(String),
}

impl fmt::Display for Unsaved {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Unsaved::Change(change) => change.fmt(f),
            Unsaved::HiddenEdit(path) => {
                write!(f, " M {} (hidden by assume-unchanged or skip-worktree)", path.display())
            }
            Unsaved::Operation(operation) => write!(f, "a git {operation} is under way"),
            Unsaved::DetachedCommits(commits) => {
                write!(f, "{} on a detached HEAD, on no branch", count(*commits, "commit"))
            }
            Unsaved::UnpushedCommits(commits) => write!(f, "{} that no remote has", count(*commits, "commit")),
            Unsaved::OwnWorktrees => f.write_str("worktrees of its own"),
            Unsaved::InSubmodule(path, inner) => write!(f, "submodule {}: {inner}", path.display()),
            Unsaved::Unknown(reason) => write!(f, "cannot check for changes: {reason}"),
        }
    }
}

impl Repo {
    /// Always asks git afresh. What cannot be checked counts as unsaved.
    pub fn unsaved(&self, worktree: &Worktree) -> Vec<Unsaved> {
        self.unsaved_while(worktree, || ()).0
    }

    /// Does other work while git reads the files.
    pub fn unsaved_while<T>(&self, worktree: &Worktree, meanwhile: impl FnOnce() -> T) -> (Vec<Unsaved>, T) {
        let unknown = |error: anyhow::Error| vec![Unsaved::Unknown(format!("{error:#}"))];
        let mut found: Vec<_> = worktree.operation.map(Unsaved::Operation).into_iter().collect();
        if let Some(head) = worktree.head.as_ref().filter(|_| worktree.detached) {
            let commits = count_commits(self.git(), &[head.as_str(), "--not", "--branches", "--tags", "--remotes"]);
            found.extend(
                commits.map_or_else(unknown, |commits| commits.map(Unsaved::DetachedCommits).into_iter().collect()),
            );
        }
        let (in_files, result) = alongside(
            || match &worktree.problem {
                None => in_files(&worktree.path, || IndexFile::read(worktree).is_some_and(|index| index.is_plain))
                    .unwrap_or_else(unknown),
                Some(Problem::Missing | Problem::Foreign) => Vec::new(),
                Some(problem) => vec![Unsaved::Unknown(problem.to_string())],
            },
            meanwhile,
        );
        found.extend(in_files);
        (found, result)
    }
}

/// Runs `first` on another thread, and `second` on this one.
fn alongside<A: Send, B>(first: impl FnOnce() -> A + Send, second: impl FnOnce() -> B) -> (A, B) {
    std::thread::scope(|scope| {
        let (first, second) = (scope.spawn(first), second());
        (first.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)), second)
    })
}

fn in_files(dir: &Path, index_is_plain: impl FnOnce() -> bool + Send) -> Result<Vec<Unsaved>> {
    let (beyond_status, status) = alongside(
        || {
            if index_is_plain() {
                return Ok(Vec::new());
            }
            let index = Index::read(dir)?;
            anyhow::Ok([hidden_edits(dir, &index)?, in_submodules(dir, &index)?].concat())
        },
        // The option overrides any `submodule.<name>.ignore`; their contents are checked one by one instead.
        || status::read(Git::at(dir), &["--ignore-submodules=dirty"]),
    );
    let status = status?;
    let mut found: Vec<_> = status.changes.into_iter().map(Unsaved::Change).collect();
    found.extend(
        status
            .warnings
            .lines()
            .filter(|line| line.contains("could not open"))
            .map(|line| Unsaved::Unknown(line.into())),
    );
    found.extend(beyond_status?);
    Ok(found)
}

/// Puts the flagged entries, without their flags, into a scratch index and lets git compare that.
fn hidden_edits(dir: &Path, index: &Index) -> Result<Vec<Unsaved>> {
    let mut flagged = Vec::new();
    for entry in index.entries().filter(|entry| !entry.is_submodule()) {
        // A sparse checkout leaves files out on purpose.
        let hidden = match entry.skips_worktree() {
            true => paths::occupied(&dir.join(paths::from_bytes(entry.path))),
            false => entry.is_assumed_unchanged(),
        };
        if hidden {
            flagged.extend(entry.info.iter().chain(b"\0"));
        }
    }
    if flagged.is_empty() {
        return Ok(Vec::new());
    }
    let scratch = ScratchIndex::empty()?;
    let git = || scratch.used_by(Git::at(dir)).setting("core.sparseCheckout=false").setting("core.ignoreStat=false");
    git().args(["update-index", "-z", "--index-info"]).input(flagged).run()?;
    git().args(["update-index", "-q", "--refresh"]).optional()?;
    let edited = git().args(["diff-files", "--name-only", "-z"]).bytes()?;
    Ok(records(&edited).map(|path| Unsaved::HiddenEdit(paths::from_bytes(path))).collect())
}

fn in_submodules(dir: &Path, index: &Index) -> Result<Vec<Unsaved>> {
    let mut found = Vec::new();
    for entry in index.entries().filter(|entry| entry.is_submodule()) {
        let relative = paths::from_bytes(entry.path);
        let inner = in_submodule(&dir.join(&relative))?;
        found.extend(inner.into_iter().map(|item| Unsaved::InSubmodule(relative.clone(), Box::new(item))));
    }
    Ok(found)
}

fn in_submodule(dir: &Path) -> Result<Vec<Unsaved>> {
    let Some(git_dir) = git_dir_of(dir) else {
        let has_files = dir.read_dir().is_ok_and(|mut entries| entries.next().is_some());
        return Ok(has_files
            .then(|| Unsaved::Unknown("it holds files but is not initialised".into()))
            .into_iter()
            .collect());
    };
    let mut found = in_files(dir, || false)?;
    found.extend(operation_in(&git_dir).map(Unsaved::Operation));
    if git_dir.join("worktrees").read_dir().is_ok_and(|mut entries| entries.next().is_some()) {
        found.push(Unsaved::OwnWorktrees);
    }
    // `submodule update` may fetch a commit that is on no remote branch, so look for local work first.
    let reflog = Git::at(dir).args(["log", "--walk-reflogs", "--format=%gs", "HEAD", "--"]).text()?;
    if reflog.lines().any(|action| !action.starts_with("clone") && !action.starts_with("checkout")) {
        let commits = count_commits(Git::at(dir), &["--all", "--not", "--remotes", "--tags"])?;
        found.extend(commits.map(Unsaved::UnpushedCommits));
    }
    Ok(found)
}

/// `None` for no commits.
fn count_commits(git: Git, range: &[&str]) -> Result<Option<usize>> {
    let commits: usize = git.args(["rev-list", "--count"]).args(range).arg("--").text()?.parse()?;
    Ok((commits > 0).then_some(commits))
}
