//! Open numbers with their titles, for TAB. All shells share one short-lived, private cache.

use std::time::{Duration, SystemTime};

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::github::Gh;
use crate::git::Repo;
use crate::store::cache::Cache;

#[derive(Clone, Serialize, Deserialize)]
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
    let cache: Cache<(SystemTime, Vec<Item>)> = Cache::open(repo, "github");
    if let Some((fetched, items)) = cache.get(kind, "")
        && fetched.elapsed().is_ok_and(|age| age < lifetime())
    {
        return Ok(items.clone());
    }
    let gh = Gh::new(repo)?.within(Duration::from_secs(5));
    let items: Vec<Item> = gh.json(&[kind, "list", "--state", "open", "--limit", "100", "--json", "number,title"])?;
    let _ = cache.put(kind, String::new(), (SystemTime::now(), items.clone()));
    Ok(items)
}

fn lifetime() -> Duration {
    let seconds = |name: &&str| std::env::var(name).ok()?.trim().parse().ok();
    Duration::from_secs(["VIBE_COMPLETION_TTL", "_GH_VIBE_COMPLETION_TTL"].iter().find_map(seconds).unwrap_or(30))
}
