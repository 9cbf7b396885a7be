//! Starts git's own rebase or merge in a worktree, for the user to finish.

use anyhow::Result;

use super::Worktree;
use super::operation::operation_in;
use crate::git::hooks;
use crate::git::run::Git;
use crate::git::{Commit, Merger, Oid, Repo};
use crate::sys::files;

impl Repo {
    /// Of exactly these commits. Returns whether it stopped, as it was expected to.
    pub fn begin_rebase(&self, worktree: &Worktree, merger: &Merger, onto: &Oid, commits: &[Commit]) -> Result<bool> {
        let picks: String = commits.iter().map(|commit| format!("pick {} {}\n", commit.id, commit.subject())).collect();
        let list = hooks::file_with(picks.as_bytes())?;
        let settings = ["rebaseMerges=false", "updateRefs=false", "missingCommitsCheck=ignore"];
        let git = settings.iter().fold(self.git_with_own_hooks(merger)?, |git, it| git.setting(format!("rebase.{it}")));
        let git = git.env("VIBE_PICKS", &list).env("GIT_SEQUENCE_EDITOR", r#"cat "$VIBE_PICKS" >"#);
        let options = ["--interactive", "--empty=drop", "--no-autosquash", "--no-autostash", "--no-fork-point"];
        self.until_it_stops(worktree, git.arg("rebase").args(options).arg(onto.as_str()))
    }

    /// Like [`Repo::begin_rebase`]. The files of `temp_commit` are merged, and `other` becomes the second parent.
    pub fn begin_merge(
        &self,
        worktree: &Worktree,
        merger: &Merger,
        other: &Oid,
        temp_commit: &Oid,
        message: &str,
    ) -> Result<bool> {
        let options = ["merge", "--no-ff", "--no-commit", "--no-autostash", "--no-overwrite-ignore", "-m", message];
        let has_stopped =
            self.until_it_stops(worktree, self.git_with_own_hooks(merger)?.args(options).arg(temp_commit.as_str()))?;
        if has_stopped {
            files::replace(&worktree.admin_dir.join("MERGE_HEAD"), format!("{other}\n").as_bytes())?;
        }
        Ok(has_stopped)
    }

    fn git_with_own_hooks(&self, merger: &Merger) -> Result<Git> {
        let dir = merger.dir();
        let git = merger.with_settings(Git::at(dir)).env("GIT_EDITOR", ":");
        Ok(if self.has_a_forks_hooks(dir)? { git.without_hooks() } else { git })
    }

    fn until_it_stops(&self, worktree: &Worktree, git: Git) -> Result<bool> {
        let result = git.run();
        self.refresh();
        if operation_in(&worktree.admin_dir)?.is_some() { Ok(true) } else { result.map(|()| false) }
    }
}
