use std::cmp::Reverse;

use anyhow::Result;

use crate::context::Context;
use crate::error::usage;
use crate::ops::remove::{self, Options, Removal};
use crate::ops::upkeep;
use crate::repo::Worktree;
use crate::shell::handover::Handover;
use crate::shell::{agent_hook, candidates};
use crate::sys::paths;
use crate::ui::{Ui, Verbosity};
use crate::worktree::ports::Ports;
use crate::worktree::{removable, trash};

/// Move a worktree to the trash, and return to the main one
#[derive(clap::Args)]
#[command(after_help = "Examples:
  # The worktree you are in
  vibe clean
  # Others, by name or path
  vibe clean feat/a feat/b
  # Its branch too, if the work has landed
  vibe clean --delete-branch")]
pub struct Args {
    /// Names or paths; the current worktree if none is given
    #[arg(value_name = "WORKTREE", add = candidates::removable_worktrees())]
    worktrees: Vec<String>,
    /// Remove it even with uncommitted changes, without asking
    #[arg(short, long)]
    force: bool,
    /// Delete the branch too, if its work has landed
    #[arg(long)]
    delete_branch: bool,
    /// Keep the branch, whatever the config says
    #[arg(long)]
    keep_branch: bool,
    /// Run no hooks, and ignore a config that is not trusted
    #[arg(long)]
    no_hooks: bool,
    /// Delete the files now instead of keeping them in the trash
    #[arg(long)]
    purge: bool,
    /// Act as Claude Code's WorktreeRemove hook: read the path from stdin, ask nothing
    #[arg(long, conflicts_with = "worktrees")]
    claude_code_worktree_hook: bool,
}

pub fn run(ui: &Ui, args: Args) -> Result<()> {
    if args.delete_branch && args.keep_branch {
        return Err(usage("--delete-branch and --keep-branch cannot be used together", "Leave one of them out."));
    }
    let delete_branch = (args.delete_branch || args.keep_branch).then_some(args.delete_branch);
    let options =
        Options { force: args.force, no_hooks: args.no_hooks, purge: args.purge, delete_branch, unasked: false };
    if args.claude_code_worktree_hook {
        return ui.delegate(ui.unattended(Handover::Nowhere, Verbosity::Quiet), |ui| as_agent_hook(ui, options));
    }
    let context = Context::discover(ui)?;
    upkeep::start_if_due(&context);

    // A wrong name or an untrusted config stops the command before anything is removed.
    let (mut targets, already_removed) = targets(&context, &args.worktrees)?;
    if let Some(main) = targets.iter().find(|tree| tree.is_main) {
        return removable::check(&context.repo, main);
    }
    // A nested worktree must go before the one around it.
    targets.sort_by_key(|tree| Reverse(tree.path.components().count()));
    let removals: Vec<_> =
        targets.into_iter().map(|tree| Removal::prepare(&context, tree, options)).collect::<Result<_>>()?;

    for removal in removals {
        if let Err(error) = removal.run(&context) {
            ui.fail(&error);
        }
    }
    // What an interrupted run had left to do.
    for entry in already_removed {
        ui.info(format_args!("'{}' is already in the trash.", entry.record.name));
        Ports::noted(&entry.admin_dir()).release(&context.repo)?;
        if let Some(branch) = entry.record.branch.as_ref().filter(|_| args.delete_branch) {
            remove::delete_branch_if_landed(&context, branch, None)?;
        }
        if args.purge {
            entry.delete(&context.repo)?;
        }
    }
    Ok(())
}

/// The agent has already decided, and cannot be asked. Whatever it left uncommitted is in the trash.
fn as_agent_hook(ui: &Ui, options: Options) -> Result<()> {
    let path = agent_hook::read_field("worktree_path")?;
    let context = Context::discover(ui)?;
    let Some(worktree) = context.repo.worktree_at(&paths::resolve(&context.repo.cwd().join(&path)))? else {
        ui.warn(format_args!("{path} is not a worktree of this repository, so nothing was removed"));
        return Ok(());
    };
    Removal::prepare(&context, worktree, Options { force: true, unasked: !options.force, ..options })?
        .run(&context)
        .map(drop)
}

fn targets(context: &Context, names: &[String]) -> Result<(Vec<Worktree>, Vec<trash::Entry>)> {
    let repo = &context.repo;
    if names.is_empty() {
        return Ok((vec![repo.current_worktree()?], Vec::new()));
    }
    let (mut targets, mut already_removed) = (Vec::<Worktree>::new(), Vec::new());
    for name in names {
        match repo.find_worktree(name)? {
            Some(tree) if targets.iter().any(|known| known.path == tree.path) => {}
            Some(tree) => targets.push(tree),
            None => already_removed.push(trash::find(repo, name).ok_or_else(|| remove::unknown(name))?),
        }
    }
    Ok((targets, already_removed))
}
