//! After its days in the trash, an entry gives its space back. Unsaved work stays until a person deletes it.

use std::fs;
use std::time::Duration;

use anyhow::{Context, Result};
use chrono::{TimeDelta, Utc};

use super::entry::{self, Entry};
use super::{compact, delete, upgrade};
use crate::git::Repo;

/// Marks an entry that has expired and stays for its unsaved work. It holds the reason if it could not be slimmed.
const EXPIRED: &str = "expired";

/// What could not be deleted or slimmed is not tried again by every command.
const RETRY_AFTER: Duration = Duration::from_secs(24 * 60 * 60);

impl Entry {
    pub fn is_expired(&self, keep_days: u32) -> bool {
        Utc::now().signed_duration_since(self.record.removed_at) >= TimeDelta::days(keep_days.into())
    }

    /// Its ignored files are gone.
    pub fn was_compacted(&self) -> bool {
        self.dir.join(EXPIRED).exists()
    }

    pub fn compaction_failure(&self) -> Option<String> {
        fs::read_to_string(self.dir.join(EXPIRED)).ok().filter(|reason| !reason.is_empty())
    }

    fn awaits_compaction(&self) -> bool {
        let Ok(mark) = self.dir.join(EXPIRED).metadata() else { return true };
        mark.len() > 0 && mark.modified().is_ok_and(|time| time.elapsed().is_ok_and(|age| age > RETRY_AFTER))
    }
}

/// Whether [`run`] has anything new to do. `keep_days` is asked only if there are entries.
pub fn is_due(repo: &Repo, keep_days: impl FnOnce() -> Option<u32>) -> bool {
    let entries = entry::entries(repo);
    if entries.deleting.iter().any(|dir| delete::last_failure(dir).is_none_or(|(_, age)| age > RETRY_AFTER)) {
        return true;
    }
    !entries.readable.is_empty()
        && keep_days().is_some_and(|days| {
            entries.readable.iter().any(|entry| entry.is_expired(days) && entry.awaits_compaction())
        })
}

/// Returns what went wrong; one entry that cannot be deleted does not keep the others.
pub fn run(repo: &Repo, keep_days: u32) -> Vec<anyhow::Error> {
    let mut errors = upgrade::all(repo);
    let entries = entry::entries(repo);
    errors.extend(entries.deleting.iter().filter_map(|dir| delete::finish(repo, dir).err()));
    for entry in entries.readable.iter().filter(|entry| entry.is_expired(keep_days)) {
        errors.extend(expire(repo, entry).with_context(|| format!("cannot expire '{}'", entry.record.name)).err());
    }
    errors
}

fn expire(repo: &Repo, entry: &Entry) -> Result<()> {
    // A move that is under way is not to be judged by halves.
    let locked = repo.lock()?;
    if entry.is_empty() {
        return entry.release(&locked);
    }
    drop(locked);
    if entry.unsaved(repo).is_empty() {
        return entry.delete(repo);
    }
    let slimmed = compact::compact(repo, entry);
    entry.measure();
    let reason = slimmed.as_ref().err().map(|error| format!("{error:#}")).unwrap_or_default();
    fs::write(entry.dir.join(EXPIRED), reason)?;
    slimmed
}
