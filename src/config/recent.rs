//! Where the user has been: `mru.json` beside the settings, and each repository's previous worktree.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::git::{Repo, Worktree};
use crate::sys::atomic::{self, Durability, Lock};
use crate::sys::paths;

const KEPT: usize = 50;

/// The original vibe's format: newest first, with times in milliseconds since the epoch.
#[derive(Serialize, Deserialize)]
struct Visit {
    branch: String,
    path: PathBuf,
    timestamp: serde_json::Number,
}

fn file() -> Option<PathBuf> {
    Some(paths::config_dir().ok()?.join("mru.json"))
}

fn previous_file(repo: &Repo) -> PathBuf {
    repo.data_dir().join("previous")
}

/// Most recent first, of all repositories.
pub fn paths() -> Vec<PathBuf> {
    file()
        .map(|file| atomic::read_or_default::<Vec<Visit>>(&file))
        .unwrap_or_default()
        .into_iter()
        .map(|visit| visit.path)
        .collect()
}

/// The worktree that vibe last took the user away from.
pub fn previous(repo: &Repo) -> Option<PathBuf> {
    std::fs::read(previous_file(repo)).ok().map(|bytes| paths::from_bytes(&bytes))
}

/// History is a convenience, so a failure to keep it fails nothing. `formerly` is a renamed worktree's old path.
pub fn record(repo: &Repo, worktree: &Worktree, formerly: Option<&Path>) {
    if let Some(left) = repo.users_worktree().filter(|left| *left != worktree.path && Some(*left) != formerly) {
        let _ = atomic::overwrite(&previous_file(repo), paths::to_bytes(left));
    }
    let Some((file, _lock)) = file().and_then(|file| Lock::beside(&file).ok().map(|lock| (file, lock))) else { return };
    let mut visits: Vec<Visit> = atomic::read_or_default(&file);
    visits.retain(|visit| visit.path != worktree.path && Some(visit.path.as_path()) != formerly);
    let timestamp = chrono::Utc::now().timestamp_millis().into();
    visits.insert(0, Visit { branch: worktree.name.clone(), path: worktree.path.clone(), timestamp });
    visits.truncate(KEPT);
    let _ = atomic::write_json(&file, &visits, Durability::Rebuildable);
}
