//! Which pull request each branch belongs to.

use std::cmp::Reverse;

use anyhow::Result;

use super::project::owner_in;
use super::{Checks, Forge, Key, Newest, PullRequest, State};
use crate::context::Context;
use crate::git;
use crate::stack::Stack;

/// For each branch an open one if there is one, else the newest.
pub fn pull_requests(
    context: &Context,
    forge: &dyn Forge,
    names: &[Option<&str>],
    checks: Checks,
) -> Result<Vec<Option<PullRequest>>> {
    let Context { ui, repo, .. } = context;
    let (Newest { pull_requests: mut all, is_all }, mut checks) =
        super::ask(ui, forge, checks, |checks| forge.newest_pull_requests(checks))?;

    let remotes = repo.remote_urls()?;
    let (stack, mut branches) = (Stack::read(repo)?, Vec::new());
    for name in names {
        branches.push(name.map(|name| Branch::read(&stack, name, &remotes)).transpose()?);
    }
    let lacks_an_open_one = |branch: &&Branch| branch.best_among(&all).is_none_or(|pr| pr.state != State::Open);
    let keys: Vec<_> = branches.iter().flatten().filter(lacks_an_open_one).flat_map(Branch::keys).collect();
    if !is_all && !keys.is_empty() {
        match super::ask(ui, forge, checks, |checks| forge.find_pull_requests(&keys, checks)) {
            Ok(older) => {
                all.extend(older.0);
                checks = older.1;
            }
            Err(error) if all.is_empty() => return Err(error),
            Err(error) => ui.warn(format_args!("only the newest 200 pull requests were read: {error:#}")),
        }
    }
    let mut found: Vec<_> = branches.iter().map(|branch| branch.as_ref()?.best_among(&all).cloned()).collect();
    if checks == Checks::Wanted {
        super::read_remaining_checks(ui, forge, found.iter_mut().flatten().collect());
    }
    Ok(found)
}

struct Branch<'a> {
    name: &'a str,
    remotes: &'a [(String, String)],
    source: Option<Source>,
    /// It still leads to the pull request once the forge has forgotten the name of a deleted branch.
    recorded: Option<u64>,
    /// The address of the remote that it tracks, as `host/owner/repo`.
    tracked_remote: Option<&'a str>,
    /// The branch there, if that has another name and may be what it was checked out from.
    alias_of: Option<String>,
    is_long_lived: bool,
}

/// What `gh pr checkout` notes of a fork's pull request.
enum Source {
    Number(u64),
    /// Where the fork may be pushed to.
    Fork {
        owner: String,
        branch: String,
    },
}

impl<'a> Branch<'a> {
    fn read(stack: &Stack, name: &'a str, remotes: &'a [(String, String)]) -> Result<Branch<'a>> {
        let settings = stack.repo().branch_settings(name)?;
        let setting = |wanted: &str| settings.iter().rfind(|(key, _)| key == wanted).map(|(_, value)| value.as_str());
        let source = setting("remote").zip(setting("merge")).and_then(|(remote, merge)| Source::of(remote, merge));
        let tracked_remote =
            remotes.iter().find(|(remote, _)| Some(remote.as_str()) == setting("remote")).map(|(_, url)| url.as_str());

        // A branch that was started from another one tracks it too, and has work of its own.
        let mut alias_of = None;
        if let Some(theirs) = setting("merge").and_then(|merge| merge.strip_prefix("refs/heads/"))
            && setting("vibebase").is_none()
            && (name.ends_with(&format!("/{theirs}")) || !stack.is_long_lived(theirs))
        {
            alias_of = Some(theirs.to_owned()).filter(|theirs| theirs != name);
        }
        let recorded = stack.repo().recorded_pull_request(name)?;
        Ok(Branch {
            name,
            remotes,
            source,
            recorded,
            tracked_remote,
            alias_of,
            is_long_lived: stack.is_long_lived(name),
        })
    }

    fn keys(&self) -> impl Iterator<Item = Key> {
        let alias = if self.source.is_none() { self.alias_of.clone() } else { None };
        let recorded = self.recorded.map(Key::Number).filter(|key| *key != self.key());
        std::iter::once(self.key()).chain(alias.map(Key::Head)).chain(recorded)
    }

    fn key(&self) -> Key {
        // As `PullRequest::local_branch` names them.
        let number = self.name.strip_prefix("pr/").and_then(|rest| rest.split_once('/')?.0.parse().ok());
        match (&self.source, number) {
            (Some(Source::Number(number)), _) => Key::Number(*number),
            (Some(Source::Fork { branch, .. }), _) => Key::Head(branch.clone()),
            (None, Some(number)) => Key::Number(number),
            (None, None) => Key::Head(self.name.to_owned()),
        }
    }

    fn best_among<'p>(&self, all: &'p [PullRequest]) -> Option<&'p PullRequest> {
        let rank = |pr: &&PullRequest| (pr.state != State::Open, Reverse(pr.number));
        let is_under_alias = |pr: &&PullRequest| Some(&pr.branch) == self.alias_of.as_ref() && self.tracks_head_of(pr);
        all.iter()
            .filter(|pr| self.has(pr) || self.recorded == Some(pr.number))
            .min_by_key(rank)
            .or_else(|| all.iter().filter(is_under_alias).min_by_key(rank))
    }

    fn tracks_head_of(&self, pr: &PullRequest) -> bool {
        let repository = pr.repository().unwrap_or_default();
        let owner = if pr.is_from_fork { pr.head_owner.as_deref() } else { owner_in(&repository) };
        self.tracked_remote
            .and_then(owner_in)
            .zip(owner)
            .is_some_and(|(ours, theirs)| ours.eq_ignore_ascii_case(theirs))
    }

    /// Each repository has its own numbers. An address that is not the pull request's may be an alias, unless another remote has that.
    fn tracks_another_repository_than(&self, pr: &PullRequest) -> bool {
        let is_its = |url: &str| pr.repository().is_some_and(|its| its.eq_ignore_ascii_case(url));
        self.tracked_remote.is_some_and(|url| !is_its(url)) && self.remotes.iter().any(|(_, url)| is_its(url))
    }

    fn has(&self, pr: &PullRequest) -> bool {
        let is_in_fork_of =
            |owner: &str| pr.head_owner.as_deref().is_some_and(|theirs| theirs.eq_ignore_ascii_case(owner));
        match &self.source {
            Some(Source::Number(number)) => pr.number == *number && !self.tracks_another_repository_than(pr),
            Some(Source::Fork { owner, branch }) => pr.branch == *branch && is_in_fork_of(owner),
            // Every fork has a `main`.
            None if self.is_long_lived && pr.is_from_fork => pr.branch == self.name && self.tracks_head_of(pr),
            // A fork's branch is ours only if that fork is one of our remotes.
            None => {
                let is_a_remotes = || self.remotes.iter().any(|(_, url)| owner_in(url).is_some_and(is_in_fork_of));
                pr.local_branch() == self.name || (pr.branch == self.name && is_a_remotes())
            }
        }
    }
}

impl Source {
    fn of(remote: &str, merge: &str) -> Option<Source> {
        if let Some(number) = merge.strip_prefix("refs/pull/").or(merge.strip_prefix("refs/merge-requests/")) {
            return number.strip_suffix("/head")?.parse().ok().map(Source::Number);
        }
        // An address, in place of a remote's name.
        if !remote.contains(':') {
            return None;
        }
        let owner = owner_in(&git::normalize_url(remote))?.to_owned();
        Some(Source::Fork { owner, branch: merge.strip_prefix("refs/heads/")?.to_owned() })
    }
}
