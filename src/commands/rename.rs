use anyhow::Result;

use crate::context::Context;
use crate::ops::rename;
use crate::ui::Ui;

/// Rename this worktree's branch and directory together
#[derive(clap::Args)]
#[command(after_help = "Examples:
  # Give a scratch worktree its real name
  vibe rename feat/login")]
pub struct Args {
    /// The new branch name
    name: String,
    /// Show what would happen, and change nothing
    #[arg(short = 'n', long)]
    dry_run: bool,
}

pub fn run(ui: &Ui, args: Args) -> Result<()> {
    let context = Context::discover(ui)?;
    let plan = rename::Plan::new(&context, context.repo.current_worktree()?, args.name)?;
    if plan.changes_nothing() {
        ui.info("It has that name already.");
    } else if args.dry_run {
        ui.info(format_args!("[dry-run] Would rename {plan}"));
    } else {
        plan.carry_out(&context)?;
        ui.info(format_args!("Renamed {plan}"));
    }
    Ok(())
}
