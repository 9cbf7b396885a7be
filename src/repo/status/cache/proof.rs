//! One worktree's cache file: git's answer, and the evidence that it still holds.

use std::fs;
use std::path::Path;

use anyhow::Result;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use super::moment::Moment;
use super::survey::{self, GitsView};
use super::watch::{self, Batch};
use super::{Changes, Depth, summarise};
use crate::repo::git::Git;
use crate::repo::{Worktree, status};
use crate::sys::store::{self, Durability};

#[derive(Serialize, Deserialize)]
struct Proof<'a> {
    key: u128,
    changes: Changes,
    #[serde(borrow)]
    evidence: Evidence<'a>,
}

#[derive(Serialize, Deserialize)]
enum Evidence<'a> {
    /// Straight from git. The survey is left to the next listing, which has to stat everything
    /// anyway; a worktree that is edited again before then never needs one.
    Pending(GitsView),
    Surveyed(#[serde(borrow)] Vec<Batch<'a>>),
}

/// The stored answer, if it is still true.
pub fn recall(file: &Path, key: u128, worktree: &Worktree, depth: Depth) -> Option<Changes> {
    let bytes = fs::read(file).ok()?;
    let (body, checksum) = bytes.split_last_chunk()?;
    let proof: Proof = (xxh3_64(body) == u64::from_le_bytes(*checksum)).then(|| postcard::from_bytes(body).ok())??;
    let changes = Some(proof.changes)
        .filter(|changes| proof.key == key && (depth == Depth::Count || changes.digest.is_some()))?;
    match proof.evidence {
        Evidence::Surveyed(batches) => watch::unchanged(&worktree.path, &batches).then_some(changes),
        Evidence::Pending(view) => {
            save(file, &Proof { key, changes, evidence: Evidence::Surveyed(survey::record(worktree, &view)?) });
            Some(changes)
        }
    }
}

/// Asks git, and stores its answer if `key_holds` afterwards.
pub fn learn(
    file: &Path,
    key: u128,
    worktree: &Worktree,
    depth: Depth,
    key_holds: impl FnOnce() -> bool,
) -> Result<Changes> {
    let began = Moment::now(worktree);
    let status = status::read(Git::at(&worktree.path), &["--ignored=matching", "--branch", "--no-ahead-behind"])?;
    let changes = summarise(worktree, &status, depth);
    match began.and_then(|began| GitsView::new(worktree, status, began)).filter(|_| key_holds()) {
        Some(view) => save(file, &Proof { key, changes, evidence: Evidence::Pending(view) }),
        None => drop(fs::remove_file(file)),
    }
    Ok(changes)
}

/// If this fails, the next listing is only slower.
fn save(file: &Path, proof: &Proof) {
    let size = postcard::serialize_with_flavor(proof, postcard::ser_flavors::Size::default()).unwrap_or(0);
    if let Ok(mut bytes) = postcard::to_io(proof, Vec::with_capacity(size + size_of::<u64>())) {
        bytes.extend(xxh3_64(&bytes).to_le_bytes());
        // Replacing a file makes ext4 write the new one out at once.
        let _ = fs::remove_file(file);
        let _ = store::write(file, &bytes, Durability::Rebuildable);
    }
}
