//! The trash and the records of operations expire together. That runs in the background, so that no command waits for it.

use anyhow::Result;

use super::record::{self, Stored};
use crate::context::Context;
use crate::git::Repo;
use crate::sys::atomic::Lock;
use crate::sys::process;
use crate::worktree::backup;
use crate::worktree::trash;

const LOCK: &str = "expiry.lock";

/// Starts `vibe trash --expire` if there is anything for it to do, and none is at it.
pub fn start_if_due(context: &Context) {
    let repo = &context.repo;
    // With unreadable settings, how long to keep things is unknown, so everything is kept.
    let keep_days = || context.settings().ok().map(|settings| settings.keep_days());
    if (trash::expiry::is_due(repo, keep_days) || (record::are_due_for_a_sweep(repo) && keep_days().is_some()))
        && matches!(Lock::try_acquire(&repo.data_dir().join(LOCK)), Ok(Some(_)))
        && let Ok(vibe) = std::env::current_exe()
    {
        let _ = process::detach(process::program(vibe).args(["trash", "--expire"]).current_dir(repo.root()));
    }
}

pub fn run(context: &Context) -> Result<()> {
    let Context { ui, repo, .. } = context;
    let _only_one = Lock::acquire(&repo.data_dir().join(LOCK))?;
    let keep_days = context.settings()?.keep_days();
    trash::expiry::run(repo, keep_days).iter().for_each(|error| ui.fail(error));
    backup::expire(repo, keep_days).unwrap_or_else(|error| ui.fail(&error));
    delete_records(repo, |stored| stored.is_expired(keep_days))
}

/// Spares those that are at work. One that cannot be read goes too, or it would be due for ever.
pub fn delete_records(repo: &Repo, wanted: impl Fn(&Stored) -> bool) -> Result<()> {
    let locked = repo.lock()?;
    for stored in record::stored(repo).iter().filter(|stored| wanted(stored)) {
        if !matches!(stored.claim(&locked), Ok(None)) {
            stored.delete()?;
        }
    }
    record::finish_sweep(&locked);
    Ok(())
}
