//! git's own hooks and notes, for the commits that vibe makes with plumbing, which heeds neither.

use std::ffi::OsString;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result};
use bstr::ByteSlice;

use super::run::{Git, records};
use crate::git::{Oid, Repo};
use crate::sys::{paths, process};

impl Git {
    /// A relative `core.hooksPath` would run the hooks of the branch that is being checked out, and so might one that
    /// the config defines. It must come before the subcommand.
    pub fn without_hooks(mut self) -> Git {
        for name in self.hooks_in_config() {
            // Not with `-c`, since the name may hold an `=`.
            self.command.arg(format!("--config-env=hook.{name}.enabled=VIBE_FALSE")).env("VIBE_FALSE", "false");
        }
        let mut setting = OsString::from("core.hooksPath=");
        setting.push(nowhere());
        self.setting(setting)
    }

    fn hooks_in_config(&self) -> Vec<String> {
        if !can_be_in_config() {
            return Vec::new();
        }
        let mut query = Git::at(&self.dir);
        query.command = process::program("git");
        query.command.args(self.command.get_args()).stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::null());
        let keys = query.args(["config", "-z", "--name-only", "--get-regexp", r"^hook\..*\.event$"]).bytes();
        let name = |key: &[u8]| Some(key.to_str().ok()?.strip_prefix("hook.")?.strip_suffix(".event")?.to_owned());
        records(&keys.unwrap_or_default()).filter_map(name).collect()
    }
}

pub(crate) fn can_be_in_config() -> bool {
    super::version::is_at_least(2, 54)
}

/// A file, in which there can be no hook. On Windows, git-lfs would create `/dev/null` and install its own there.
fn nowhere() -> PathBuf {
    if cfg!(windows) { std::env::current_exe().unwrap_or_else(|_| "NUL".into()) } else { "/dev/null".into() }
}

/// The command that runs a hook in the worktree `dir`, and does nothing if there is none.
pub fn command(dir: &Path, hook: &str, arguments: &[&Path]) -> Command {
    // It tells a hook that no editor will come up.
    Git::at(dir)
        .env("GIT_EDITOR", ":")
        .args(["hook", "run", "--ignore-missing", hook, "--"])
        .args(arguments)
        .into_command()
}

/// The command for `post-rewrite`, whose input is the file `list`. `None` if there is no such hook.
pub fn post_rewrite(dir: &Path, list: &Path) -> Result<Option<Command>> {
    if super::version::is_at_least(2, 40) {
        let git = Git::at(dir).args(["hook", "run", "--ignore-missing", "--to-stdin"]).arg(list);
        return Ok(Some(git.args(["post-rewrite", "--", "rebase"]).into_command()));
    }
    let hook =
        Git::at(dir).args(["rev-parse", "--path-format=absolute", "--git-path", "hooks/post-rewrite"]).bytes()?;
    let Ok(hook) = which::which(paths::from_line(&hook)) else { return Ok(None) };
    let mut command = process::program("sh");
    command.args(["-c", r#"exec "$0" rebase <"$1""#]).args([&hook, list]).current_dir(dir);
    Ok(Some(command))
}

/// A file with these bytes, for a hook to read or change.
pub fn file_with(bytes: &[u8]) -> Result<tempfile::TempPath> {
    let mut file =
        tempfile::Builder::new().prefix("COMMIT_EDITMSG").tempfile().context("cannot create a temporary file")?;
    file.write_all(bytes).context("cannot write a temporary file")?;
    Ok(file.into_temp_path())
}

/// As `post-rewrite` and `git notes copy` read it.
pub fn rewritten_list(rewritten: &[(Oid, Oid)]) -> String {
    rewritten.iter().map(|(old, new)| format!("{old} {new}\n")).collect()
}

/// Without the blank lines and trailing space that `git commit` drops.
pub fn tidy_message(dir: &Path, message: Vec<u8>) -> Result<Vec<u8>> {
    Git::at(dir).arg("stripspace").input(message).bytes()
}

impl Repo {
    /// Those that `notes.rewriteRef` names.
    pub fn copy_notes(&self, rewritten: &[(Oid, Oid)]) -> Result<()> {
        if self.config()?.get("notes.rewriteref").is_none() && std::env::var_os("GIT_NOTES_REWRITE_REF").is_none() {
            return Ok(());
        }
        self.git().args(["notes", "copy", "--for-rewrite=rebase"]).input(rewritten_list(rewritten)).run()
    }

    /// Whether git's hooks in the worktree `dir` are a fork's: a relative `core.hooksPath` makes them part of the branch,
    /// and the command of a hook in the config may name any of its files.
    pub fn has_a_forks_hooks(&self, dir: &Path) -> Result<bool> {
        let is_relative =
            self.config()?.get("core.hookspath").map(PathBuf::from).is_some_and(|path| path.is_relative());
        let is_in_config = self.config()?.entries().any(|(key, _)| key.starts_with("hook.") && key.ends_with(".event"));
        Ok((is_relative || (is_in_config && can_be_in_config())) && self.fork_worktree_at(dir)?.is_some())
    }
}
