//! `FETCH_HEAD`, where git notes what it has last fetched.

use std::path::Path;

use crate::repo::Oid;

#[derive(Debug, PartialEq)]
pub struct Fetched {
    pub commit: Oid,
    /// `None` for a tag, or a commit that was asked for by its name.
    pub branch: Option<String>,
    pub url: String,
}

pub fn read(git_dir: &Path) -> Vec<Fetched> {
    std::fs::read_to_string(git_dir.join("FETCH_HEAD")).unwrap_or_default().lines().filter_map(parse).collect()
}

/// `<commit>\t[not-for-merge]\t[branch |tag ]'<name>' of <url>`
fn parse(line: &str) -> Option<Fetched> {
    let [commit, _, description] = line.splitn(3, '\t').collect::<Vec<_>>()[..] else { return None };
    let (what, url) = description.split_once("' of ")?;
    let branch = what.strip_prefix("branch '").map(str::to_owned);
    Some(Fetched { commit: Oid::parse(commit)?, branch, url: url.to_owned() })
}
