//! Runs git's own hooks where `git rebase`, `git merge` and `git commit` would.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context as _, Result};

use super::{environment, hooks};
use crate::context::Context;
use crate::error::{WithHint, failure};
use crate::git::{Oid, git_hooks};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum CommitKind {
    Plain,
    Merge,
}

/// Those of one worktree.
pub struct GitHooks<'a> {
    context: &'a Context<'a>,
    dir: PathBuf,
    are_a_forks: bool,
}

impl<'a> GitHooks<'a> {
    pub fn of(context: &'a Context<'a>, dir: &Path) -> Result<GitHooks<'a>> {
        Ok(GitHooks { context, dir: dir.to_owned(), are_a_forks: context.repo.has_a_forks_hooks(dir)? })
    }

    pub fn before_rebase(&self, onto: &Oid) -> Result<()> {
        self.run("pre-rebase", &[Path::new(onto.as_str())])
    }

    pub fn after_rebase(&self, rewritten: &[(Oid, Oid)]) {
        if rewritten.is_empty() {
            return;
        }
        let run = || {
            self.context.repo.copy_notes(rewritten)?;
            let list = git_hooks::file_with(git_hooks::rewritten_list(rewritten).as_bytes())?;
            let Some(command) = git_hooks::post_rewrite(&self.dir, &list)? else { return Ok(()) };
            self.spawn(command, "post-rewrite")
        };
        self.only_warn(run());
    }

    /// Returns the message as the hooks leave it. The worktree must hold the commit's files.
    pub fn before_commit(&self, kind: CommitKind, message: &[u8]) -> Result<Vec<u8>> {
        let (first, source) =
            if kind == CommitKind::Merge { ("pre-merge-commit", "merge") } else { ("pre-commit", "message") };
        self.run(first, &[])?;
        let file = git_hooks::file_with(&git_hooks::tidy_message(&self.dir, message.to_vec())?)?;
        self.run("prepare-commit-msg", &[&file, Path::new(source)])?;
        self.run("commit-msg", &[&file])?;
        let message =
            git_hooks::tidy_message(&self.dir, std::fs::read(&file).context("cannot read the commit's message")?)?;
        if message.is_empty() {
            return Err(failure("the commit's message is empty", "Give one with -m."));
        }
        Ok(message)
    }

    pub fn after_commit(&self) {
        self.only_warn(self.run("post-commit", &[]));
    }

    pub fn after_merge(&self) {
        self.only_warn(self.run("post-merge", &[Path::new("0")]));
    }

    fn run(&self, hook: &str, arguments: &[&Path]) -> Result<()> {
        self.spawn(git_hooks::command(&self.dir, hook, arguments), hook)
            .hint("Mend what it objects to, then run the command again.")
    }

    fn spawn(&self, mut command: Command, hook: &str) -> Result<()> {
        if self.are_a_forks {
            return Ok(());
        }
        environment::confine(&mut command, &self.context.repo, &self.dir);
        let (ui, label) = (self.context.ui, format!("git's {hook} hook"));
        ui.begin_step(&label)?;
        hooks::run_one(command, None, ui.progress_unseen().task_output(), &label)
    }

    /// As for git, a hook that runs afterwards cannot change the outcome.
    fn only_warn(&self, result: Result<()>) {
        result.unwrap_or_else(|error| self.context.ui.warn(format_args!("{error:#}")));
    }
}
