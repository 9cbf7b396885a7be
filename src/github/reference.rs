//! A pull request or issue as the user names it: `12`, `#12`, or its URL.

use anyhow::Result;
use serde::Deserialize;

use super::Gh;
use crate::error::failure;
use crate::repo::{self, Repo};

#[derive(Clone, Debug)]
pub struct Reference {
    pub number: u64,
    /// `host/owner/repo`, if a URL was given.
    pub repository: Option<String>,
}

impl Reference {
    pub fn pull_request(text: &str) -> Result<Reference, String> {
        Reference::parse(text, "pull").ok_or_else(|| "expected a pull request's number or URL".to_owned())
    }

    pub fn issue(text: &str) -> Result<Reference, String> {
        Reference::parse(text, "issues").ok_or_else(|| "expected an issue's number or URL".to_owned())
    }

    fn parse(text: &str, kind: &str) -> Option<Reference> {
        let number = |digits: &str| digits.parse().ok().filter(|&number| number > 0);
        let text = text.trim();
        if let Some(number) = number(text.trim_start_matches('#')) {
            return Some(Reference { number, repository: None });
        }
        let address = text.split_once("://").map_or(text, |(_, rest)| rest).trim_start_matches("www.");
        match address.split(['/', '?', '#']).collect::<Vec<_>>()[..] {
            [host, owner, name, section, digits, ..] if section == kind => {
                Some(Reference { number: number(digits)?, repository: Some(format!("{host}/{owner}/{name}")) })
            }
            _ => None,
        }
    }

    /// The `gh` to ask about it. A URL must be of this repository.
    pub fn gh(&self, repo: &Repo) -> Result<Gh> {
        #[derive(Deserialize)]
        struct Viewed {
            url: String,
        }
        let gh = Gh::new(repo)?;
        let Some(wanted) = &self.repository else { return Ok(gh) };
        if repo.remote_urls()?.iter().any(|(_, url)| url.eq_ignore_ascii_case(wanted)) {
            return Ok(gh.in_repository(wanted));
        }
        // gh sees through SSH aliases and renamed repositories.
        let own = repo::normalize_url(&gh.json::<Viewed>(&["repo", "view", "--json", "url"])?.url);
        if own.eq_ignore_ascii_case(wanted) {
            return Ok(gh);
        }
        Err(failure(
            format!("that URL is of another repository, {wanted}; this one is {own}"),
            "Run the command in a clone of that repository.",
        ))
    }
}
