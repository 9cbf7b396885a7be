//! The lock around git's shared metadata. git's own locks fail rather than wait, so vibe's
//! processes queue here instead. It is never held during a start's checkout, a copy or one of the config's hooks.

use std::ops::Deref;
use std::time::Duration;

use anyhow::Result;
use bstr::ByteSlice;

use super::run::Git;
use crate::git::Repo;
use crate::sys::atomic::Lock;

pub struct Locked<'r> {
    repo: &'r Repo,
    lock: Lock,
}

impl Repo {
    pub fn lock(&self) -> Result<Locked<'_>> {
        let lock = Lock::acquire(&self.data_dir().join("lock"))?;
        self.refresh();
        Ok(Locked { repo: self, lock })
    }
}

impl Deref for Locked<'_> {
    type Target = Repo;

    fn deref(&self) -> &Repo {
        self.repo
    }
}

impl Locked<'_> {
    pub(crate) fn held(&self) -> &Lock {
        &self.lock
    }

    /// Runs a git command that changes shared metadata.
    pub(crate) fn change(&self, git: Git) -> Result<()> {
        let result = git.uninterrupted(&self.lock).run();
        self.refresh();
        result
    }

    /// For a command that prints nothing, so that its output can carry the lock.
    pub(crate) fn change_reading(&self, git: Git, input: std::fs::File) -> Result<()> {
        git.uninterrupted(&self.lock).reading(input).writing_to(self.lock.share()?).run()
    }

    /// Runs `git config`, waiting out an editor or hook that is writing the file just now.
    pub(crate) fn configure(&self, args: &[&str]) -> Result<()> {
        let mut tries_left = 40;
        loop {
            let mut git = self.git().env("LC_ALL", "C").arg("config").args(args).uninterrupted(&self.lock);
            let output = git.attempt()?;
            self.refresh();
            if output.status.success() {
                return Ok(());
            }
            if tries_left == 0 || !output.stderr.contains_str("File exists") {
                return Err(git.failed(&output));
            }
            tries_left -= 1;
            std::thread::sleep(Duration::from_millis(25));
        }
    }
}
