//! Pull requests, and which worktree each belongs to.

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::issue::Issue;
use super::{Gh, Reference};
use crate::context::Context;
use crate::error::failure;
use crate::repo::{Oid, Repo, Worktree};

/// How many of the newest pull requests one call brings. Each hundred is a request to GitHub.
const LISTED: usize = 200;
const LIST_FIELDS: &str =
    "number,url,state,headRefName,headRefOid,headRepositoryOwner,isCrossRepository,reviewDecision,statusCheckRollup";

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
    status_check_rollup: Option<Vec<Check>>,
}

#[derive(Clone, Deserialize)]
struct Owner {
    login: Option<String>,
}

/// A check run has a `conclusion` once it is over; a commit status has a `state`.
#[derive(Clone, Deserialize)]
struct Check {
    conclusion: Option<String>,
    state: Option<String>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all(deserialize = "UPPERCASE", serialize = "lowercase"))]
pub enum State {
    #[default]
    Open,
    Closed,
    Merged,
}

/// From best to worst.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Ci {
    Passing,
    Pending,
    Failing,
}

display_as_serialized!(State);

display_as_serialized!(Ci);

impl PullRequest {
    pub fn view(gh: &Gh, number: u64) -> Result<PullRequest> {
        let fields = format!("{LIST_FIELDS},title,body,baseRefName,additions,deletions");
        Ok(PullRequest { number, ..gh.json(&["pr", "view", &number.to_string(), "--json", &fields])? })
    }

    /// Each worktree's pull request, from one call: an open one if there is one, else the newest.
    pub fn of_worktrees(context: &Context, worktrees: &[&Worktree]) -> Result<Vec<Option<PullRequest>>> {
        let Context { ui, repo, .. } = context;
        let (gh, limit) = (Gh::new(repo)?, LISTED.to_string());
        let args = ["pr", "list", "--state", "all", "--limit", &limit, "--json", LIST_FIELDS];
        let mut all: Vec<PullRequest> = ui.spin("Asking GitHub", || gh.json(&args))?;
        all.sort_by_key(|pr| (pr.state != State::Open, std::cmp::Reverse(pr.number)));

        let remotes = repo.remote_urls()?;
        // A fork's branch is ours only if that fork is one of our remotes.
        let is_ours = |pr: &PullRequest| {
            let owner = pr.head_repository_owner.as_ref().and_then(|owner| owner.login.as_deref());
            let owns = |url: &str| {
                owner.zip(url.split('/').nth(1)).is_some_and(|(owner, ours)| owner.eq_ignore_ascii_case(ours))
            };
            !pr.is_cross_repository || remotes.iter().any(|(_, url)| owns(url))
        };
        let find = |branch: &str| {
            all.iter().find(|pr| pr.local_branch() == branch || (pr.head_ref_name == branch && is_ours(pr)))
        };
        let found: Vec<_> = worktrees.iter().map(|tree| tree.branch.as_deref().and_then(find).cloned()).collect();
        if all.len() >= LISTED && found.iter().any(Option::is_none) {
            ui.warn(format_args!("only the newest {LISTED} pull requests were read, so an older one may be missing"));
        }
        Ok(found)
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
        let (remotes, wanted) = (repo.remote_urls()?, self.repository().unwrap_or_default().to_lowercase());
        // The host may be an SSH alias.
        let path = wanted.find('/').map_or("\0", |slash| &wanted[slash..]);
        let found = remotes.iter().find(|(_, url)| url.to_lowercase().ends_with(path)).or(remotes.first());
        found
            .map(|(name, _)| name.clone())
            .ok_or_else(|| failure("this repository has no remote", "Add one with `git remote add origin <url>`."))
    }

    /// `None` if it has no checks.
    pub fn ci(&self) -> Option<Ci> {
        let of_check = |check: &Check| match [&check.conclusion, &check.state]
            .into_iter()
            .flatten()
            .find(|word| !word.is_empty())
            .map(String::as_str)
        {
            Some("SUCCESS" | "NEUTRAL" | "SKIPPED") => Ci::Passing,
            None | Some("PENDING" | "EXPECTED") => Ci::Pending,
            Some(_) => Ci::Failing,
        };
        self.status_check_rollup.iter().flatten().map(of_check).max()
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
