use anyhow::Result;

use super::candidates;
use crate::cli::flows::push::{self as flow, Request};
use crate::context::Context;
use crate::ops::push::plan::Extent;
use crate::ui::Ui;

/// Push a branch or its stack, and open its pull requests
///
/// All the branches go in one atomic push. A rebased branch is force-pushed, but never over a commit
/// that you have not taken in with `vibe sync`.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  # The branch you are on
  vibe push
  # The whole stack, with a pull request for each branch
  vibe push --stack --pr
  vibe push feat/a --pr --draft")]
pub struct Args {
    /// Worktrees or branches; the current one if none is given
    #[arg(value_name = "NAME", add = candidates::worktrees_and_branches())]
    names: Vec<String>,
    /// Also push the branch's ancestors and descendants
    #[arg(long)]
    stack: bool,
    /// Open the missing pull requests, and correct the bases of the others
    #[arg(long)]
    pr: bool,
    /// With --pr: open them as drafts
    #[arg(long, requires = "pr")]
    draft: bool,
    /// Show the plan, and change nothing
    #[arg(short = 'n', long)]
    dry_run: bool,
    /// Print JSON too
    #[arg(long)]
    json: bool,
}

pub fn run(ui: &Ui, Args { names, stack, pr, draft, dry_run, json }: Args) -> Result<()> {
    let request = Request { names, extent: Extent { stack, pull_requests: pr }, draft, dry_run };
    let items = flow::run(&Context::discover(ui)?, &request)?;
    if json { ui.json(&items) } else { Ok(()) }
}
