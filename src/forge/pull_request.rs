//! A pull request.

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::Reference;
use super::github::Gh;
use super::github::checks::{self, Check, Checks, Ci};
use super::issue::Issue;
use crate::error::failure;
use crate::git::{Oid, Repo};
use crate::ui::Ui;

/// As `gh pr list --json` takes them.
pub(super) fn fields(checks: Checks) -> String {
    let always = "number,url,state,headRefName,headRefOid,headRepositoryOwner,isCrossRepository,reviewDecision";
    if checks == Checks::Wanted { format!("{always},statusCheckRollup") } else { always.to_owned() }
}

#[derive(Clone, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct PullRequest {
    pub number: u64,
    pub url: String,
    pub state: State,
    pub title: String,
    pub body: String,
    pub base_ref_name: String,
    pub head_ref_name: String,
    head_ref_oid: String,
    head_repository_owner: Option<Owner>,
    pub is_cross_repository: bool,
    pub additions: usize,
    pub deletions: usize,
    review_decision: Option<String>,
    pub(super) status_check_rollup: Option<Vec<Check>>,
}

#[derive(Clone, Deserialize)]
struct Owner {
    login: Option<String>,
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

impl PullRequest {
    pub fn view(ui: &Ui, gh: &Gh, number: u64, checks: Checks) -> Result<PullRequest> {
        let viewed = checks.ask(ui, |checks| {
            let fields = format!("{},title,body,baseRefName,additions,deletions", fields(checks));
            gh.json(&["pr", "view", &number.to_string(), "--json", &fields])
        });
        Ok(PullRequest { number, ..viewed?.0 })
    }

    /// Of the repository that its branch is in.
    pub(super) fn head_owner(&self) -> Option<&str> {
        self.head_repository_owner.as_ref()?.login.as_deref()
    }

    /// A fork's branch gets a name of its own, since it may well be called `main`.
    pub fn local_branch(&self) -> String {
        if self.is_cross_repository {
            format!("pr/{}/{}", self.number, self.head_ref_name)
        } else {
            self.head_ref_name.clone()
        }
    }

    pub fn head(&self) -> Option<Oid> {
        Oid::parse(&self.head_ref_oid)
    }

    pub fn head_ref(&self) -> String {
        format!("refs/pull/{}/head", self.number)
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

    /// `None` if it has no checks.
    pub fn ci(&self) -> Option<Ci> {
        checks::outcome(self.status_check_rollup.as_deref()?)
    }

    pub fn review_decision(&self) -> Option<String> {
        self.review_decision.as_ref().filter(|decision| !decision.is_empty()).map(|decision| decision.to_lowercase())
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
        if numbers.is_empty() { Issue::number_in_branch(&self.head_ref_name).into_iter().collect() } else { numbers }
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
