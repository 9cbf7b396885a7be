//! A pull request.

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::Reference;
use super::issue::Issue;
use crate::error::failure;
use crate::git::{Oid, Repo};

#[derive(Clone, Default)]
pub struct PullRequest {
    pub number: u64,
    pub url: String,
    pub state: State,
    pub title: String,
    pub body: String,
    /// The branch that it is to be merged into.
    pub base: String,
    /// The branch that is to be merged, by its name on the forge.
    pub branch: String,
    pub head: Option<Oid>,
    /// The ref under which the forge keeps its commits, even after its branch is deleted.
    pub head_ref: String,
    /// Of the repository that its branch is in.
    pub head_owner: Option<String>,
    pub is_from_fork: bool,
    /// The commit that brought it into its base.
    pub merge_commit: Option<Oid>,
    /// 0 if the forge does not tell.
    pub changed_lines: usize,
    pub decision: Option<Decision>,
    /// `None` if it has no checks.
    pub ci: Option<Ci>,
    /// `ci` and `decision` need another request. Until then, `ci` is never better than the truth.
    pub has_unread_checks: bool,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all(deserialize = "UPPERCASE", serialize = "lowercase"))]
pub enum State {
    #[default]
    Open,
    Closed,
    Merged,
}

display_as_serialized!(State);

/// From best to worst.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Ci {
    Passing,
    Pending,
    Failing,
}

display_as_serialized!(Ci);

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Decision {
    Approved,
    ChangesRequested,
    ReviewRequired,
}

display_as_serialized!(Decision);

impl PullRequest {
    /// A fork's branch gets a name of its own, since it may well be called `main`.
    pub fn local_branch(&self) -> String {
        if self.is_from_fork { format!("pr/{}/{}", self.number, self.branch) } else { self.branch.clone() }
    }

    /// `host/owner/repo` of the repository that it is to be merged into.
    pub fn repository(&self) -> Option<String> {
        Reference::pull_request(&self.url).ok()?.repository
    }

    /// Our remote for that repository.
    pub fn remote(&self, repo: &Repo) -> Result<String> {
        let remotes = repo.remote_urls()?;
        let wanted = self.repository().unwrap_or_default().to_lowercase();
        let found = remotes.iter().min_by_key(|(_, url)| Likeness::of(&url.to_lowercase(), &wanted));
        found
            .map(|(name, _)| name.clone())
            .ok_or_else(|| failure("this repository has no remote", "Add one with `git remote add origin <url>`."))
    }

    /// The issues that its text closes, else the one that its branch is named after.
    pub fn linked_issues(&self) -> Vec<u64> {
        const CLOSING: [&str; 9] =
            ["close", "closes", "closed", "fix", "fixes", "fixed", "resolve", "resolves", "resolved"];
        let words: Vec<_> = self.body.split_whitespace().collect();
        let mut numbers = Vec::new();
        for pair in words.windows(2) {
            let keyword = pair[0].trim_matches(|c: char| !c.is_alphabetic()).to_lowercase();
            let target = pair[1].trim_end_matches(|c: char| !c.is_ascii_digit());
            if CLOSING.contains(&keyword.as_str())
                && let Ok(issue) = Reference::issue(target)
                && (target.starts_with('#') || (issue.repository.is_some() && issue.repository == self.repository()))
                && !numbers.contains(&issue.number)
            {
                numbers.push(issue.number);
            }
        }
        if numbers.is_empty() { Issue::number_in_branch(&self.branch).into_iter().collect() } else { numbers }
    }
}

/// How surely a remote's address is a repository's, best first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Likeness {
    Same,
    /// Its host looks like an SSH alias, such as `github.com-work` or `work`.
    Alias,
    /// An alias that does not look it, or a mirror.
    SamePath,
    /// The repository may have been renamed.
    SameHost,
    Other,
}

impl Likeness {
    /// Both are `host/owner/repo`.
    fn of(address: &str, wanted: &str) -> Likeness {
        let Some(((host, path), (wanted_host, wanted_path))) = address.split_once('/').zip(wanted.split_once('/'))
        else {
            return Likeness::Other;
        };
        match (host == wanted_host, path == wanted_path) {
            (true, true) => Likeness::Same,
            (false, true) if host.contains(wanted_host) || !host.contains('.') => Likeness::Alias,
            (true, false) => Likeness::SameHost,
            (false, true) => Likeness::SamePath,
            (false, false) => Likeness::Other,
        }
    }
}
