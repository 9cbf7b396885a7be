//! Which branch each branch builds on, which commits are its own, and what merging them would give.
//!
//! Every command asks a [`Stack`], so all commands give the same answer. Recorded facts come first. Only this module
//! reads reflogs to infer what is not recorded, and a wrong inference cannot lose a commit, since [`integrate`] accounts
//! for every commit that a branch would go without.

mod commits;
mod copies;
mod incoming;
mod inference;
mod inherited;
pub mod integrate;
mod memo;
mod merge_status;
mod merged_elsewhere;
mod parent;
mod target;
#[cfg(all(test, unix))]
mod tests;
mod upstream;

use std::sync::{Arc, OnceLock};

use anyhow::Result;
use globset::GlobSet;

use crate::config::Config;
use crate::error::{self, failure};
use crate::git::ancestry::{Candidate, Nearest};
use crate::git::default_branch::is_conventional;
use crate::git::merge_detector::MergeDetector;
use crate::git::reflog::ReflogEntry;
use crate::git::{BaseRecord, MergeNote, Merger, Oid, Repo, Worktree};
pub use commits::Commits;
pub use incoming::{Combination, Incoming};
use memo::Memo;
pub use merge_status::MergeStatus;
pub use parent::{Parent, Source};
pub use target::Onto;
pub use upstream::{PROJECT_REMOTE, Upstream};

/// A branch at one commit, or a detached HEAD.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Head {
    pub branch: Option<String>,
    pub tip: Oid,
}

/// The graph of a repository's branches. Each fact is read when it is first needed and then remembered, so the answers
/// agree with each other even if a branch moves meanwhile. Threads can share a `Stack`.
pub struct Stack {
    repo: Repo,
    default_branch: Option<String>,
    /// From the config. An error waits for [`Stack::check_config`], so that commands which only read still work.
    long_lived: Result<GlobSet>,

    /// By the full name of a ref.
    tips: Memo<String, Option<Oid>>,
    /// By the full name of a ref.
    reflogs: Memo<String, Arc<[ReflogEntry]>>,
    /// By the name of a branch.
    records: Memo<String, BaseRecord>,
    /// By [`Head::name`].
    parents: Memo<String, Option<Parent>>,
    /// By [`Head::name`].
    nearest: Memo<String, Option<Nearest>>,
    commits: Memo<Head, Option<Commits>>,
    statuses: Memo<Head, MergeStatus>,
    /// By a tip and a target.
    merges: Memo<(Oid, Oid), Option<bool>>,

    merge_notes: OnceLock<Vec<MergeNote>>,
    long_lived_tips: OnceLock<Vec<Candidate>>,
    active_branches: OnceLock<Vec<String>>,
    user_email: OnceLock<Option<String>>,
    trial_repo: OnceLock<Repo>,
    detector: OnceLock<MergeDetector>,
}

impl Head {
    pub fn new(branch: &str, tip: &Oid) -> Head {
        Head { branch: Some(branch.to_owned()), tip: tip.clone() }
    }

    /// The branch, or the commit if there is no branch.
    pub fn name(&self) -> &str {
        self.branch.as_deref().unwrap_or(self.tip.as_str())
    }
}

impl Stack {
    pub fn read(repo: &Repo) -> Result<Stack> {
        Ok(Stack {
            repo: repo.clone(),
            default_branch: repo.default_branch()?,
            long_lived: Config::long_lived_branches(repo),
            tips: Memo::default(),
            reflogs: Memo::default(),
            records: Memo::default(),
            parents: Memo::default(),
            nearest: Memo::default(),
            commits: Memo::default(),
            statuses: Memo::default(),
            merges: Memo::default(),
            merge_notes: OnceLock::new(),
            long_lived_tips: OnceLock::new(),
            active_branches: OnceLock::new(),
            user_email: OnceLock::new(),
            trial_repo: OnceLock::new(),
            detector: OnceLock::new(),
        })
    }

    /// For a command that rewrites or deletes branches, and so must know which branches are long-lived.
    pub fn read_strictly(repo: &Repo) -> Result<Stack> {
        let stack = Stack::read(repo)?;
        stack.check_config()?;
        Ok(stack)
    }

    pub fn check_config(&self) -> Result<()> {
        let Err(error) = &self.long_lived else { return Ok(()) };
        let message = format!("cannot tell which branches are long-lived: {error:#}");
        Err(failure(message, error::hint_of(error).unwrap_or("Correct the config file.")))
    }

    pub fn repo(&self) -> &Repo {
        &self.repo
    }

    pub fn default_branch(&self) -> Option<&str> {
        self.default_branch.as_deref()
    }

    /// Others build on such a branch, so vibe never rewrites or deletes it.
    pub fn is_long_lived(&self, branch: &str) -> bool {
        is_conventional(branch)
            || self.default_branch() == Some(branch)
            || self.long_lived.as_ref().is_ok_and(|patterns| patterns.is_match(branch))
    }

    pub fn is_on_long_lived(&self, worktree: &Worktree) -> bool {
        worktree.branch.as_deref().is_some_and(|branch| self.is_long_lived(branch))
    }

    /// The commit of a branch or remote-tracking branch, given its full name.
    pub fn ref_tip(&self, reference: &str) -> Result<Option<Oid>> {
        self.tips.get_or(reference, || self.repo.ref_tip(reference))
    }

    pub fn branch_tip(&self, branch: &str) -> Result<Option<Oid>> {
        self.ref_tip(&local(branch))
    }

    /// The commits of the local branch and of its namesakes on the remotes, without repeats.
    pub fn branch_tips(&self, branch: &str) -> Result<Vec<Oid>> {
        let mut tips = Vec::new();
        for namespace in self.repo.branch_namespaces()? {
            let tip = self.ref_tip(&format!("{namespace}{branch}"))?;
            tips.extend(tip.filter(|tip| !tips.contains(tip)));
        }
        Ok(tips)
    }

    pub fn head(&self, branch: &str) -> Result<Option<Head>> {
        Ok(self.branch_tip(branch)?.map(|tip| Head::new(branch, &tip)))
    }

    /// In the middle of a rebase this is the branch as it was, and not the commit that is checked out. `None` before
    /// the first commit.
    pub fn head_of(&self, worktree: &Worktree) -> Result<Option<Head>> {
        // libgit2 cannot look up a name that is not UTF-8.
        let checked_out = || worktree.head.clone().map(|tip| Head { branch: worktree.branch.clone(), tip });
        match &worktree.branch {
            Some(branch) => Ok(self.head(branch)?.or_else(checked_out)),
            None => Ok(checked_out()),
        }
    }

    pub fn record(&self, branch: &str) -> Result<BaseRecord> {
        self.records.get_or(branch, || self.repo.base_record(branch))
    }

    /// The recorded fork points that `git gc` has not collected. A record does not keep a commit alive.
    fn recorded_fork_points(&self, branch: &str) -> Result<Vec<Oid>> {
        let mut commits = self.record(branch)?.fork_points.current;
        commits.retain(|commit| self.repo.has_commit(commit));
        Ok(commits)
    }

    /// For a planner: from now on, answers as if the branch were at `tip`.
    pub fn assume_tip(&mut self, branch: &str, tip: &Oid) {
        self.tips.insert(local(branch), Some(tip.clone()));
        self.forget_conclusions(branch);
    }

    /// For a planner: from now on, answers as if the branch had this record.
    pub fn assume_record(&mut self, branch: &str, record: &BaseRecord) {
        self.records.insert(branch.to_owned(), record.clone());
        self.forget_conclusions(branch);
    }

    fn forget_conclusions(&mut self, branch: &str) {
        self.parents.remove(branch);
        self.commits.clear();
        self.statuses.clear();
    }

    /// Merges as git would in the worktree. A branch without a usable worktree gets the main worktree's attributes.
    pub fn merger(&self, worktree: Option<&Worktree>) -> Result<Merger> {
        merger_in(&self.repo, worktree)
    }

    /// Like [`Stack::merger`], but it leaves no objects in the repository.
    pub fn trial_merger(&self, worktree: Option<&Worktree>) -> Result<Merger> {
        merger_in(self.trial_repo()?, worktree)
    }

    fn trial_repo(&self) -> Result<&Repo> {
        memo::once(&self.trial_repo, || self.repo.with_scratch_objects())
    }

    fn detector(&self) -> Result<&MergeDetector> {
        memo::once(&self.detector, || self.trial_repo()?.merge_detector())
    }

    fn user_email(&self) -> Option<&str> {
        self.user_email.get_or_init(|| self.repo.user_email()).as_deref()
    }
}

fn merger_in(repo: &Repo, worktree: Option<&Worktree>) -> Result<Merger> {
    match worktree.filter(|worktree| worktree.problem.is_none()) {
        Some(worktree) => repo.merger(&worktree.path),
        None => repo.merger(&repo.main_worktree()?),
    }
}

/// The full name of a local branch.
fn local(branch: &str) -> String {
    format!("refs/heads/{branch}")
}
