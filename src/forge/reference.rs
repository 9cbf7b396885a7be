//! A pull request or issue as the user names it: `12`, `#12`, or its URL.

use anyhow::Result;
use serde::Deserialize;

use super::github::Gh;
use crate::error::failure;
use crate::git::{self, Repo};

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
        let own = git::normalize_url(&gh.json::<Viewed>(&["repo", "view", "--json", "url"])?.url);
        if own.eq_ignore_ascii_case(wanted) {
            return Ok(gh);
        }
        Err(failure(
            format!("that URL is of another repository, {wanted}; this one is {own}"),
            "Run the command in a clone of that repository.",
        ))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn what_names_no_pull_request_is_refused() {
        for text in ["", "0", "-1", "main", "https://github.com/a/b/issues/1", "https://github.com/a/b/pull/new"] {
            assert!(Reference::pull_request(text).is_err(), "{text}");
        }
    }

    properties! {
        #[test]
        fn every_spelling_gives_the_number(
            number in 1..u64::MAX,
            start in "(https://)?(www\\.)?",
            rest in "(/files|\\?w=1|#issuecomment-7|/)?",
        ) {
            prop_assert_eq!(Reference::issue(&format!(" #{number}\n")).unwrap().number, number);
            let url = Reference::pull_request(&format!("{start}github.com/a/b/pull/{number}{rest}")).unwrap();
            prop_assert_eq!((url.number, url.repository.as_deref()), (number, Some("github.com/a/b")));
        }
    }
}
