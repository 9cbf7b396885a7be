use anyhow::Result;

use super::candidates;
use crate::cli::flows::branches::ChoiceFlags;
use crate::cli::flows::merge::{self as flow, Request};
use crate::cli::flows::processes::OnRunning;
use crate::config::MergeStrategy;
use crate::context::Context;
use crate::ops::expiry;
use crate::ui::Ui;

/// Land a worktree's commits in its base, then remove it
///
/// It rebases, runs the pre_merge hooks on the very files that will land, and fast-forwards the
/// base. `vibe undo` takes all of it back. Nothing is fetched or pushed.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  # The worktree you are in
  vibe merge
  vibe merge feat/a feat/b
  vibe merge --stack
  vibe merge --commit 'Fix the typo'
  vibe merge --squash -m 'Add the login form'
  vibe merge fix/crash --into release/2 --keep")]
pub struct Args {
    /// Names or paths; the current worktree if none is given
    #[arg(value_name = "WORKTREE", add = candidates::removable_worktrees())]
    worktrees: Vec<String>,
    /// The branch to merge into, in place of the base
    #[arg(long, value_name = "BRANCH", add = candidates::branches())]
    into: Option<String>,
    /// First merge the branch's ancestors, from the bottom of the stack
    #[arg(long)]
    stack: bool,
    /// Land it as one commit
    #[arg(long, group = "strategy")]
    squash: bool,
    /// Land it with a merge commit
    #[arg(long, group = "strategy")]
    no_ff: bool,
    /// Rebase and fast-forward, whatever the config says
    #[arg(long, group = "strategy")]
    rebase: bool,
    /// The message of the squash or the merge commit
    #[arg(short, long, allow_hyphen_values = true)]
    message: Option<String>,
    /// First commit all the uncommitted work, with this message
    #[arg(long, value_name = "MESSAGE", allow_hyphen_values = true)]
    commit: Option<String>,
    #[command(flatten)]
    choice: ChoiceFlags,
    /// Keep the worktree and its branch
    #[arg(long)]
    keep: bool,
    /// Stop the processes that run in it or listen on its ports
    #[arg(long, conflicts_with = "keep")]
    stop: bool,
    /// Run none of the config's hooks, pre_merge included
    #[arg(long)]
    no_hooks: bool,
    /// Show the plan, and change nothing
    #[arg(short = 'n', long)]
    dry_run: bool,
    /// Print JSON too
    #[arg(long)]
    json: bool,
}

pub fn run(ui: &Ui, args: Args) -> Result<()> {
    let Args { worktrees: names, into, stack, message, keep, no_hooks, dry_run, .. } = args;
    let strategy = if args.squash {
        Some(MergeStrategy::Squash)
    } else if args.no_ff {
        Some(MergeStrategy::NoFf)
    } else if args.rebase {
        Some(MergeStrategy::Rebase)
    } else {
        None
    };
    let on_running = OnRunning::from_flags(args.stop, false);
    let context = Context::discover(ui)?;
    let items = flow::run(
        &context,
        &Request {
            names,
            into,
            stack,
            strategy,
            message,
            commit: args.commit,
            choice: args.choice.choice(),
            keep,
            on_running,
            no_hooks,
            dry_run,
        },
    )?;
    if !dry_run {
        expiry::start_if_due(&context);
    }
    if args.json { ui.json(&items) } else { Ok(()) }
}
