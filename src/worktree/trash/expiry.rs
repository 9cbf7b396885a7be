//! Old entries are deleted in the background, so that no command waits for it.

use anyhow::Result;
use chrono::{TimeDelta, Utc};

use super::{Entry, entries};
use crate::context::Context;
use crate::sys::process;
use crate::sys::store::Lock;

/// Starts `vibe trash --expire` if there is anything for it to do.
pub fn start_if_due(context: &Context) {
    let entries = entries(&context.repo);
    // With unreadable settings, how long to keep things is unknown, so everything is kept.
    let due = |entry: &Entry| context.settings().is_ok_and(|settings| is_expired(entry, settings.keep_days()));
    if (!entries.doomed.is_empty() || entries.readable.last().is_some_and(due))
        && let Ok(vibe) = std::env::current_exe()
    {
        let _ = process::detach(process::program(vibe).args(["trash", "--expire"]).current_dir(context.repo.root()));
    }
}

pub fn run(context: &Context) -> Result<()> {
    let repo = &context.repo;
    let Some(_only_one) = Lock::try_acquire(&repo.data_dir().join("expiry.lock"))? else { return Ok(()) };
    let keep_days = context.settings()?.keep_days();
    let entries = entries(repo);
    let expired = entries.readable.iter().filter(|entry| is_expired(entry, keep_days));
    // One entry that cannot be deleted must not keep the others.
    let results: Vec<_> = entries
        .doomed
        .iter()
        .map(|doomed| doomed.finish(repo))
        .chain(expired.map(|entry| entry.delete(repo)))
        .collect();
    results.into_iter().collect()
}

fn is_expired(entry: &Entry, keep_days: u32) -> bool {
    Utc::now().signed_duration_since(entry.record.removed_at) >= TimeDelta::days(keep_days.into())
}
