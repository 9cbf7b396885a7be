//! Has git itself move a branch, checks the result, and records it for `undo`.

use std::collections::HashSet;

use anyhow::{Result, anyhow};

use super::Operation;
use super::children::Children;
use super::plan::{Ending, Extras};
use super::steps::{GitRun, Step, UpdateBranch, check_is_idle, check_unmoved, overwrites, warn_of_submodules};
use crate::context::Context;
use crate::error::{WithHint, failure};
use crate::git::porcelain::{self, GitCommand, Leftovers, Porcelain, Progress, Task};
use crate::git::worktrees::changes;
use crate::git::{Merger, Oid, Repo, Worktree, status};
use crate::stack::Stack;
use crate::stack::integrate::Integration;
use crate::text;
use crate::worktree::environment;

pub struct GitPlan {
    pub run: GitRun,
    pub task: Task,
    /// What people call [`GitRun::other`].
    pub other_name: String,
    /// Without one, git works in a temporary checkout, and the branch moves afterwards.
    pub worktree: Option<Worktree>,
    pub merger: Merger,
    /// The installed hooks that git runs. `None` for a fork's code, whose hooks must not run.
    pub hooks: Option<Vec<&'static str>>,
    /// The commits whose files git will write.
    pub visits: Vec<Oid>,
    pub stops_in_conflict: bool,
    pub check: Check,
    /// Their records get the commit that git makes.
    pub children: Option<Children>,
}

/// What git's result must be like.
pub enum Check {
    Nothing,
    /// It has the branch's changes, on top of this commit.
    HasChanges(Box<Integration>, Oid),
    /// It has this tree, which has been tested.
    HasTree(Oid),
}

impl GitPlan {
    /// `before` and `after` are the plan's steps around git's command.
    pub(super) fn run(&self, operation: &mut Operation, before: &[Step], after: &[Step]) -> Result<Ending> {
        let start = operation.done().len();
        let ending = self.attempt(operation, before, after);
        if matches!(ending, Err(_) | Ok(Ending::Conflict(_))) {
            operation.roll_back_if_unchanged(start);
        }
        ending
    }

    /// git overwrites an ignored file without a word, so vibe looks for such files first.
    pub fn check_overwrites_nothing(&self, repo: &Repo) -> Result<()> {
        let Some(worktree) = &self.worktree else { return Ok(()) };
        for commit in &self.visits {
            let in_the_way = changes::untracked_in_the_way(&worktree.path, &repo.changes(&self.run.from, commit)?);
            if !in_the_way.is_empty() {
                return Err(overwrites(worktree, &in_the_way));
            }
        }
        Ok(())
    }

    fn attempt(&self, operation: &mut Operation, before: &[Step], after: &[Step]) -> Result<Ending> {
        let (context, run) = (operation.context, &self.run);
        operation.run_some(before.to_vec())?;
        let mut git = match &self.worktree {
            Some(worktree) => {
                self.check_is_ready(&context.repo, worktree)?;
                operation.run_some(vec![Step::RunGit(run.clone())])?;
                in_worktree(operation, &self.merger, worktree)?
            }
            None => Porcelain::in_temp_checkout(&self.merger, &operation.kept_dir()?, &run.name, &run.from)?,
        };
        if self.hooks.is_none() {
            git.turn_hooks_off();
        }
        match git.run(&self.task, &run.other, &self.other_name) {
            Ok(Progress::Finished) => {}
            Ok(Progress::Conflict(files)) if self.stops_in_conflict => return Ok(Ending::Stopped(files)),
            Ok(Progress::Conflict(files)) => return self.abort(context).map(|()| Ending::Conflict(files)),
            Err(error) => {
                self.abort(context).unwrap_or_else(|error| context.ui.warn_of(&error));
                return Err(self.with_hooks_named(error)).hint("Fix that, then run the command again.");
            }
        }

        let mut moves = Vec::new();
        if let Some(worktree) = &self.worktree {
            moves = run.moves_after_success(&context.repo)?;
            record_moves(operation, worktree, &moves)?;
        }
        let result = match (&self.worktree, moves.pop()) {
            (Some(_), own_move) => own_move.map_or_else(|| run.from.clone(), |update| update.to),
            (None, _) => git.head()?,
        };
        self.check_result(&result, &git)?;
        let mut steps = Vec::new();
        if let Some(children) = &self.children {
            steps.extend(children.record(&Stack::read(&context.repo)?, Some(&result))?);
        }
        if self.worktree.is_none() {
            steps.push(Step::UpdateBranch(self.update_to(&result)));
        }
        operation.run_some([steps, after.to_vec()].concat())?;
        let moved_too = moves.into_iter().map(|update| update.name).collect();
        Ok(Ending::Done(Extras { resolved_by_rerere: git.resolved_by_rerere, output: git.output, moved_too }))
    }

    /// Time has passed since the plan was made.
    fn check_is_ready(&self, repo: &Repo, planned: &Worktree) -> Result<()> {
        let now = repo.reread(planned)?.filter(|now| now.branch == planned.branch);
        let now = now.ok_or_else(|| anyhow!("'{}' was removed or switched just now", planned.name))?;
        check_is_idle(&now)?;
        check_unmoved(&self.run.name, now.branch_and_head()?.1, &self.run.from)?;
        self.check_overwrites_nothing(repo)
    }

    fn check_result(&self, result: &Oid, git: &Porcelain) -> Result<()> {
        let verb = self.run.command.verb();
        match &self.check {
            Check::HasChanges(integration, onto) => {
                let mut lost = integration.paths_lost_in(result, onto)?;
                lost.retain(|path| !git.resolved_by_rerere.contains(path));
                if !lost.is_empty() {
                    let files = text::excerpt_of_paths(&lost);
                    let message = format!("with your settings, git {verb} discards the branch's changes to:\n{files}");
                    return Err(failure(message, "Nothing has changed. Add --drop-commits to accept git's result."));
                }
            }
            Check::HasTree(tree) => {
                let changed = self.merger.repo().changes(tree, result)?;
                if !changed.is_empty() {
                    let files = text::excerpt_of_paths(&changed.into_iter().map(|it| it.path).collect::<Vec<_>>());
                    let message =
                        format!("git's hooks or settings changed these files after they were tested:\n{files}");
                    return Err(failure(message, "Make those changes on the branch, commit, and merge again."));
                }
            }
            Check::Nothing => {}
        }
        Ok(())
    }

    /// For a result that was made in a temporary checkout.
    fn update_to(&self, result: &Oid) -> UpdateBranch {
        let GitRun { name, from, other, command, .. } = &self.run;
        match command {
            GitCommand::Rebase => UpdateBranch::rebase(name, from, result, other),
            GitCommand::FastForward => UpdateBranch::fast_forward(name, from, result, &self.other_name),
            _ => UpdateBranch::forward(name, from, result, format!("commit (merge): {}", self.other_name)),
        }
    }

    fn abort(&self, context: &Context) -> Result<()> {
        let (repo, Some(worktree)) = (&context.repo, &self.worktree) else { return Ok(()) };
        abort(context, &self.run, |leftovers| leftovers == Leftovers::Edits)?;
        // A checkout that failed half way has written files without a trace in the index.
        let differing: HashSet<_> = status::by_path(&worktree.path)?.changes.into_iter().map(|it| it.path).collect();
        for commit in self.visits.iter().filter(|_| !differing.is_empty()) {
            let mut changes = repo.changes(&self.run.from, commit)?;
            changes.retain(|change| differing.contains(&change.path));
            changes::take_back(&worktree.path, &changes)?;
        }
        Ok(())
    }

    /// git does not always say that it was a hook that failed.
    fn with_hooks_named(&self, error: anyhow::Error) -> anyhow::Error {
        let can_refuse = |hook: &&&str| !hook.starts_with("post-");
        let hooks: Vec<_> = self.hooks.iter().flatten().filter(can_refuse).copied().collect();
        if hooks.is_empty() { error } else { anyhow!("{error:#}\nThese git hooks are installed: {}", hooks.join(", ")) }
    }
}

/// git in a worktree, as a part of the operation.
pub(super) fn in_worktree<'m>(operation: &Operation, merger: &'m Merger, worktree: &Worktree) -> Result<Porcelain<'m>> {
    let mut git = Porcelain::in_worktree(merger, worktree)?;
    let mut model = std::process::Command::new("git");
    environment::confine(&mut model, &operation.context.repo, &worktree.path);
    git.copy_environment(&model);
    git.hold(operation.share_lock());
    Ok(git)
}

/// Records the moves that git has made, and takes the submodules along. The worktree's own move comes last.
pub(super) fn record_moves(operation: &mut Operation, worktree: &Worktree, moves: &[UpdateBranch]) -> Result<()> {
    let Some(own) = moves.last() else { return Ok(()) };
    let locked = operation.context.repo.lock()?;
    operation.record_as_done(moves.iter().cloned().map(Step::UpdateBranch).collect())?;
    let stale = locked.follow_submodules(worktree, &locked.changes(&own.from, &own.to)?)?;
    warn_of_submodules(operation.context.ui, worktree, stale);
    Ok(())
}

/// Aborts git's command, if that is unfinished. If the leftovers are `worth_saving`, they first go into a commit.
pub(super) fn abort(context: &Context, run: &GitRun, worth_saving: impl Fn(Leftovers) -> bool) -> Result<()> {
    let Context { ui, repo, .. } = context;
    let Some((worktree, leftovers)) = run.unfinished_in(repo)? else { return Ok(()) };
    if worth_saving(leftovers) {
        let merger = repo.merger(&worktree.path)?;
        let commit = merger.temp_commit(&merger.snapshot()?, std::slice::from_ref(&run.from))?;
        let name = &worktree.name;
        ui.info(format_args!("The files of '{name}' before the abort are saved in the commit {}.", commit.short()));
    }
    porcelain::abort(repo, &worktree, run.command, &run.trees)
}
