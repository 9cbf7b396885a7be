//! The trash and the records of operations expire together. That runs in the background, so that no command waits for it.

use anyhow::Result;

use super::record::{self, FromNewerRelease, Stored};
use crate::context::Context;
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
    delete_records(context, |stored| stored.is_expired(keep_days))
}

/// Spares the records that are in use, and those that a newer vibe wrote. A damaged record is deleted.
pub fn delete_records(context: &Context, wanted: impl Fn(&Stored) -> bool) -> Result<()> {
    let repo = &context.repo;
    let locked = repo.lock()?;
    for stored in record::stored(repo).iter().filter(|stored| wanted(stored)) {
        match stored.claim(&locked) {
            Ok(None) => {}
            Err(error) if error.is::<FromNewerRelease>() => context.ui.warn_of(&error),
            _ => stored.delete()?,
        }
    }
    record::finish_sweep(&locked);
    Ok(())
}
