//! Removing a worktree: the refusals, the question, the hooks, the move, and the branch.

use std::collections::HashSet;

use anyhow::Result;

use crate::config::{Config, Hook};
use crate::context::Context;
use crate::error::{self, WithHint, failure};
use crate::repo::status::unsaved::Unsaved;
use crate::repo::worktrees::objects::Staged;
use crate::repo::{Oid, Worktree};
use crate::shell::quote;
use crate::text;
use crate::ui::OnEnter;
use crate::worktree::hooks::{self, Scene};
use crate::worktree::ports::Ports;
use crate::worktree::removable;
use crate::worktree::trash::{self, Entry};

#[derive(Clone, Copy, Default)]
pub struct Options {
    pub force: bool,
    pub no_hooks: bool,
    pub purge: bool,
    /// Keeps unsaved work in the trash even if the settings say to delete at once.
    pub unasked: bool,
    /// `None` leaves it to the config.
    pub delete_branch: Option<bool>,
}

pub fn unknown(name: &str) -> anyhow::Error {
    failure(format!("there is no worktree named '{name}'"), "`vibe list` shows their names.")
}

/// A removal whose config has been read and trusted. Nothing has changed yet.
pub struct Removal {
    worktree: Worktree,
    /// A commit that is known to have landed, though the base here may not show it yet.
    pub landed: Option<Oid>,
    config: Config,
    options: Options,
}

impl Removal {
    pub fn prepare(context: &Context, worktree: Worktree, mut options: Options) -> Result<Removal> {
        let config_dir = if worktree.problem.is_none() { worktree.path.clone() } else { context.repo.home()? };
        options.purge |= !context.settings()?.uses_trash();
        let config = match context.config_of(&config_dir) {
            Ok(config) => config,
            // Nobody should have to trust a stranger's file in order to be rid of it.
            Err(_) if options.no_hooks => Config::default(),
            Err(error) => {
                let hint = error::hint_of(&error).unwrap_or_default();
                return Err(failure(
                    format!("{error:#}"),
                    format!("{hint} Or ignore the config: `vibe clean --no-hooks`."),
                ));
            }
        };
        Ok(Removal { worktree, landed: None, config, options })
    }

    /// Returns the trash entry, or `None` if the user said no.
    pub fn run(self, context: &Context) -> Result<Option<Entry>> {
        let Context { ui, repo, .. } = context;
        let Removal { mut worktree, landed, config, options } = self;
        removable::check(repo, &worktree)?;
        // Most worktrees turn out to be clean, so their objects are gathered while git is still looking.
        let (mut unsaved, gathered) =
            repo.unsaved_while(&worktree, || repo.gather_objects(&worktree, Staged::Nothing, &repo.data_dir()));
        if trash::holding_files_of(repo, &worktree).is_some() {
            unsaved.clear();
        }
        let mut gathered = gathered.ok().filter(|_| unsaved.is_empty() && worktree.problem.is_none());
        if !accept_loss(context, &worktree, &unsaved, options)? {
            return Ok(None);
        }

        let (home, path) = (repo.home()?, worktree.path.clone());
        // In a bare repository, the default branch's worktree can itself be removed.
        let home = if home == path { repo.root().to_owned() } else { home };
        let ports = Ports::adopt(repo, &config, &worktree).inspect_err(|error| ui.warn_of(error)).unwrap_or_default();
        let scene = Scene::new(&path, &home, &ports);
        let run_hook = |hook, title: String, enabled: bool| {
            let mut progress = ui.progress(&title);
            let planned = hooks::plan(&mut progress, &config, hook, enabled && !options.no_hooks);
            planned.run(ui, &progress, &scene).map(|()| !planned.commands().is_empty())
        };

        let pre_clean = worktree.problem.is_none()
            && !options.no_hooks
            && hooks::allowed_on(context, worktree.branch.as_deref(), config.hook(Hook::PreClean))?;
        let hint = "Nothing was removed. Mend the hook, or skip it with --no-hooks.";
        if run_hook(Hook::PreClean, format!("Cleaning up worktree {}", worktree.name), pre_clean).hint(hint)? {
            // The hook may have stashed, written or committed.
            repo.refresh();
            worktree = repo.reread(&worktree)?.unwrap_or(worktree);
            gathered = None;
            let accepted: HashSet<_> = unsaved.iter().map(ToString::to_string).collect();
            let new: Vec<_> =
                repo.unsaved(&worktree).into_iter().filter(|item| !accepted.contains(&item.to_string())).collect();
            if !accept_loss(context, &worktree, &new, options)? {
                return Ok(None);
            }
            unsaved.extend(new);
        }

        let entry = trash::discard(repo, &worktree, gathered)?;
        if repo.cwd().starts_with(&path) {
            ui.move_to(&home)?;
        }
        ui.info(format_args!("Worktree {} has been removed.", path.display()));
        ports.release(repo).unwrap_or_else(|error| ui.warn_of(&error.context("its ports are still registered")));
        if options.delete_branch.or(config.delete_branch) == Some(true)
            && let Some(branch) = &worktree.branch
        {
            delete_branch_if_landed(context, branch, landed.as_ref()).unwrap_or_else(|error| ui.fail(&error));
            landed.iter().for_each(|tip| entry.note_landed(tip));
        }
        if options.purge && (unsaved.is_empty() || !options.unasked) {
            let deleted = ui.spin("Deleting its files", || entry.delete(repo));
            deleted.hint("`vibe trash --empty` tries again.").unwrap_or_else(|error| ui.fail(&error));
        } else {
            ui.info(format_args!("Undo with `vibe restore {}`.", quote(&worktree.name)));
            trash::contents::measure_in_background([&entry].into_iter());
        }

        let hint = "The worktree is removed all the same; run the command by hand once it is mended.";
        if let Err(error) = run_hook(Hook::PostClean, format!("Tidying up after {}", worktree.name), true).hint(hint) {
            ui.fail(&error);
        }
        Ok(Some(entry))
    }
}

fn accept_loss(context: &Context, worktree: &Worktree, unsaved: &[Unsaved], options: Options) -> Result<bool> {
    if unsaved.is_empty() || options.force {
        return Ok(true);
    }
    let lines: Vec<_> = unsaved.iter().map(ToString::to_string).collect();
    let finding = format!("'{}' has uncommitted changes or unfinished work:\n{}", worktree.name, text::excerpt(&lines));
    let fate = if options.purge { "delete it for good" } else { "move it to the trash" };
    if !context.ui.is_interactive() {
        return Err(failure(finding, format!("Commit or stash the work, or add --force to {fate}.")));
    }
    Ok(context.ui.confirm(&format!("{finding}\nDo you want to continue and {fate}?"), OnEnter::No))
}

pub fn delete_branch_if_landed(context: &Context, branch: &str, known: Option<&Oid>) -> Result<()> {
    let Context { ui, repo, .. } = context;
    let Some(tip) = repo.branch_tip(branch)? else { return Ok(()) };
    let kept = |reason: &str| {
        ui.warn(format_args!(
            "kept the branch '{branch}', which {reason}; `git branch -D {}` deletes it",
            quote(branch)
        ));
        Ok(())
    };
    if repo.is_long_lived(branch)? {
        return kept("is long-lived");
    }
    if known != Some(&tip) && !repo.has_landed(Some(branch), &tip)? {
        return kept("is not merged");
    }
    let locked = repo.lock()?;
    if locked.branch_tip(branch)? != Some(tip) {
        return kept("moved just now");
    }
    locked.delete_branch(branch).hint(format!("`git branch -D {}` tries again.", quote(branch)))?;
    ui.info(format_args!("Branch {branch} has been deleted."));
    Ok(())
}
