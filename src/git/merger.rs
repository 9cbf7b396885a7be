//! Merges and commits without touching any worktree, index or ref.

use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use anyhow::{Context, Result};

use super::merge_output::{self, Merged};
use crate::git::branch_commits::BranchCommits;
use crate::git::run::{self, Git};
use crate::git::scratch::ScratchObjects;
use crate::git::{Oid, Repo, Worktree};

/// Where a workbench writes.
#[derive(Clone)]
pub enum Store {
    Repository,
    /// For a trial, which signs nothing and leaves nothing.
    Scratch(Arc<ScratchObjects>),
}

/// Can be shared between threads, which [`Repo`] cannot.
pub struct Merger {
    /// The worktree whose attributes and submodules apply.
    dir: PathBuf,
    store: Store,
    /// Such as `merge.ours.driver=…`.
    settings: Vec<String>,
    signs: OnceLock<bool>,
}

/// Who wrote a commit and when, as git's variables.
pub(crate) type Author = [(&'static str, PathBuf); 3];

impl Repo {
    pub fn scratch_store(&self) -> Result<Store> {
        Ok(Store::Scratch(Arc::new(ScratchObjects::over(&self.common_dir)?)))
    }

    pub fn merger(&self, worktree: &Worktree, store: &Store) -> Result<Merger> {
        let config = self.config()?;
        let drivers = config.subsections("merge", "driver");
        let mut filters = [config.subsections("filter", "clean"), config.subsections("filter", "process")].concat();
        filters.retain(|name| *name != "lfs");
        let mut settings = Vec::new();
        // Such a program may be a script in the worktree.
        if !(drivers.is_empty() && filters.is_empty()) && self.fork_worktree_at(&worktree.path)?.is_some() {
            settings.extend(drivers.iter().map(|name| run::plain_merge_driver(name)));
            for name in filters {
                settings.extend(
                    ["clean=", "smudge=", "process=", "required=false"].map(|it| format!("filter.{name}.{it}")),
                );
            }
        }
        Ok(Merger { dir: worktree.path.clone(), store: store.clone(), settings, signs: OnceLock::new() })
    }
}

impl Merger {
    pub(crate) fn git(&self) -> Git {
        let git = self.settings.iter().fold(Git::at(&self.dir), Git::setting);
        match &self.store {
            Store::Repository => git,
            Store::Scratch(objects) => {
                let mut lfs = std::ffi::OsString::from("lfs.storage=");
                lfs.push(objects.dir().join("lfs"));
                objects.used_by(git).setting(lfs).offline()
            }
        }
    }

    pub fn dir(&self) -> &Path {
        &self.dir
    }

    /// Whether it keeps git from running programs that `git status` would run.
    pub fn is_guarded(&self) -> bool {
        !self.settings.is_empty()
    }

    pub fn tree_of(&self, commit: &Oid) -> Result<Oid> {
        object_from(self.git().args(["rev-parse", "--verify", &format!("{commit}^{{tree}}")]))
    }

    pub fn empty_tree(&self) -> Result<Oid> {
        object_from(self.git().arg("mktree"))
    }

    /// One commit or tree from which all that a branch has changed is its own.
    pub fn start_of(&self, own: &BranchCommits) -> Result<Option<Oid>> {
        let mut starts = own.current_fork_points();
        if let [first, second] = starts.as_slice()
            && let Ok(Merged::Clean(tree)) = self.merge(first, second)
        {
            return Ok(Some(tree));
        }
        Ok(starts.pop())
    }

    /// As `git merge` would.
    pub fn merge(&self, ours: &Oid, theirs: &Oid) -> Result<Merged> {
        let mut git = self.merge_tree().args([ours.as_str(), theirs.as_str()]);
        let output = git.attempt()?;
        let merged = output
            .status
            .code()
            .filter(|code| *code <= 1)
            .and_then(|code| merge_output::one(&output.stdout, code == 0));
        merged.ok_or_else(|| git.failed(&output))
    }

    /// Like [`Merger::merge`] for each of `others`, in one run of git where that works.
    pub fn merge_each(&self, ours: &Oid, others: &[&Oid]) -> Vec<Result<Merged>> {
        let mut merges = Vec::new();
        if others.len() > 1 && super::version::is_at_least(2, 39) {
            let pairs: String = others.iter().map(|theirs| format!("{ours} {theirs}\n")).collect();
            // One that git cannot do ends the run.
            let output = self.merge_tree().arg("--stdin").input(pairs).attempt();
            merges.extend(output.iter().flat_map(|output| merge_output::several(&output.stdout)).map(Ok));
        }
        merges.extend(others.iter().skip(merges.len()).map(|theirs| self.merge(ours, theirs)));
        merges
    }

    /// Merges into the files of `ours`, a commit or tree, what `theirs` has changed since the commits `since`.
    pub fn apply(&self, ours: &Oid, since: &[Oid], theirs: &Oid) -> Result<Merged> {
        self.merge(&self.temp_commit(ours, since)?, theirs)
    }

    /// A commit that only vibe reads, with the files of a commit or tree on other parents.
    pub fn temp_commit(&self, files: &Oid, parents: &[Oid]) -> Result<Oid> {
        object_from(commit_tree(self.git().by_vibe(), files, parents).args(["--no-gpg-sign", "-m", "trial"]))
    }

    /// A commit of the user's, signed if their config says so.
    pub fn commit(&self, files: &Oid, parents: &[Oid], message: &[u8]) -> Result<Oid> {
        self.commit_as(None, files, parents, message)
    }

    pub(crate) fn commit_as(
        &self,
        author: Option<&Author>,
        files: &Oid,
        parents: &[Oid],
        message: &[u8],
    ) -> Result<Oid> {
        let mut git = self.git().setting("i18n.commitEncoding=UTF-8");
        if matches!(self.store, Store::Scratch(_)) {
            git = git.by_vibe();
        }
        git = author.into_iter().flatten().fold(git, |git, (variable, value)| git.env(variable, value));
        // `commit-tree` does not read that setting itself.
        let signing = if self.signs()? { "--gpg-sign" } else { "--no-gpg-sign" };
        object_from(commit_tree(git, files, parents).arg(signing).input(message))
    }

    /// `<name> <<email>> <time>`, as the user's next commit would have it.
    pub fn user(&self) -> Result<String> {
        self.git().args(["var", "GIT_AUTHOR_IDENT"]).text()
    }

    /// Asked in the worktree, which may have settings of its own.
    fn signs(&self) -> Result<bool> {
        if matches!(self.store, Store::Scratch(_)) {
            return Ok(false);
        }
        if let Some(known) = self.signs.get() {
            return Ok(*known);
        }
        let setting = self.git().args(["config", "--type=bool", "commit.gpgSign"]).optional()?;
        Ok(*self.signs.get_or_init(|| setting.as_deref() == Some("true")))
    }

    fn merge_tree(&self) -> Git {
        self.git().args(["merge-tree", "--write-tree", "--name-only", "-z"])
    }
}

fn commit_tree(git: Git, files: &Oid, parents: &[Oid]) -> Git {
    let git = git.args(["commit-tree", &format!("{files}^{{tree}}")]);
    parents.iter().fold(git, |git, parent| git.args(["-p", parent.as_str()]))
}

pub(crate) fn object_from(git: Git) -> Result<Oid> {
    Oid::parse(&git.text()?).context("git named no object")
}
