//! Pushing branches.

use std::path::Path;

use anyhow::Result;
use bstr::ByteSlice;

use crate::git::{Locked, Login, Oid, RemoteBranch, Repo};

pub struct RefUpdate<'a> {
    pub branch: &'a str,
    /// Its name on the remote.
    pub name: &'a str,
    /// git replaces the remote's branch only if that is at this commit. Without a lease, git only fast-forwards or creates.
    pub lease: Option<&'a Oid>,
}

/// Who sees what git and the `pre-push` hook print.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Output {
    /// The user, as it comes.
    Shown,
    Captured,
}

#[derive(Default)]
pub struct Pushed {
    /// By their names on the remote. If there are any, nothing was pushed.
    pub rejected: Vec<(String, Rejection)>,
    /// The names of those that the remote had already.
    pub unchanged: Vec<String>,
    /// What the hook and the remote have said, if that was captured.
    pub output: String,
}

pub enum Rejection {
    /// The remote's branch is not where it was at the last fetch.
    Moved,
    /// With the remote's reason.
    Declined(String),
}

impl Repo {
    /// Pushes all of the branches or none. The `pre-push` hook runs in the worktree `dir`.
    pub fn push(
        &self,
        dir: &Path,
        remote: &str,
        updates: &[RefUpdate],
        login: Login,
        output: Output,
    ) -> Result<Pushed> {
        let mut git = login.apply(self.git_in(dir)).args(["push", "--porcelain"]);
        // A few servers lack it, and one branch does not need it.
        git = git.args((updates.len() > 1).then_some("--atomic"));
        let lease = |it: &RefUpdate| Some(format!("--force-with-lease=refs/heads/{}:{}", it.name, it.lease?));
        git = git.args(updates.iter().filter_map(lease)).args(["--", remote]);
        git = git.args(updates.iter().map(|it| format!("refs/heads/{}:refs/heads/{}", it.branch, it.name)));
        if output == Output::Shown {
            git.command.stderr(std::process::Stdio::inherit());
        }
        let mut result = git.attempt()?;
        self.refresh();
        let mut pushed = Pushed::read(&result.stdout.to_str_lossy());
        if !result.status.success() && pushed.rejected.is_empty() {
            result.stderr.splice(0..0, pushed.output.into_bytes());
            return Err(git.failed(&result));
        }
        // git's own hints lead to `git pull`, where vibe has better ones.
        let is_gits =
            |line: &&str| line.starts_with("hint:") || (line.starts_with("error:") && !result.status.success());
        pushed
            .output
            .extend(result.stderr.to_str_lossy().lines().filter(|line| !is_gits(line)).map(|it| format!("{it}\n")));
        Ok(pushed)
    }

    /// The remote that `git push` would choose for the branch, apart from its upstream.
    pub fn configured_push_remote(&self, branch: &str) -> Result<Option<String>> {
        let config = self.config()?;
        Ok(config.get(&format!("branch.{branch}.pushremote")).or(config.get("remote.pushdefault")).map(str::to_owned))
    }
}

impl Pushed {
    /// Each ref has a line `<flag>\t<from>:<to>\t<summary>`, which git never translates. The hook's output is among them.
    fn read(porcelain: &str) -> Pushed {
        let mut pushed = Pushed::default();
        for line in porcelain.lines() {
            let [flag, refspec, summary] = line.splitn(3, '\t').collect::<Vec<_>>()[..] else {
                if line != "Done" && !line.starts_with("To ") {
                    pushed.output += &format!("{line}\n");
                }
                continue;
            };
            let Some((_, name)) = refspec.split_once(":refs/heads/") else { continue };
            let reason = summary.split_once('(').map_or(summary, |(_, reason)| reason.trim_end_matches(')'));
            match flag {
                "=" => pushed.unchanged.push(name.to_owned()),
                "!" if summary.starts_with("[rejected]") && reason.starts_with("atomic") => {}
                "!" if summary.starts_with("[rejected]") => pushed.rejected.push((name.to_owned(), Rejection::Moved)),
                "!" => pushed.rejected.push((name.to_owned(), Rejection::Declined(reason.to_owned()))),
                _ => {}
            }
        }
        pushed
    }
}

impl Locked<'_> {
    pub fn set_upstream(&self, branch: &str, upstream: &RemoteBranch) -> Result<()> {
        self.set_branch_setting(branch, &("merge".to_owned(), format!("refs/heads/{}", upstream.name)))?;
        self.set_branch_setting(branch, &("remote".to_owned(), upstream.remote.clone()))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn a_branch_that_only_failed_with_the_others_is_not_the_cause() {
        let lines = "hook says\nTo ../origin.git\n!\trefs/heads/a:refs/heads/a\t[rejected] (atomic push failed)\n\
                     !\trefs/heads/b:refs/heads/b\t[rejected] (stale info)\nDone\n";
        let pushed = Pushed::read(lines);
        assert!(matches!(&pushed.rejected[..], [(name, Rejection::Moved)] if name == "b"));
        assert_eq!(pushed.output, "hook says\n");
    }

    properties! {
        #[test]
        fn the_name_and_the_remotes_reason_come_back(name in "[a-z(é/]{1,9}", reason in "[a-z (]{0,9}[a-z]") {
            let pushed = Pushed::read(&format!("!\trefs/heads/x:refs/heads/{name}\t[remote rejected] ({reason})"));
            prop_assert!(matches!(&pushed.rejected[..], [(it, Rejection::Declined(why))] if *it == name && *why == reason));
        }
    }
}
