use anyhow::Result;

use super::candidates;
use crate::cli::flows::branches::ChoiceFlags;
use crate::cli::flows::prune::Consent;
use crate::cli::flows::sync::{self as flow, Extent, Request};
use crate::config::SyncStrategy;
use crate::context::Context;
use crate::ui::Ui;

/// Bring worktrees up to date with their bases
///
/// It fetches, then rebases each branch's own commits, parents first. A worktree that would conflict
/// stays as it was, and so does a dirty one without --carry. Nothing is pushed.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  # The worktree you are in
  vibe sync
  # Every worktree, and remove what has been merged
  vibe sync --all --prune
  # Take uncommitted changes along
  vibe sync --carry
  # This branch, its ancestors and its descendants
  vibe sync --stack
  # Take a branch out of its stack
  vibe sync feat/b --onto main
  # Stop in a conflict, resolve it, and go on
  vibe sync feat/a --resolve
  vibe sync --continue")]
pub struct Args {
    /// Worktrees or branches; the current worktree if none is given
    #[arg(value_name = "WORKTREE", add = candidates::worktrees_and_branches())]
    worktrees: Vec<String>,
    /// Every worktree, and the branches that they build on
    #[arg(short, long, conflicts_with = "worktrees")]
    all: bool,
    /// Also sync the branch's ancestors and descendants
    #[arg(long, conflicts_with = "all")]
    stack: bool,
    /// Give the branch this new base, and move its descendants with it
    #[arg(long, value_name = "BRANCH", conflicts_with_all = ["all", "stack", "merge"], add = candidates::bases())]
    onto: Option<String>,
    /// Merge the base in, and rewrite nothing
    #[arg(long)]
    merge: bool,
    /// Rebase, whatever the config says
    #[arg(long, conflicts_with = "merge")]
    rebase: bool,
    /// Sync a worktree that has uncommitted changes, and take them along
    #[arg(long, visible_alias = "autostash")]
    carry: bool,
    /// Skip a worktree that has uncommitted changes, whatever the config says
    #[arg(long, alias = "no-autostash", conflicts_with = "carry")]
    no_carry: bool,
    /// Then remove the worktrees and branches that have been merged
    #[arg(long)]
    prune: bool,
    /// With --prune: do not ask
    #[arg(short, long, requires = "prune")]
    yes: bool,
    /// Stop in a conflict, and go to its worktree
    #[arg(long)]
    resolve: bool,
    /// Finish the sync that has stopped in a conflict
    #[arg(long = "continue", conflicts_with_all = OF_A_NEW_SYNC)]
    resume: bool,
    /// Abort the sync that has stopped, and put every branch back
    #[arg(long, conflicts_with = "resume", conflicts_with_all = OF_A_NEW_SYNC)]
    abort: bool,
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

const OF_A_NEW_SYNC: [&str; 12] = [
    "worktrees",
    "all",
    "stack",
    "onto",
    "merge",
    "rebase",
    "carry",
    "no_carry",
    "prune",
    "resolve",
    "keep_commits",
    "drop_commits",
];

pub fn run(ui: &Ui, args: Args) -> Result<()> {
    let Args { worktrees: names, resolve, no_fetch, dry_run, .. } = args;
    let strategy = if args.merge {
        Some(SyncStrategy::Merge)
    } else if args.rebase {
        Some(SyncStrategy::Rebase)
    } else {
        None
    };
    let extent = match args.onto {
        Some(base) => Extent::Onto(base),
        None if args.all => Extent::All,
        None if args.stack => Extent::Stack,
        None => Extent::Named,
    };
    let context = Context::discover(ui)?;
    let items = if args.resume {
        flow::resume(&context, dry_run)?
    } else if args.abort {
        flow::abort(&context, dry_run)?
    } else {
        let choice = args.choice.choice();
        let carry = (args.carry || args.no_carry).then_some(args.carry);
        let prune = args.prune.then_some(if args.yes { Consent::Given } else { Consent::Ask });
        flow::run(&context, &Request { names, extent, strategy, carry, no_fetch, resolve, choice, prune, dry_run })?
    };
    if args.json { ui.json(&items) } else { Ok(()) }
}
