use anyhow::Result;

use crate::context::Context;
use crate::ui::Ui;
use crate::worktree::start::{self, Branching, Request, Steps};
use crate::worktree::trash;

/// Create a worktree for a branch, or go to the one it has
#[derive(clap::Args)]
#[command(after_help = "Examples:
  vibe start feat/login                       a new branch, from where you are
  vibe start fix/crash --base origin/main     a new branch, from another one
  vibe start their-branch                     a branch that exists here or on a remote")]
pub struct Args {
    /// A new or existing branch
    branch: String,
    #[command(flatten)]
    branching: Branching,
    #[command(flatten)]
    steps: Steps,
    /// Ask nothing; a worktree that is in the way goes to the trash
    #[arg(short, long)]
    force: bool,
    /// Accepted for compatibility; an existing branch is always reused
    #[arg(long)]
    reuse: bool,
}

pub fn run(ui: &Ui, args: Args) -> Result<()> {
    let context = Context::discover(ui)?;
    let Args { branch, branching, steps, force, .. } = args;
    if !steps.dry_run {
        trash::expiry::start_if_due(&context);
    }
    start::start(&context, &Request { branch, branching, steps, force }).map(drop)
}
