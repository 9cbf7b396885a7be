//! What people and programs are told about a merge.

use serde::Serialize;

use crate::config::MergeStrategy;
use crate::error;
use crate::git::{Oid, Worktree};
use crate::ops::merge::plan::Plan;
use crate::ops::merge::way::{Conflict, Way};
use crate::shell::quote;
use crate::text;

#[derive(Serialize)]
pub struct Item {
    name: String,
    branch: Option<String>,
    pub(super) into: Option<String>,
    pub(super) strategy: Option<MergeStrategy>,
    result: Ending,
    commit: Option<Oid>,
    pub(super) removed: bool,
    pub(super) branch_deleted: bool,
    files: Vec<String>,
    reason: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
enum Ending {
    Merged,
    Landed,
    Conflict,
    Failed,
}

pub(super) fn summary(plan: &Plan, dry_run: bool) -> String {
    let (branch, target) = (&plan.branch, &plan.target.name);
    let commits = text::count(plan.commits.len(), "commit");
    let how = match plan.way {
        Way::HasLanded => return format!("{branch} has landed in {} already", plan.target.onto.name),
        Way::FastForward => commits,
        Way::Rebase(_) => format!("{commits}, rebased"),
        Way::Squash => format!("{commits}, squashed"),
        Way::MergeCommit(_) => format!("{commits} and a merge commit"),
    };
    let upstream = &plan.target.onto.name;
    let first = if upstream == target { String::new() } else { format!(", on top of {upstream}") };
    format!("{} {branch} into {target} ({how}){first}", if dry_run { "Would merge" } else { "Merged" })
}

impl Item {
    pub(super) fn new(worktree: &Worktree) -> Item {
        Item {
            name: worktree.name.clone(),
            branch: worktree.branch.clone(),
            into: None,
            strategy: None,
            result: Ending::Failed,
            commit: None,
            removed: false,
            branch_deleted: false,
            files: Vec::new(),
            reason: None,
        }
    }

    pub(super) fn note_merge(&mut self, plan: &Plan, commit: Option<Oid>) {
        self.result = if matches!(plan.way, Way::HasLanded) { Ending::Landed } else { Ending::Merged };
        (self.into, self.commit) = (Some(plan.target.name.clone()), commit);
    }

    /// Returns what to tell the user.
    pub(super) fn note_failure(&mut self, error: &anyhow::Error) -> anyhow::Error {
        self.reason = Some(format!("{error:#}"));
        let mut hint = error::hint_of(error).unwrap_or("Mend that, then run the command again.").to_owned();
        if let Some(Conflict(files)) = error.downcast_ref() {
            self.result = Ending::Conflict;
            self.files = files.iter().map(|file| file.to_string_lossy().into_owned()).collect();
            hint = format!(
                "`vibe sync {} --resolve` stops in a conflict with its base, for you to mend.",
                quote(&self.name)
            );
        }
        let into = self.into.as_ref().map(|target| format!(" into {target}")).unwrap_or_default();
        let failed = if self.result == Ending::Merged { "after merging" } else { "cannot merge" };
        error::with_exit(error::exit_of(error), format!("{failed} {}{into}: {error:#}", self.name), hint)
    }
}
