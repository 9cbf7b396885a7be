//! What follows a worktree's registration: checkout, copies and `post_start`.
//!
//! A mark in the administrative directory stays until all of it has succeeded, so that starting
//! again finishes an interrupted set-up and never repeats a finished one.

use std::fs;
use std::path::Path;
use std::time::Duration;

use anyhow::{Context as _, Result};
use clap::Args;

use crate::config::{Config, Hook};
use crate::context::Context;
use crate::error::WithHint;
use crate::ops::carry::carry;
use crate::repo::worktrees::checkout;
use crate::repo::{Repo, Worktree};
use crate::shell::quote;
use crate::sys::store::Lock;
use crate::ui::progress::{Phase, Progress};
use crate::worktree::copy::{self, Copies};
use crate::worktree::hooks::{self, Planned, Scene};
use crate::worktree::ports::Ports;

const MARK: &str = "vibe-setup";

#[derive(Args, Clone, Copy, Default)]
pub struct Steps {
    /// Run no pre_start or post_start hooks
    #[arg(long)]
    pub no_hooks: bool,
    /// Copy no files or directories
    #[arg(long)]
    pub no_copy: bool,
    /// Move your uncommitted changes into the worktree
    #[arg(long)]
    pub carry: bool,
    /// Show what would happen, and change nothing
    #[arg(short = 'n', long)]
    pub dry_run: bool,
    /// The branch is a fork's, and the user has not allowed hooks on it.
    #[arg(skip)]
    pub distrust: bool,
}

pub fn mark_unfinished(admin_dir: &Path) -> Result<()> {
    let mark = admin_dir.join(MARK);
    fs::write(&mark, "").with_context(|| format!("cannot write {}", mark.display()))
}

pub fn is_unfinished(worktree: &Worktree) -> bool {
    worktree.admin_dir.join(MARK).exists() || checkout::never_began(worktree)
}

/// The right to set this worktree up; `None` while another process is past the checkout and still at it.
fn claim(worktree: &Worktree) -> Result<Option<Lock>> {
    let mut patience = 10;
    while patience > 0 {
        if let Some(lock) = Lock::try_acquire(&worktree.admin_dir.join("vibe-setup.lock"))? {
            return Ok(Some(lock));
        }
        patience -= i32::from(checkout::is_done(worktree));
        std::thread::sleep(Duration::from_millis(30));
    }
    Ok(None)
}

pub struct Setup<'a> {
    config: &'a Config,
    origin: &'a Path,
    checkout: Phase,
    carry: Option<Phase>,
    /// Hooks are off for a fork's sake, which holds for git's own too.
    declined: bool,
    copies: Copies<'a>,
    post_start: Planned<'a>,
}

impl<'a> Setup<'a> {
    pub fn plan(
        progress: &mut Progress,
        repo: &'a Repo,
        config: &'a Config,
        origin: &'a Path,
        steps: Steps,
    ) -> Setup<'a> {
        let checkout = progress.plan_step("Checking out files");
        let carry = steps.carry.then(|| progress.plan_step("Carrying your changes over"));
        let copies = copy::plan(progress, repo, config, origin, !steps.no_copy);
        Setup {
            config,
            origin,
            checkout,
            carry,
            declined: steps.distrust,
            copies,
            post_start: hooks::plan(progress, config, Hook::PostStart, !steps.no_hooks),
        }
    }

    /// For `--dry-run`.
    pub fn describe(&self) -> Vec<String> {
        let copies = self.copies.labels().into_iter().map(|label| format!("copy {label}"));
        let carry = self.carry.map(|_| "carry your uncommitted changes over".to_owned());
        let ports = self.config.ports.iter().map(|(name, purpose)| format!("claim a {purpose} port for {name}"));
        ports
            .chain(carry)
            .chain(copies)
            .chain(self.post_start.commands().iter().map(|command| format!("run post_start: {command}")))
            .collect()
    }

    /// Moves the user as soon as there are files, so that a failing hook still leaves them there.
    pub fn run(&self, context: &Context, progress: &Progress, worktree: &Worktree) -> Result<()> {
        let Context { ui, repo, .. } = context;
        let Some(lock) = claim(worktree)? else {
            progress.warn("another vibe is still setting this worktree up".to_owned());
            return context.go_to(worktree);
        };
        if !is_unfinished(worktree) {
            return context.go_to(worktree);
        }
        mark_unfinished(&worktree.admin_dir)?;
        let again = format!("Once that is mended, `vibe start {}` finishes the set-up.", quote(&worktree.name));

        let ports = Ports::ensure(repo, self.config, worktree).hint(&again)?;
        let untouched = checkout::never_began(worktree);
        progress
            .run_step(self.checkout, || {
                if !checkout::is_done(worktree) {
                    repo.check_out(worktree, &lock)?;
                }
                context.go_to(worktree)?;
                match repo.post_checkout_hook(self.origin, worktree)?.filter(|_| !self.declined) {
                    Some(hook) => hooks::run_one(ui, hook, None, progress.task_output(), "git's post-checkout hook"),
                    None => Ok(()),
                }
            })
            .hint(&again)?;

        // Changes that do not apply are no reason to leave the worktree half set up.
        let carried = self.carry.map(|phase| {
            progress.run_step(phase, || carry(repo, self.origin, &worktree.path).map(|outcome| progress.note(outcome)))
        });
        self.copies.run(progress, &worktree.path, untouched && carried.is_none()).hint(&again)?;
        self.post_start.run(ui, progress, &Scene::new(&worktree.path, self.origin, &ports)).hint(&again)?;
        let _ = fs::remove_file(worktree.admin_dir.join(MARK));
        carried.unwrap_or(Ok(()))
    }
}
