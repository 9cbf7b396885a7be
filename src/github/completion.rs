//! Open numbers with their titles, for TAB. All shells share one short-lived, private cache.

use std::time::Duration;

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::Gh;
use crate::repo::Repo;
use crate::shell::candidates::Candidates;
use crate::sys::{paths, store};

#[derive(Serialize, Deserialize)]
struct Item {
    number: u64,
    title: String,
}

pub fn pull_requests(repo: &Repo) -> Result<Candidates> {
    open_items(repo, "pr")
}

pub fn issues(repo: &Repo) -> Result<Candidates> {
    open_items(repo, "issue")
}

fn open_items(repo: &Repo, kind: &str) -> Result<Candidates> {
    let file = paths::cache_dir()
        .map(|dir| dir.join("github").join(format!("{}-{kind}.json", paths::file_key(repo.common_dir()))));
    let fresh = file.as_ref().filter(|file| age_of(file).is_some_and(|age| age < lifetime()));
    let items: Vec<Item> = match fresh.and_then(|file| store::read_cache(file)) {
        Some(items) => items,
        None => {
            let gh = Gh::new(repo)?.within(Duration::from_secs(5));
            let items = gh.json(&[kind, "list", "--state", "open", "--limit", "100", "--json", "number,title"])?;
            let _ = file.map(|file| store::write_json(&file, &items, store::Durability::Rebuildable));
            items
        }
    };
    Ok(items.into_iter().map(|item| (item.number.to_string(), item.title)).collect())
}

fn age_of(file: &std::path::Path) -> Option<Duration> {
    file.metadata().ok()?.modified().ok()?.elapsed().ok()
}

fn lifetime() -> Duration {
    let seconds = |name: &&str| std::env::var(name).ok()?.trim().parse().ok();
    Duration::from_secs(["VIBE_COMPLETION_TTL", "_GH_VIBE_COMPLETION_TTL"].iter().find_map(seconds).unwrap_or(30))
}
