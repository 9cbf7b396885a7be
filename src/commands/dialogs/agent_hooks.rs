//! `start` and `clean` as Claude Code's hooks. The agent names a worktree with a slug, knows nothing of the
//! user's branches, and has whatever it was handed removed at the end.

use std::path::Path;

use anyhow::Result;

use super::remove::{self, Options, Removal};
use super::start::{self, Request};
use crate::context::Context;
use crate::error::failure;
use crate::ops::Operation;
use crate::ops::record::{Command, Kind};
use crate::repo::worktrees::agent_mark::AgentMark;
use crate::repo::{self, Repo};
use crate::sys::paths;
use crate::ui::Ui;

pub fn create(context: &Context, mut request: Request) -> Result<()> {
    let repo = &context.repo;
    request.branch = branch_for(repo, &request.branch)?;
    if request.steps.dry_run {
        return start::run(context, &request).map(drop);
    }
    let mut mark = AgentMark::OwnBranch;
    if let Some(existing) = repo.find_worktree(&request.branch)?.filter(|tree| tree.name == request.branch)
        && existing.problem.is_none()
    {
        mark = AgentMark::of(&existing).unwrap_or(AgentMark::Lent);
        mark.put_on(&existing)?;
    } else if repo.branch_tip(&request.branch)?.is_some() {
        mark = AgentMark::UsersBranch;
    }

    let started = start::run(context, &request);
    // Also after a failed hook, or the next attempt would take the worktree for the user's.
    repo.refresh();
    if let Some(worktree) = repo.worktree_on(&request.branch)?.filter(|tree| tree.problem.is_none()) {
        mark.put_on(&worktree)?;
    }
    started.map(drop)
}

/// The slug itself, where that can be the branch of a worktree that is the agent's to lose.
fn branch_for(repo: &Repo, slug: &str) -> Result<String> {
    if slug.starts_with('-') {
        repo::check_branch_name(slug)?;
    }
    if is_fit_for_an_agent(repo, slug)? {
        return Ok(slug.to_owned());
    }
    let plain = slug.replace(|c: char| !c.is_alphanumeric() && c != '_', "-");
    let (mut branch, mut number) = (format!("worktree-{plain}"), 1);
    while !is_fit_for_an_agent(repo, &branch)? {
        number += 1;
        branch = format!("worktree-{plain}-{number}");
    }
    Ok(branch)
}

fn is_fit_for_an_agent(repo: &Repo, name: &str) -> Result<bool> {
    if repo::check_branch_name(name).is_err() || repo.check_room_for_branch(name, None).is_err() {
        return Ok(false);
    }
    if repo.branch_tip(name)?.is_none() && repo.as_remote_branch(name)?.is_some() {
        // `start` would read `origin/main` as `main`.
        return Ok(false);
    }
    let home = repo.home()?;
    let is_at_home = repo.worktree_on(name)?.is_some_and(|tree| tree.is_main || tree.path == home);
    Ok(!is_at_home && repo.default_branch()?.as_deref() != Some(name))
}

/// The agent has already decided, and cannot be asked. Whatever it left uncommitted is in the trash.
pub fn remove(ui: &Ui, given: &str, mut options: Options) -> Result<()> {
    let path = paths::resolve(&std::path::absolute(given)?);
    let Some(repo) = repository_of(&path)? else { return leave_unknown(ui, &path) };
    let context = Context::new(ui, repo);
    let mut operation = Operation::begin(&context, Command { kind: Kind::Clean, subject: given.to_owned() })?;
    let Some(worktree) = context.repo.worktree_at(&path)? else {
        let was_interrupted = !operation.done().is_empty();
        return if was_interrupted { Ok(()) } else { leave_unknown(ui, &path) };
    };
    match AgentMark::of(&worktree) {
        Some(AgentMark::Lent) => {
            ui.warn(format_args!("{} stays, since it was there before the agent asked for it", path.display()));
            return Ok(());
        }
        Some(AgentMark::UsersBranch) => options.delete_branch = Some(false),
        Some(AgentMark::OwnBranch) | None => {}
    }
    let outcome = Removal::prepare(&context, worktree, options)?.run(&mut operation)?;
    remove::report_trash(&context, &[outcome])
}

/// The agent may have moved on to another repository, or to none. Only the one around us can know a worktree
/// whose directory is gone.
fn repository_of(path: &Path) -> Result<Option<Repo>> {
    let around_us = Repo::discover().ok();
    let knows_it = around_us.as_ref().is_some_and(|repo| matches!(repo.worktree_at(path), Ok(Some(_))));
    if knows_it || !paths::occupied(&path.join(".git")) {
        return Ok(around_us);
    }
    Repo::discover_from(path).map(Some)
}

/// Success tells the agent that no checkout is left there.
fn leave_unknown(ui: &Ui, path: &Path) -> Result<()> {
    if paths::occupied(&path.join(".git")) {
        let message = format!("{} is a checkout that git does not list as a worktree, so it stays", path.display());
        return Err(failure(message, "If it was moved, `git worktree repair` in it mends that."));
    }
    ui.warn(format_args!("{} is not a worktree, so nothing was removed", path.display()));
    Ok(())
}
