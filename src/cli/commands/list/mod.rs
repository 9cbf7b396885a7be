mod extras;

use std::collections::HashMap;

use anyhow::Result;

use super::selection::SelectionFlags;
use crate::context::Context;
use crate::ops::expiry;
use crate::ui::Ui;
use crate::view::listing::tree::Tree;
use crate::view::listing::{self, Detail};
use extras::{Extras, Wanted};

/// Show every worktree: its base, age, status and summary
#[derive(clap::Args)]
#[command(after_help = "Examples:
  vibe list --json | jq -r '.[].path'
  vibe list --tree
  # Touched this week, and not committed
  vibe list --recent 1w --dirty
  # Candidates for cleaning
  vibe list --stale 30d")]
pub struct Args {
    /// Print JSON instead of a table
    #[arg(long)]
    json: bool,
    /// Add whether it merges, its lines and commits, its path, what runs there and its last subject
    #[arg(short, long)]
    long: bool,
    /// Draw the stacks, and what each branch needs next
    #[arg(long)]
    tree: bool,
    /// Add each worktree's `vibe score --changed`
    #[arg(long)]
    score: bool,
    /// Get summaries, scores and merge states anew, even those that are cached
    #[arg(long)]
    refresh: bool,
    /// Leave summaries out, and run no summary command
    #[arg(long)]
    no_summary: bool,
    /// Add each pull request, with its CI result and review decision (runs gh)
    #[arg(long)]
    pr: bool,
    #[command(flatten)]
    selection: SelectionFlags,
}

pub fn run(ui: &Ui, args: Args) -> Result<()> {
    if args.json { ui.delegate(ui.for_json_readers(), |ui| list(ui, args)) } else { list(ui, args) }
}

fn list(ui: &Ui, args: Args) -> Result<()> {
    let context = Context::discover(ui)?.offline();
    let live = if args.json || args.tree { None } else { ui.live() };
    let detail = Detail { long: args.long, score: args.score, refresh: args.refresh, no_summary: args.no_summary };
    let selection = args.selection.into_selection();
    let read = || {
        anyhow::Ok(if args.tree {
            (Some(Tree::read(&context, &selection, detail)?), Vec::new())
        } else {
            (None, listing::complete(&context, &selection, detail, live.as_ref())?)
        })
    };
    let (mut tree, mut flat) = read()?;
    let mut pull_requests = None;
    if args.pr {
        let (rows, known) = (tree.as_ref().map_or(&flat, |tree| &tree.rows), context.repo.merge_notes());
        let paths = rows.iter().map(|row| row.worktree.path.clone());
        let by_path: HashMap<_, _> = paths.zip(extras::pull_requests_of(&context, rows)?).collect();
        if context.repo.merge_notes() != known {
            (tree, flat) = read()?;
        }
        let rows = tree.as_ref().map_or(&flat, |tree| &tree.rows);
        pull_requests = Some(rows.iter().map(|row| by_path.get(&row.worktree.path).cloned().flatten()).collect());
    }
    let rows = tree.as_ref().map_or(&flat, |tree| &tree.rows);
    let extras = Extras::gather(&context, rows, Wanted { detail, pull_requests })?;
    expiry::start_if_due(&context);
    drop(live);
    rows.iter().filter_map(|row| row.unusable_record.as_ref()).for_each(|fault| ui.warn_of(fault));
    if args.json {
        let more = |row| extras.fields(row);
        return ui
            .json(&tree.as_ref().map_or_else(|| listing::json::rows(rows, more), |it| listing::json::tree(it, more)));
    }
    if tree.as_ref().map_or(rows.is_empty(), |tree| tree.lines.is_empty()) {
        ui.info("No worktrees match.");
        return Ok(());
    }
    let (current, add_extras) = (context.repo.current(), |table: &mut _| extras.add_columns(table));
    ui.report(|surface| match &tree {
        Some(tree) => tree.render(surface, current, args.long, add_extras),
        None => listing::table::whole(rows, current, add_extras).render(surface),
    })?;
    for row in rows {
        if let Some(problem) = &row.worktree.problem {
            ui.info(format_args!("{}: {problem} ({})", row.worktree.name, ui.path(&row.worktree.path)));
        }
    }
    if rows.iter().any(|row| row.worktree.problem.is_some()) {
        ui.info("After a move, run `git worktree repair <path>`; to let one go, `vibe clean <name>`.");
    }
    Ok(())
}
