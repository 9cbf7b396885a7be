//! What moving one branch takes, as a value. A dry run assumes a plan's steps, and a real run runs them.

use std::path::PathBuf;

use anyhow::Result;

use super::Operation;
use super::by_git::GitPlan;
use super::steps::{Step, UpdateBranch};
use crate::stack::Stack;

#[derive(Default)]
pub struct Plan {
    /// What must be in effect before the branch moves, such as the records of its children.
    pub before: Vec<Step>,
    pub change: Option<Change>,
    pub after: Vec<Step>,
}

pub enum Change {
    /// The new commits have been made, outside the worktree.
    InMemory(UpdateBranch),
    ByGit(Box<GitPlan>),
}

pub enum Ending {
    Done(Extras),
    /// git met conflicts in these files, and everything is as it was.
    Conflict(Vec<PathBuf>),
    /// git has stopped at conflicts in these files, for the user to resolve.
    Stopped(Vec<PathBuf>),
}

/// What git did beyond the plan, because of the user's settings.
#[derive(Default)]
pub struct Extras {
    pub resolved_by_rerere: Vec<PathBuf>,
    /// The branches that `rebase.updateRefs` moved.
    pub moved_too: Vec<String>,
    /// What git and its hooks printed.
    pub output: Vec<String>,
}

impl Plan {
    pub fn git(&self) -> Option<&GitPlan> {
        if let Some(Change::ByGit(git)) = &self.change { Some(git) } else { None }
    }

    pub fn is_empty(&self) -> bool {
        self.before.is_empty() && self.change.is_none() && self.after.is_empty()
    }

    /// Makes the stack answer as if the plan had run. Only a run can tell what git itself would make.
    pub fn assume_done(&self, stack: &mut Stack) {
        if self.git().is_none() {
            steps_of(&[self]).iter().for_each(|step| step.assume_done(stack));
        }
    }

    /// After an error, nothing has changed.
    pub fn run(&self, operation: &mut Operation) -> Result<Ending> {
        match self.git() {
            Some(git) => git.run(operation, &self.before, &self.after),
            None => run_together(operation, &[self]).map(|()| Ending::Done(Extras::default())),
        }
    }
}

/// Runs all of these plans or none, and writes their worktrees at the same time. None of them may need git's commands.
pub fn run_together(operation: &mut Operation, plans: &[&Plan]) -> Result<()> {
    operation.run_some(steps_of(plans))
}

fn steps_of(plans: &[&Plan]) -> Vec<Step> {
    let mut steps: Vec<_> = plans.iter().flat_map(|plan| plan.before.clone()).collect();
    let mut updates = Vec::new();
    for plan in plans {
        if let Some(Change::InMemory(update)) = &plan.change {
            updates.push(update.clone());
        }
    }
    if updates.len() > 1 {
        steps.push(Step::UpdateBranches(updates));
    } else {
        steps.extend(updates.into_iter().map(Step::UpdateBranch));
    }
    steps.extend(plans.iter().flat_map(|plan| plan.after.clone()));
    steps
}
