//! Open numbers with their titles, for TAB. All shells share one short-lived, private cache.

use std::time::Duration;

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::Gh;
use crate::git::Repo;
use crate::sys::{atomic, paths};

#[derive(Serialize, Deserialize)]
pub struct Item {
    pub number: u64,
    pub title: String,
}

pub fn pull_requests(repo: &Repo) -> Result<Vec<Item>> {
    open_items(repo, "pr")
}

pub fn issues(repo: &Repo) -> Result<Vec<Item>> {
    open_items(repo, "issue")
}

fn open_items(repo: &Repo, kind: &str) -> Result<Vec<Item>> {
    let file = paths::cache_dir()
        .map(|dir| dir.join("github").join(format!("{}-{kind}.json", paths::file_key(repo.common_dir()))));
    let fresh = file.as_ref().filter(|file| age_of(file).is_some_and(|age| age < lifetime()));
    if let Some(items) = fresh.and_then(|file| atomic::read_cache(file)) {
        return Ok(items);
    }
    let gh = Gh::new(repo)?.within(Duration::from_secs(5));
    let items = gh.json(&[kind, "list", "--state", "open", "--limit", "100", "--json", "number,title"])?;
    if let Some(file) = file {
        let _ = atomic::write_json(&file, &items, atomic::Durability::Rebuildable);
    }
    Ok(items)
}

fn age_of(file: &std::path::Path) -> Option<Duration> {
    file.metadata().ok()?.modified().ok()?.elapsed().ok()
}

fn lifetime() -> Duration {
    let seconds = |name: &&str| std::env::var(name).ok()?.trim().parse().ok();
    Duration::from_secs(["VIBE_COMPLETION_TTL", "_GH_VIBE_COMPLETION_TTL"].iter().find_map(seconds).unwrap_or(30))
}
