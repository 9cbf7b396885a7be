//! Answers that are slow to compute, kept between runs. `VIBE_NO_CACHE` turns every cache off.
//!
//! A cache has one slot for each thing that it describes, such as a worktree. The slot holds the latest answer and the
//! key of the state that gave it, so an outdated answer is replaced and the file does not grow.

use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::Result;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_128;

use crate::git::{Repo, Worktree};
use crate::sys::atomic::{self, Durability, Lock};
use crate::sys::paths;

pub struct Cache<V> {
    /// `None` if caches are off.
    file: Option<PathBuf>,
    contents: Contents<V>,
}

/// The aliases keep the summaries of earlier releases, which may have cost their users money.
#[derive(Serialize, Deserialize)]
struct Contents<V> {
    #[serde(alias = "worktrees")]
    slots: BTreeMap<String, Entry<V>>,
}

#[derive(Serialize, Deserialize)]
pub struct Entry<V> {
    pub key: String,
    #[serde(alias = "summary")]
    pub value: V,
}

impl<V> Default for Contents<V> {
    fn default() -> Self {
        Contents { slots: BTreeMap::new() }
    }
}

/// A short key for everything that an answer depends on.
pub fn key_of(inputs: impl Serialize) -> Result<String> {
    Ok(format!("{:x}", xxh3_128(&serde_json::to_vec(&inputs)?)))
}

pub fn slot_of(worktree: &Worktree) -> String {
    worktree.path.to_string_lossy().into_owned()
}

impl<V: Serialize + DeserializeOwned> Cache<V> {
    /// A cache that is absent or damaged is empty.
    pub fn open(repo: &Repo, name: &str) -> Cache<V> {
        let file_name = format!("{}.json", paths::file_key(repo.common_dir()));
        let file = paths::cache_dir().map(|dir| dir.join(name).join(file_name));
        Cache { contents: file.as_deref().map(atomic::read_or_default).unwrap_or_default(), file }
    }

    pub fn get(&self, slot: &str, key: &str) -> Option<&V> {
        self.latest(slot).filter(|entry| entry.key == key).map(|entry| &entry.value)
    }

    /// The entry in a slot, even if it is outdated.
    pub fn latest(&self, slot: &str) -> Option<&Entry<V>> {
        self.contents.slots.get(slot)
    }

    /// Stores new entries and drops the slots that are no longer in use. What another process has stored since this
    /// cache was opened stays. Most callers ignore an error, since it only makes the next run slower.
    pub fn save(&self, new: Vec<(String, Entry<V>)>, is_in_use: impl Fn(&str) -> bool) -> Result<()> {
        let (Some(file), Some(dir)) = (&self.file, paths::cache_dir()) else { return Ok(()) };
        let unused: Vec<_> = self.contents.slots.keys().filter(|slot| !is_in_use(slot)).collect();
        if new.is_empty() && unused.is_empty() {
            return Ok(());
        }
        // One lock serves all caches. It is held only briefly, and their directories stay free of lock files.
        let _lock = Lock::acquire(&dir.join("lock"))?;
        let mut contents: Contents<V> = atomic::read_or_default(file);
        contents.slots.retain(|slot, _| !unused.contains(&slot));
        contents.slots.extend(new);
        atomic::write(file, &serde_json::to_vec(&contents)?, Durability::Rebuildable)
    }

    /// Like [`Cache::save`] for one entry, keeping all the others.
    pub fn put(&self, slot: &str, key: String, value: V) -> Result<()> {
        self.save(vec![(slot.to_owned(), Entry { key, value })], |_| true)
    }
}
