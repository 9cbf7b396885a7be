//! The last summary of each worktree, with the key of the state it describes.

use std::collections::{BTreeMap, HashSet};
use std::path::PathBuf;

use anyhow::Result;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::git::{Repo, Worktree};
use crate::sys::{atomic, paths};

#[derive(Default, Serialize, Deserialize)]
struct Contents {
    /// By path.
    worktrees: BTreeMap<String, Entry>,
}

#[derive(Serialize, Deserialize)]
pub struct Entry {
    pub key: String,
    pub summary: String,
}

pub struct Cache {
    file: Option<PathBuf>,
    contents: Contents,
}

/// The state that a summary describes.
pub struct Subject<'a> {
    pub worktree: &'a Worktree,
    pub base: Option<&'a str>,
    /// The digest of its uncommitted changes; `None` if it cannot be read.
    pub changes: Option<u128>,
}

pub fn key(command: &str, subject: &Subject) -> String {
    let state = (command, &subject.worktree.name, &subject.worktree.head, subject.base, subject.changes);
    hex::encode(Sha256::digest(format!("{state:?}")))
}

impl Cache {
    pub fn open(repo: &Repo) -> Cache {
        let file = paths::cache_file("summaries", repo.common_dir());
        Cache { contents: file.as_deref().map(atomic::read_cache).unwrap_or_default(), file }
    }

    pub fn get(&self, worktree: &Worktree) -> Option<&Entry> {
        self.contents.worktrees.get(&slot(worktree))
    }

    /// Adds the fresh summaries, each with its key, and drops the worktrees that are no longer among `all`.
    pub fn save(&self, fresh: Vec<(&Worktree, String, String)>, all: &[Worktree]) -> Result<()> {
        let live: HashSet<_> = all.iter().map(slot).collect();
        let unchanged = fresh.is_empty() && self.contents.worktrees.keys().all(|path| live.contains(path));
        let Some(file) = &self.file else { return Ok(()) };
        if unchanged {
            return Ok(());
        }
        atomic::update_cache(file, |contents: &mut Contents| {
            // Only those that we saw: another listing may have added a worktree that is newer than `all`.
            contents.worktrees.retain(|path, _| live.contains(path) || !self.contents.worktrees.contains_key(path));
            contents
                .worktrees
                .extend(fresh.into_iter().map(|(worktree, key, summary)| (slot(worktree), Entry { key, summary })));
        })
    }
}

fn slot(worktree: &Worktree) -> String {
    worktree.path.to_string_lossy().into_owned()
}
