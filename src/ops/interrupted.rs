//! Takes up the operations that an interrupted process has left.

use std::collections::HashMap;

use anyhow::Result;

use super::operation::{abandon, check_can_be_reversed, env_for, reverse, run_to_the_end};
use super::record::{self, Record};
use super::set_aside;
use super::steps::{GitRun, State, Step, WorkCommit};
use crate::context::Context;
use crate::error;
use crate::git::Locked;

/// The operations whose process is gone, oldest first.
///
/// A worktree that one left half moved or half registered is brought the rest of the way, whoever comes next.
/// Steps that belong together and of which none has begun are dropped, since the
/// repository may have changed since they were planned.
pub(super) fn claim_all(context: &Context, locked: &Locked) -> Vec<Record> {
    let mend = |record: &mut Record| -> Result<()> {
        if let Some(Step::RunGit(run)) = record.steps.last() {
            run.tidy_if_finished(locked)?;
        }
        let Some(step) = record.next_step() else { return Ok(()) };
        if !step.has_begun(locked) {
            let is_first = record.back_to.is_none() && record.done == record.batch_start;
            return if is_first { abandon(locked, record) } else { Ok(()) };
        }
        if step.must_finish() && step.check(locked, &[]).is_ok() {
            step.run(&mut env_for(context, locked, record))?;
            record.advance()?;
        }
        Ok(())
    };
    let mut found = Vec::new();
    for stored in record::open(locked) {
        if let Ok(Some(mut record)) = stored.claim(locked) {
            record.restore_commits(locked);
            if let Err(error) = mend(&mut record) {
                context.ui.warn_of(&error.context("cannot finish an interrupted operation"));
            }
            if let Err(error) = bring_back_work(context, locked, &mut record) {
                context.ui.warn_of(&error);
            }
            found.push(record);
        }
    }
    found
}

/// Uncommitted changes must not stay out of sight until somebody runs the same command again. So the move that they were
/// set aside for is taken back, whoever comes next.
fn bring_back_work(context: &Context, locked: &Locked, record: &mut Record) -> Result<()> {
    let is_setting_aside = matches!(record.next_step(), Some(Step::SetAside(_)));
    if set_aside::unreturned(&record.steps[..record.done]).is_none() && !is_setting_aside {
        return Ok(());
    }
    if let Some(goal) = record.back_to {
        return reverse(context, locked, record, goal);
    }
    abandon(locked, record)?;
    let Some((position, files)) = set_aside::unreturned(&record.steps) else { return Ok(()) };
    if check_can_be_reversed(locked, &record.steps[position..]).is_ok() {
        return reverse(context, locked, record, position);
    }
    set_aside::reapply_what_fits(locked, &files.clone(), |step| {
        step.check(locked, &[])?;
        record.add_steps(locked, vec![step])?;
        run_to_the_end(context, locked, record, None)
    })
}

/// It has nothing left to do, and the user has since reversed its last step or committed to a branch that it moved. One
/// record with the old steps and new ones could then never be undone.
pub(super) fn is_outdated(locked: &Locked, record: &Record) -> bool {
    if record.next_step().is_some() {
        return false;
    }
    if has_branch_moved_since(locked, &record.steps) {
        return true;
    }
    let Some(undo) = record.steps.last().and_then(Step::inverse) else { return false };
    match undo.check(locked, &[]) {
        Ok(State::ToDo) => false,
        // git may have been about to start.
        Ok(State::Done) => !matches!(undo, Step::TakeBackGit(_) | Step::TakeBackCommit(_)),
        Err(_) => true,
    }
}

fn has_branch_moved_since(locked: &Locked, steps: &[Step]) -> bool {
    let mut left_at = HashMap::new();
    for step in steps {
        left_at.extend(step.updates().iter().map(|update| (&update.name, &update.to)));
        // Where git has left the branch is not in the record yet.
        if let Step::RunGit(GitRun { name, .. }) | Step::Commit(WorkCommit { name, .. }) = step {
            left_at.remove(name);
        }
    }
    left_at.into_iter().any(|(name, tip)| locked.branch_tip(name).ok().flatten().is_some_and(|now| now != *tip))
}

/// For a record whose last step started git. If git got to its end, the record learns the result. Otherwise git's
/// command is taken back, so that it runs again from its start, hooks included.
fn settle_git(context: &Context, locked: &Locked, record: &mut Record) -> Result<()> {
    let Some(Step::RunGit(run)) = record.steps.last() else { return Ok(()) };
    let moves = run.moves(locked)?;
    if moves.is_empty() {
        return reverse(context, locked, record, record.batch_start);
    }
    record.add_done_steps(locked, moves.into_iter().map(Step::UpdateBranch).collect())
}

/// Runs the steps that are left. If that has become impossible, they are given up, so that the command is
/// not stuck on them: it is false, and plans afresh.
pub(super) fn resume(context: &Context, locked: &Locked, record: &mut Record) -> Result<bool> {
    if record.next_step().is_none() {
        settle_git(context, locked, record)?;
    }
    let Some(step) = record.next_step() else { return Ok(true) };
    context.ui.info(format_args!("An earlier run was interrupted, and had yet to {step}."));
    let finished = run_to_the_end(context, locked, record, None).and_then(|()| settle_git(context, locked, record));
    let Err(error) = finished else { return Ok(true) };
    let error = error.context("cannot finish that");
    if error::is_full_disk(&error) {
        return Err(error);
    }
    abandon(locked, record)?;
    // Half of the changes may have moved, and a new plan would not know.
    if matches!(step, Step::Carry(_) | Step::RewriteFiles(_)) {
        return Err(error);
    }
    context.ui.warn(format_args!("{error:#}"));
    Ok(false)
}
