use anyhow::Result;

use super::candidates;
use super::dialogs::launch::Launch;
use super::dialogs::start::{self, Branching, Manner, Request, Steps};
use super::dialogs::{agent_hooks, agent_input};
use crate::context::Context;
use crate::error::usage;
use crate::ops::upkeep;
use crate::shell::handover::Handover;
use crate::ui::{Ui, Verbosity};

/// Create a worktree for a branch, or go to the one it has
#[derive(clap::Args)]
#[command(after_help = "Examples:
  # A new branch, from where you are
  vibe start feat/login
  # A new branch, from another one
  vibe start fix/crash --base origin/main
  # A colleague's branch
  vibe start their-branch --fetch
  # With an agent in it
  vibe start fix/login -- claude \"fix the login\"")]
pub struct Args {
    /// A new or existing branch
    #[arg(required_unless_present_any = ["claude_code_worktree_hook", "command"], add = candidates::branches())]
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
    #[command(flatten)]
    launch: Launch,
}

pub fn run(ui: &Ui, args: Args) -> Result<()> {
    let mut launch = args.launch;
    let branch = match args.branch {
        Some(branch) => branch,
        None if launch.is_empty() => agent_input::Input::from_stdin()?.required("name")?.to_owned(),
        None => launch.take_only_argument(|word| Ok(word.to_owned()))?,
    };
    if args.claude_code_worktree_hook && !launch.is_empty() {
        return Err(usage("--claude-code-worktree-hook runs no command", "Leave out what follows the `--`."));
    }
    let manner = if args.force { Manner::Force } else { Manner::Ask };
    let request =
        Request { branch, branching: args.branching, steps: args.steps, manner, launch, ..Request::default() };
    let work = |ui: &Ui| {
        let context = Context::discover(ui)?;
        if !request.steps.dry_run {
            upkeep::start_if_due(&context);
        }
        if args.claude_code_worktree_hook {
            return agent_hooks::create(&context, request);
        }
        start::run(&context, &request).map(drop)
    };
    if args.claude_code_worktree_hook {
        ui.delegate(ui.unattended(Handover::BarePath, Verbosity::Normal), work)
    } else {
        work(ui)
    }
}
