use anyhow::Result;

use super::dialogs::start::{self, Branching, Manner, Request, Steps};
use crate::context::Context;
use crate::ops::upkeep;
use crate::shell::handover::Handover;
use crate::shell::{agent_hook, candidates};
use crate::ui::{Ui, Verbosity};

/// Create a worktree for a branch, or go to the one it has
#[derive(clap::Args)]
#[command(after_help = "Examples:
  # A new branch, from where you are
  vibe start feat/login
  # A new branch, from another one
  vibe start fix/crash --base origin/main
  # A colleague's branch
  vibe start their-branch --fetch")]
pub struct Args {
    /// A new or existing branch
    #[arg(required_unless_present = "claude_code_worktree_hook", add = candidates::branches())]
    branch: Option<String>,
    #[command(flatten)]
    branching: Branching,
    #[command(flatten)]
    steps: Steps,
    /// Ask nothing; a worktree that is in the way goes to the trash
    #[arg(short, long)]
    force: bool,
    /// Act as Claude Code's WorktreeCreate hook: read the name from stdin, print the path
    #[arg(long)]
    claude_code_worktree_hook: bool,
}

pub fn run(ui: &Ui, args: Args) -> Result<()> {
    let branch = args.branch.map_or_else(|| agent_hook::read_field("name"), Ok)?;
    let manner = if args.force { Manner::Force } else { Manner::Ask };
    let request = Request { branch, branching: args.branching, steps: args.steps, manner, ..Request::default() };
    let work = |ui: &Ui| {
        let context = Context::discover(ui)?;
        if !request.steps.dry_run {
            upkeep::start_if_due(&context);
        }
        start::run(&context, &request).map(drop)
    };
    if args.claude_code_worktree_hook {
        ui.delegate(ui.unattended(Handover::BarePath, Verbosity::Normal), work)
    } else {
        work(ui)
    }
}
