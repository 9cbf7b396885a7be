//! Makes `list` fast without letting it be wrong: git judges, and we prove cheaply that its last
//! answer still holds.
//!
//! An answer is stored with a key, for what it depends on outside the worktree ([`inputs`]), and
//! with the stat data of every path that it depends on inside ([`watch`]). If anything differs, or
//! cannot be vouched for, git is asked. Nothing that removes a worktree uses this cache.

mod inputs;
#[cfg(target_os = "linux")]
mod survey;
#[cfg(target_os = "linux")]
mod watch;

use std::borrow::Cow;
use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, SystemTime};

use anyhow::Result;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use super::git::Git;
use super::status::{self, Status};
use super::{Repo, Worktree};
use crate::paths;
use crate::store::{self, Durability};
use inputs::Inputs;

/// How closely uncommitted changes are looked at.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Depth {
    Count,
    Content,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Changes {
    pub files: usize,
    /// Of their content; always present when [`Depth::Content`] was asked for.
    pub digest: Option<u128>,
}

#[derive(Serialize, Deserialize)]
struct Proof<'a> {
    key: u128,
    changes: Changes,
    #[serde(borrow)]
    batches: Vec<Batch<'a>>,
}

/// Some paths and the digest of their stat data: the unit of parallel work.
#[derive(Serialize, Deserialize)]
struct Batch<'a> {
    /// Relative to the worktree.
    #[serde(borrow, with = "serde_bytes")]
    dir: Cow<'a, [u8]>,
    /// Relative to `dir`, each ending in NUL.
    #[serde(borrow, with = "serde_bytes")]
    names: Cow<'a, [u8]>,
    digest: u64,
}

/// Can be shared between threads, which [`Repo`] cannot.
pub struct StatusCache {
    /// `None` where nothing is cached.
    dir: Option<PathBuf>,
    inputs: Inputs,
    written: Mutex<Vec<PathBuf>>,
}

impl Repo {
    /// Also drops what was cached for worktrees that are not among `all`.
    pub fn status_cache(&self, all: &[Worktree]) -> Result<StatusCache> {
        let wanted =
            cfg!(target_os = "linux") && std::env::var_os("VIBE_NO_CACHE").is_none_or(|value| value.is_empty());
        let dir =
            paths::cache_dir().filter(|_| wanted).map(|dir| dir.join("status").join(paths::file_key(&self.common_dir)));
        if let Some(dir) = &dir {
            tidy(dir, all);
        }
        Ok(StatusCache { dir, inputs: Inputs::new(&self.common_dir, &*self.config()?), written: Mutex::default() })
    }
}

impl StatusCache {
    pub fn changes(&self, worktree: &Worktree, depth: Depth) -> Result<Changes> {
        let slot = self
            .dir
            .as_ref()
            .and_then(|dir| Some((dir.join(paths::file_key(&worktree.path)), self.inputs.key(worktree)?)));
        let Some((file, key)) = slot else { return Ok(summarise(worktree, &status::of(&worktree.path)?, depth)) };
        if let Some(changes) = still_valid(&file, key, worktree, depth) {
            return Ok(changes);
        }

        let began = SystemTime::now();
        let status = status::read(Git::at(&worktree.path), &["--ignored=matching", "--branch", "--no-ahead-behind"])?;
        let changes = summarise(worktree, &status, depth);
        // The stat data is read after git's answer, so it vouches for that answer only if nothing changed in between.
        let batches = (status.warnings.is_empty() && status.head == worktree.head)
            .then(|| record(worktree, &status, began))
            .flatten();
        if let Some(batches) = batches.filter(|_| self.inputs.key(worktree) == Some(key)) {
            // Without it, the next listing is only slower.
            let _ = save(&file, &Proof { key, changes, batches });
            self.written.lock().unwrap_or_else(PoisonError::into_inner).push(file);
        }
        Ok(changes)
    }
}

impl Drop for StatusCache {
    /// The config was read once for all worktrees, so it is checked once: if it changed under the
    /// scan, the new answers may be filed under the wrong key.
    fn drop(&mut self) {
        let written = self.written.get_mut().unwrap_or_else(PoisonError::into_inner);
        if !written.is_empty() && self.inputs.shared_config_changed() {
            written.iter().for_each(|file| drop(fs::remove_file(file)));
        }
    }
}

fn summarise(worktree: &Worktree, status: &Status, depth: Depth) -> Changes {
    let wanted = depth == Depth::Content || status.changes.is_empty();
    Changes {
        files: status.changes.len(),
        digest: wanted.then(|| status::content_digest(&worktree.path, &status.changes)),
    }
}

fn still_valid(file: &Path, key: u128, worktree: &Worktree, depth: Depth) -> Option<Changes> {
    let bytes = fs::read(file).ok()?;
    let (body, checksum) = bytes.split_last_chunk()?;
    let proof: Proof = (xxh3_64(body) == u64::from_le_bytes(*checksum)).then(|| postcard::from_bytes(body).ok())??;
    let enough = depth == Depth::Count || proof.changes.digest.is_some();
    (proof.key == key && enough && unchanged(&worktree.path, &proof.batches)).then_some(proof.changes)
}

fn save(file: &Path, proof: &Proof) -> Result<()> {
    let mut bytes = postcard::to_stdvec(proof)?;
    bytes.extend(xxh3_64(&bytes).to_le_bytes());
    store::write(file, &bytes, Durability::Rebuildable)
}

#[cfg(target_os = "linux")]
use {survey::record, watch::unchanged};

#[cfg(not(target_os = "linux"))]
fn record(_: &Worktree, _: &Status, _: SystemTime) -> Option<Vec<Batch<'static>>> {
    None
}

#[cfg(not(target_os = "linux"))]
fn unchanged(_: &Path, _: &[Batch]) -> bool {
    false
}

/// A proof is hundreds of kilobytes, so those of removed worktrees and forgotten repositories must go.
fn tidy(dir: &Path, all: &[Worktree]) {
    const FORGOTTEN: Duration = Duration::from_secs(30 * 24 * 60 * 60);
    let Ok(files) = fs::read_dir(dir) else {
        for other in dir.parent().and_then(|parent| fs::read_dir(parent).ok()).into_iter().flatten().flatten() {
            if other
                .metadata()
                .and_then(|metadata| metadata.modified())
                .is_ok_and(|time| time + FORGOTTEN < SystemTime::now())
            {
                let _ = fs::remove_dir_all(other.path());
            }
        }
        return;
    };
    let live: HashSet<_> = all.iter().map(|worktree| paths::file_key(&worktree.path)).collect();
    for file in files.flatten().filter(|file| !live.contains(&*file.file_name().to_string_lossy())) {
        let _ = fs::remove_file(file.path());
    }
}
