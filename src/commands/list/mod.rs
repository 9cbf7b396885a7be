mod extras;

use anyhow::Result;

use crate::config::Config;
use crate::context::Context;
use crate::listing::filter::Selection;
use crate::listing::{self, Depth, output};
use crate::summary::Freshness;
use crate::ui::Ui;
use crate::worktree::trash;
use extras::Extras;

/// Show every worktree: its base, age, status and summary
#[derive(clap::Args)]
#[command(after_help = "Examples:
  vibe list --recent 1w --dirty     touched this week, and not committed
  vibe list --stale 30d             candidates for cleaning
  vibe list --json | jq -r '.[].path'")]
pub struct Args {
    /// Print JSON instead of a table
    #[arg(long)]
    json: bool,
    /// Add commits ahead of and behind the base, unpushed commits, and the path
    #[arg(short, long)]
    long: bool,
    /// Add each pull request, with its CI result and review decision (runs gh)
    #[arg(long)]
    pr: bool,
    /// Ask for summaries again, even those that are cached
    #[arg(long, conflicts_with = "no_summary")]
    refresh: bool,
    /// Leave summaries out, and run no summary command
    #[arg(long)]
    no_summary: bool,
    #[command(flatten)]
    selection: Selection,
}

pub fn run(ui: &Ui, args: Args) -> Result<()> {
    let context = Context::discover(ui)?;
    let config = Config::of_main_worktree(&context).unwrap_or_else(|error| {
        ui.warn_of(&error);
        Config::default()
    });
    let provider = config.summary().filter(|_| !args.no_summary);

    let worktrees = context.repo.worktrees()?;
    let depth = if provider.is_some() { Depth::Content } else { Depth::Count };
    let mut rows = listing::rows(&context, worktrees.clone(), &args.selection, Some(depth))?;
    if args.long {
        listing::add_distances(&context.repo, &mut rows)?;
    }
    let extras = Extras::gather(&context, &rows, &args)?;
    if let Some(provider) = provider {
        let freshness = if args.refresh { Freshness::Refresh } else { Freshness::Cached };
        listing::add_summaries(&context, &mut rows, &worktrees, &provider, freshness);
    }

    trash::expiry::start_if_due(&context);
    if args.json {
        return ui.json(&output::json(&rows, |row| extras.fields(row)));
    }
    if rows.is_empty() {
        ui.info("No worktrees match.");
        return Ok(());
    }
    ui.report(|surface| {
        output::table(&rows, context.repo.current(), |table| extras.add_columns(table)).render(surface)
    })?;
    for row in &rows {
        if let Some(problem) = &row.worktree.problem {
            ui.info(format_args!("{}: {problem} ({})", row.worktree.name, row.worktree.path.display()));
        }
    }
    Ok(())
}
