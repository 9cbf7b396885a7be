//! The sites that host pull requests. vibe reaches each through the user's own client, and so stores no token.

pub mod branches;
mod client;
pub mod completion;
mod detect;
mod gitea;
mod github;
mod gitlab;
pub mod issue;
pub mod merged;
mod project;
pub mod pull_request;
mod reference;

use std::time::Duration;

use anyhow::Result;

use crate::config::ForgeKind;
use crate::git::{Oid, Repo};
use crate::ui::Ui;
pub use client::Access;
use completion::Item;
use issue::Issue;
pub use project::Project;
pub use pull_request::{Ci, Decision, PullRequest, State};
pub use reference::Reference;

/// One repository on one forge. GitLab's merge requests are called pull requests here too.
pub trait Forge: Sync {
    fn kind(&self) -> ForgeKind;

    /// The repository that pull requests are merged into.
    fn project(&self) -> Result<&Project>;

    /// The project's address as its pages have it, as `host/owner/repo`.
    fn address_on_the_web(&self) -> Result<String> {
        Ok(self.project()?.address())
    }

    fn pull_request(&self, number: u64, checks: Checks) -> Result<PullRequest>;

    /// For a forge that tells of many pull requests in one answer.
    fn newest_pull_requests(&self, _: Checks) -> Result<Newest> {
        Ok(Newest::default())
    }

    /// The open pull requests that the keys stand for, and the latest closed ones. Others may be among them.
    fn find_pull_requests(&self, keys: &[Key], checks: Checks) -> Result<Vec<PullRequest>>;

    /// For a pull request that [has more checks](PullRequest::has_unread_checks).
    fn read_checks(&self, pr: &mut PullRequest) -> Result<()>;

    fn open_pull_request(&self, new: &NewPullRequest) -> Result<PullRequest>;

    fn edit_pull_request(&self, number: u64, edit: Edit) -> Result<()>;

    /// Makes the forge's own kind of stack of these, bottom first, if it has such a kind. Returns whether that changed anything.
    fn link_stack(&self, _numbers: &[u64]) -> Result<bool> {
        Ok(false)
    }

    /// Dissolves the forge's own stack, in which the base of a pull request cannot change.
    fn unlink_stack(&self, _number: u64) -> Result<()> {
        Ok(())
    }

    fn post_review(&self, pr: &PullRequest, review: &Review) -> Result<Posted>;

    fn issue(&self, number: u64) -> Result<Issue>;

    fn open_items(&self, kind: ItemKind) -> Result<Vec<Item>>;
}

/// The results of CI are the slowest part of an answer, and the part that a token is most often denied.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Checks {
    Wanted,
    Unwanted,
}

#[derive(Clone, PartialEq, Eq)]
pub enum Key {
    /// The name of the branch that is to be merged.
    Head(String),
    Number(u64),
}

#[derive(Default)]
pub struct Newest {
    pub pull_requests: Vec<PullRequest>,
    /// The repository has no older ones.
    pub is_all: bool,
}

pub struct NewPullRequest<'a> {
    pub head: &'a str,
    /// The repository that has the branch, if that is not the project.
    pub fork: Option<&'a Project>,
    pub base: &'a str,
    pub title: &'a str,
    pub body: &'a str,
    pub is_draft: bool,
}

impl NewPullRequest<'_> {
    fn opened_as(&self, number: u64, url: String) -> PullRequest {
        let (base, branch, body) = (self.base.to_owned(), self.head.to_owned(), self.body.to_owned());
        PullRequest { number, url, base, branch, body, is_from_fork: self.fork.is_some(), ..PullRequest::default() }
    }
}

#[derive(Clone, Copy)]
pub enum Edit<'a> {
    Base(&'a str),
    Body(&'a str),
}

#[derive(Clone, Copy)]
pub enum ItemKind {
    PullRequest,
    Issue,
}

pub struct Review<'a> {
    pub approve: bool,
    /// The commit that was reviewed.
    pub head: &'a Oid,
    /// It has every finding, so a forge may leave out the comments.
    pub body: String,
    pub comments: Vec<Comment<'a>>,
}

/// On a line that is in the diff; GitHub refuses any other.
pub struct Comment<'a> {
    pub path: &'a str,
    pub line: u64,
    pub body: String,
}

#[derive(Clone, Copy, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Posted {
    Review,
    /// The forge takes no such review from this user, as on their own pull request.
    Comment,
}

/// A remote that nothing marks as another forge's counts as GitHub's, and gh has the last word on that.
pub fn open(repo: &Repo, access: Access) -> Result<Box<dyn Forge>> {
    let project = Project::of(repo, access.repository.as_deref())?;
    match detect::forge_of(repo, project.clone())? {
        Some((kind, project)) => connect(kind, access, project),
        None => connect(ForgeKind::Github, access, project),
    }
}

/// For a command that asks only to do better: `None` unless the forge is recognised and its client is installed.
pub fn if_at_hand(repo: &Repo) -> Option<Box<dyn Forge>> {
    let (kind, project) = detect::forge_of(repo, Project::of(repo, None).ok()?).ok()??;
    which::which(client::program_for(kind)).ok()?;
    connect(kind, Access::new(repo).ok()?.within(Duration::from_secs(10)), project).ok()
}

fn connect(kind: ForgeKind, access: Access, project: Option<Project>) -> Result<Box<dyn Forge>> {
    let on_a_host = |project: Option<Project>| {
        let message = format!("this repository has no remote on {}", kind.name());
        project.ok_or_else(|| crate::error::failure(message, "Add one with `git remote add origin <url>`."))
    };
    Ok(match kind {
        ForgeKind::Github => Box::new(github::GitHub::new(access, project)),
        ForgeKind::Gitlab => Box::new(gitlab::GitLab::new(access, on_a_host(project)?)),
        ForgeKind::Gitea => Box::new(gitea::Gitea::new(access, on_a_host(project)?)?),
    })
}

/// Shows a spinner, and asks again without the checks if they are refused. Returns the answer, and whether they are in it.
pub fn ask<T>(ui: &Ui, forge: &dyn Forge, checks: Checks, ask: impl Fn(Checks) -> Result<T>) -> Result<(T, Checks)> {
    let attempt = |checks| ui.spin(&asking(forge), || ask(checks)).map(|answer| (answer, checks));
    match attempt(checks) {
        Err(error) if checks == Checks::Wanted => {
            let without = attempt(Checks::Unwanted)?;
            ui.warn(format_args!("going on without the results of CI: {error:#}"));
            Ok(without)
        }
        result => result,
    }
}

/// For a spinner.
pub fn asking(forge: &dyn Forge) -> String {
    format!("Asking {}", forge.kind().name())
}

pub fn view(ui: &Ui, forge: &dyn Forge, number: u64, checks: Checks) -> Result<PullRequest> {
    let (mut pr, checks) = ask(ui, forge, checks, |checks| forge.pull_request(number, checks))?;
    if checks == Checks::Wanted {
        read_remaining_checks(ui, forge, vec![&mut pr]);
    }
    Ok(pr)
}

fn read_remaining_checks(ui: &Ui, forge: &dyn Forge, mut all: Vec<&mut PullRequest>) {
    all.retain(|pr| pr.has_unread_checks);
    let results = ui.spin(&asking(forge), || client::at_once(all, |pr| forge.read_checks(pr)));
    if let Some(error) = results.into_iter().find_map(Result::err) {
        ui.warn(format_args!("not all the results of CI could be read: {error:#}"));
    }
}

/// A review takes minutes, and an approval would cover whatever was pushed during them.
fn check_is_unmoved(pr: &PullRequest, head_now: Option<&str>, review: &Review) -> Result<()> {
    if head_now.is_none_or(|head| head == review.head.as_str()) {
        return Ok(());
    }
    let message = format!("#{} got new commits during the review, so nothing was posted", pr.number);
    Err(crate::error::failure(message, "Review it again."))
}
