use anyhow::Result;

use super::candidates;
use crate::cli::flows::branches::ChoiceFlags;
use crate::cli::flows::sync::{self as flow, Request};
use crate::config::SyncStrategy;
use crate::context::Context;
use crate::ui::Ui;

/// Bring worktrees up to date with their bases
///
/// It fetches, then rebases each branch's own commits, parents first. A worktree that is dirty, or
/// that would conflict, stays as it was. Nothing is pushed.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  # The worktree you are in
  vibe sync
  vibe sync --all
  # Stop in the conflict, and finish with git
  vibe sync feat/a --resolve")]
pub struct Args {
    /// Worktrees or branches; the current worktree if none is given
    #[arg(value_name = "WORKTREE", add = candidates::worktrees())]
    worktrees: Vec<String>,
    /// Every worktree, and the branches that they build on
    #[arg(short, long, conflicts_with = "worktrees")]
    all: bool,
    /// Merge the base in, and rewrite nothing
    #[arg(long)]
    merge: bool,
    /// Rebase, whatever the config says
    #[arg(long, conflicts_with = "merge")]
    rebase: bool,
    /// Stop in a conflict, for you to finish with git
    #[arg(long)]
    resolve: bool,
    #[command(flatten)]
    choice: ChoiceFlags,
    /// Use what has been fetched
    #[arg(long)]
    no_fetch: bool,
    /// Show the plan, and change nothing
    #[arg(short = 'n', long)]
    dry_run: bool,
    /// Print JSON too
    #[arg(long)]
    json: bool,
}

pub fn run(ui: &Ui, args: Args) -> Result<()> {
    let Args { worktrees: names, all, merge, rebase, resolve, choice, no_fetch, dry_run, json } = args;
    let strategy = if merge {
        Some(SyncStrategy::Merge)
    } else if rebase {
        Some(SyncStrategy::Rebase)
    } else {
        None
    };
    let context = Context::discover(ui)?;
    let items =
        flow::run(&context, &Request { names, all, strategy, no_fetch, resolve, choice: choice.choice(), dry_run })?;
    if json { ui.json(&items) } else { Ok(()) }
}
