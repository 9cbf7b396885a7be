//! Takes the user to a branch's worktree, creating it if need be.

pub mod registration;
mod setup;
mod source;

use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::Args;

use super::carry::carry;
use crate::config::{Config, Hook};
use crate::context::Context;
use crate::error::{WithHint, failure};
use crate::repo::{self, Worktree};
use crate::shell::{candidates, quote};
use crate::text;
use crate::ui::OnEnter;
use crate::ui::progress::Progress;
use crate::worktree::hooks::{self, Scene};
use crate::worktree::ports::Ports;
use crate::worktree::{location, removable, trash};
use registration::{holder_of, obstacle_at, register, unusable};
use setup::Setup;
use source::Source;

pub use setup::Steps;

#[derive(Args, Clone, Default)]
pub struct Branching {
    /// Start a new branch from this branch, tag or commit instead of HEAD
    #[arg(long, value_name = "REF", add = candidates::bases())]
    pub base: Option<String>,
    /// Make the --base branch the new branch's upstream
    #[arg(long)]
    pub track: bool,
    /// Accepted for compatibility; an existing branch is always reused
    #[arg(long)]
    pub reuse: bool,
}

#[derive(Default)]
pub struct Request {
    pub branch: String,
    pub branching: Branching,
    pub steps: Steps,
    pub force: bool,
    /// Run hooks even on a fork's branch.
    pub vouched_for: bool,
    /// Go to the branch's worktree without asking, and never settle for another branch's.
    pub wanted_as_it_is: bool,
}

/// Returns the worktree's path; `None` if the user cancelled, or on a dry run.
pub fn start(context: &Context, request: &Request) -> Result<Option<PathBuf>> {
    let Context { ui, repo, .. } = context;
    let branch = request.branch.as_str();
    repo::check_branch_name(branch)?;
    let origin = repo.origin()?;
    let config = context.config_of(&origin)?;
    let flow = Flow { context, request, config, origin };

    let holder = holder_of(repo, branch)?;
    if let Some(worktree) = holder.as_ref().filter(|tree| tree.problem.is_none()) {
        return flow.go_to_holder(worktree);
    }
    let path = location::for_branch(context, &flow.config, branch)?;
    if let Some(broken) = holder.filter(|tree| tree.path != path) {
        return Err(unusable(&broken));
    }

    // Under the lock, so that another start is never seen half done.
    let locked = (!request.steps.dry_run).then(|| repo.lock()).transpose()?;
    let obstacle = obstacle_at(repo, &path)?;
    drop(locked);
    let source = flow.source()?;
    if let Some(occupant) = obstacle.as_ref().filter(|tree| tree.problem.is_none()) {
        if occupant.branch.as_deref() == Some(branch) {
            return flow.enter(occupant);
        }
        match flow.settle_conflict(occupant)? {
            Choice::Overwrite => removable::check(repo, occupant)?,
            Choice::Reuse => return flow.enter(occupant),
            Choice::Cancel => {
                ui.cancelled();
                return Ok(None);
            }
        }
    }
    source
        .warnings(branch, request.branching.base.as_deref(), request.branching.track)
        .iter()
        .for_each(|warning| ui.warn(warning));
    flow.create(path, source, obstacle)
}

#[derive(Clone, Copy)]
enum Choice {
    Overwrite,
    Reuse,
    Cancel,
}

struct Flow<'a> {
    context: &'a Context<'a>,
    request: &'a Request,
    config: Config,
    origin: PathBuf,
}

impl Flow<'_> {
    fn source(&self) -> Result<Source> {
        let Request { branch, branching, .. } = self.request;
        Source::find(&self.context.repo, &self.origin, branch, branching.base.as_deref(), branching.track)
    }

    fn origin_other_than(&self, path: &Path) -> Result<PathBuf> {
        if self.origin == path { self.context.repo.home() } else { Ok(self.origin.clone()) }
    }

    /// The steps for a set-up that is about to begin. It may ask, so it comes before any progress is shown.
    fn steps(&self, origin: &Path, branch: &str) -> Result<Steps> {
        let Request { steps, vouched_for, .. } = *self.request;
        let Context { repo, .. } = self.context;
        let commands = [Hook::PreStart, Hook::PostStart].map(|hook| self.config.hook(hook)).concat();
        let asks = !steps.no_hooks && !steps.dry_run && !commands.is_empty();
        let allowed = vouched_for
            || !repo.is_from_fork(branch)?
            || (asks && hooks::allowed_on(self.context, Some(branch), &commands)?);
        Ok(Steps {
            carry: self.carries_from(origin),
            no_hooks: steps.no_hooks || !allowed,
            distrust: !allowed,
            ..steps
        })
    }

    /// Changes are carried only from where the user stands.
    fn carries_from(&self, origin: &Path) -> bool {
        self.request.steps.carry && self.context.repo.current() == Some(origin)
    }

    fn go_to_holder(&self, worktree: &Worktree) -> Result<Option<PathBuf>> {
        let Context { ui, repo, .. } = self.context;
        let Request { branch, branching, steps, force, wanted_as_it_is, .. } = self.request;
        if branching.base.is_some() {
            ui.warn(source::base_is_ignored(branch));
        }
        let in_use = format!("Branch '{branch}' is already in use by worktree '{}'.", worktree.path.display());
        if repo.current() == Some(&worktree.path) {
            ui.info(format_args!("You are already in the worktree of '{branch}'."));
        } else if !ui.is_interactive() || *force || *wanted_as_it_is || steps.dry_run {
            ui.info(in_use);
        } else if !ui.confirm(&format!("{in_use}\nNavigate to the existing worktree?"), OnEnter::Yes) {
            return Ok(None);
        }
        self.enter(worktree)
    }

    /// Goes to a worktree that exists, and finishes its set-up if that was cut short.
    fn enter(&self, worktree: &Worktree) -> Result<Option<PathBuf>> {
        let Context { ui, repo, .. } = self.context;
        let unfinished = setup::is_unfinished(worktree);
        if self.request.steps.dry_run {
            let finish = if unfinished { ", and finish its set-up" } else { "" };
            ui.info(format_args!("[dry-run] Would go to {}{finish}", worktree.path.display()));
            return Ok(None);
        }
        if unfinished {
            // After a failed hook the user is in the worktree itself, which has nothing to copy.
            let origin = self.origin_other_than(&worktree.path)?;
            let steps = self.steps(&origin, &worktree.name)?;
            let mut progress = ui.progress(&format!("Finishing the set-up of {}", worktree.name));
            Setup::plan(&mut progress, repo, &self.config, &origin, steps).run(self.context, &progress, worktree)?;
        } else {
            if self.carries_from(&self.origin) && self.origin != worktree.path {
                ui.info(carry(repo, &self.origin, &worktree.path)?);
            }
            self.context.go_to(worktree)?;
        }
        Ok(Some(worktree.path.clone()))
    }

    fn settle_conflict(&self, occupant: &Worktree) -> Result<Choice> {
        let Context { ui, repo, .. } = self.context;
        if self.request.force {
            return Ok(Choice::Overwrite);
        }
        let unsaved: Vec<_> = repo.unsaved(occupant).iter().map(ToString::to_string).collect();
        let state = match unsaved.is_empty() {
            true => "which has no uncommitted changes.".to_owned(),
            false => format!("which has uncommitted changes:\n{}", text::excerpt(&unsaved)),
        };
        let conflict =
            format!("{} already exists as the worktree of '{}', {state}", occupant.path.display(), occupant.name);
        if !ui.is_interactive() || self.request.steps.dry_run {
            return Err(failure(
                conflict,
                "Choose another branch name, or add --force to move that worktree to the trash.",
            ));
        }
        let options = [
            (format!("Overwrite (move it to the trash and create '{}')", self.request.branch), Choice::Overwrite),
            (format!("Reuse (go there; it stays on '{}')", occupant.name), Choice::Reuse),
            ("Cancel".to_owned(), Choice::Cancel),
        ];
        let offered =
            |(_, choice): &(String, Choice)| !(self.request.wanted_as_it_is && matches!(choice, Choice::Reuse));
        Ok(ui.choose(&conflict, &options.into_iter().filter(offered).collect::<Vec<_>>()).unwrap_or(Choice::Cancel))
    }

    fn replace(&self, worktree: &Worktree, progress: &Progress) -> Result<()> {
        let repo = &self.context.repo;
        // A stale registration of the same branch hands its ports on.
        let ports =
            (worktree.name != self.request.branch).then(|| Ports::adopt(repo, &self.config, worktree)).transpose()?;
        if trash::discard(repo, worktree, None)?.record.had_directory {
            let undo = format!("vibe restore {} --to <path>", quote(&worktree.name));
            progress.note(format!("The worktree of '{}' is in the trash; see `{undo}`.", worktree.name));
        }
        ports.map_or(Ok(()), |ports| ports.release(repo))
    }

    fn create(&self, path: PathBuf, mut source: Source, replaced: Option<Worktree>) -> Result<Option<PathBuf>> {
        let Context { ui, repo, .. } = self.context;
        let branch = &self.request.branch;
        // The worktree that is about to be replaced cannot be the one that is copied from.
        let origin = self.origin_other_than(&path)?;
        let steps = self.steps(&origin, branch)?;
        let title = format!("Setting up worktree {branch}");
        let mut progress = if steps.dry_run { ui.progress_unseen() } else { ui.progress(&title) };
        let pre_start = hooks::plan(&mut progress, &self.config, Hook::PreStart, !steps.no_hooks);
        let setup = Setup::plan(&mut progress, repo, &self.config, &origin, steps);

        if steps.dry_run {
            let plan = pre_start.commands().iter().map(|command| format!("run pre_start: {command}"));
            let plan = plan.chain(replaced.map(|tree| format!("move the worktree of '{}' to the trash", tree.name)));
            let plan = plan.chain([format!("create {} on {}", path.display(), source.describe(repo, branch)?)]);
            plan.chain(setup.describe()).for_each(|step| ui.info(format_args!("[dry-run] Would {step}")));
            return Ok(None);
        }

        // Claimed first, so that pre_start has them too, and a full range stops the command before anything changes.
        let ports = Ports::claim(repo, &self.config, branch)?;
        let prepare = || {
            let hint = "Nothing was created. Mend the hook, or skip it with --no-hooks.";
            pre_start.run(ui, &progress, &Scene::new(&path, &origin, &ports)).hint(hint)?;
            if !pre_start.commands().is_empty() {
                // A hook such as `git pull` moves the starting point.
                repo.refresh();
                source = self.source()?;
            }
            if let Some(tree) = replaced {
                self.replace(&tree, &progress)?;
            }
            register(repo, &origin, &path, branch, &source)
        };
        let worktree = prepare().inspect_err(|_| ports.abandon())?;
        progress.note(format!("Created {} on {}", worktree.path.display(), source.describe(repo, branch)?));
        setup.run(self.context, &progress, &worktree)?;
        Ok(Some(worktree.path))
    }
}
