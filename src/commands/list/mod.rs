mod extras;

use anyhow::Result;

use crate::context::Context;
use crate::listing::filter::Selection;
use crate::listing::{self, Detail};
use crate::ops::upkeep;
use crate::ui::Ui;
use extras::Extras;

/// Show every worktree: its base, age, status and summary
#[derive(clap::Args)]
#[command(after_help = "Examples:
  vibe list --json | jq -r '.[].path'
  # Touched this week, and not committed
  vibe list --recent 1w --dirty
  # Candidates for cleaning
  vibe list --stale 30d")]
pub struct Args {
    /// Print JSON instead of a table
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    detail: Detail,
    /// Add each pull request, with its CI result and review decision (runs gh)
    #[arg(long)]
    pr: bool,
    #[command(flatten)]
    selection: Selection,
}

pub fn run(ui: &Ui, args: Args) -> Result<()> {
    if args.json { ui.delegate(ui.for_json_readers(), |ui| list(ui, args)) } else { list(ui, args) }
}

fn list(ui: &Ui, args: Args) -> Result<()> {
    let context = Context::discover(ui)?.offline();
    let live = if args.json { None } else { ui.live() };
    let rows = listing::complete(&context, &args.selection, args.detail, live.as_ref())?;
    let extras = Extras::gather(&context, &rows, &args)?;
    upkeep::start_if_due(&context);
    drop(live);
    if args.json {
        return ui.json(&listing::json::rows(&rows, |row| extras.fields(row)));
    }
    if rows.is_empty() {
        ui.info("No worktrees match.");
        return Ok(());
    }
    ui.report(|surface| {
        listing::table::whole(&rows, context.repo.current(), |table| extras.add_columns(table)).render(surface)
    })?;
    for row in &rows {
        if let Some(problem) = &row.worktree.problem {
            ui.info(format_args!("{}: {problem} ({})", row.worktree.name, ui.path(&row.worktree.path)));
        }
    }
    if rows.iter().any(|row| row.worktree.problem.is_some()) {
        ui.info("After a move, run `git worktree repair <path>`; to let one go, `vibe clean <name>`.");
    }
    Ok(())
}
