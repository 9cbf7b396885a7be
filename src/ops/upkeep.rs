//! Expiry runs in the background, so that no command waits for it.

use anyhow::Result;

use crate::context::Context;
use crate::sys::process;
use crate::sys::store::Lock;
use crate::worktree::trash::expiry;

/// Starts `vibe trash --expire` if there is anything for it to do.
pub fn start_if_due(context: &Context) {
    let repo = &context.repo;
    // With unreadable settings, how long to keep things is unknown, so everything is kept.
    let keep_days = || context.settings().ok().map(|settings| settings.keep_days());
    if expiry::is_due(repo, keep_days)
        && let Ok(vibe) = std::env::current_exe()
    {
        let _ = process::detach(process::program(vibe).args(["trash", "--expire"]).current_dir(repo.root()));
    }
}

pub fn run(context: &Context) -> Result<()> {
    let Context { ui, repo, .. } = context;
    let _only_one = Lock::acquire(&repo.data_dir().join("expiry.lock"))?;
    let keep_days = context.settings()?.keep_days();
    expiry::run(repo, keep_days).iter().for_each(|error| ui.fail(error));
    Ok(())
}
