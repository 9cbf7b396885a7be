use std::ffi::OsString;

use anyhow::Result;

use crate::context::Context;
use crate::error::failure;
use crate::listing::filter::Selection;
use crate::sys::process;
use crate::ui::Ui;
use crate::worktree::hooks::Scene;
use crate::worktree::ports::Ports;
use crate::{listing, text};

/// Run a command in each worktree, and fail if it fails in any
#[derive(clap::Args)]
#[command(after_help = "Examples:
  vibe exec -- git fetch
  vibe exec --dirty -- git diff --stat
  # One quoted word runs in a shell
  vibe exec --recent 1d -- 'make && make test'")]
pub struct Args {
    #[command(flatten)]
    selection: Selection,
    /// The program and its arguments
    #[arg(last = true, required = true, help_heading = "Arguments")]
    command: Vec<OsString>,
}

pub fn run(ui: &Ui, args: Args) -> Result<()> {
    let context = Context::discover(ui)?;
    let rows = listing::rows(&context, context.repo.worktrees()?, &args.selection, None)?;
    if rows.is_empty() {
        ui.info("No worktrees match.");
    }
    let config = context.main_config_or_none();
    let home = context.repo.home()?;
    let label_width = rows.iter().map(|row| text::width(&row.worktree.name)).max().unwrap_or(0);
    let mut failures = Vec::new();
    for worktree in rows.iter().map(|row| &row.worktree) {
        if let Some(problem) = &worktree.problem {
            ui.warn(format_args!("skipped {}: {problem}", worktree.name));
            continue;
        }
        let mut command = process::typed(&args.command, &worktree.path);
        Scene::new(&context.repo, &worktree.path, &home, &Ports::ensure(&context.repo, &config, worktree)?)
            .tell(&mut command);
        let labeller = ui.labeller(&worktree.name, label_width);
        match process::run_by_line(&mut command, |stream, line| labeller.write(stream, line)) {
            Ok(status) if status.success() => {}
            Ok(status) => failures.push(format!("{}: {}", worktree.name, process::describe_exit(status))),
            Err(error) => failures.push(format!("{}: {error:#}", worktree.name)),
        }
    }
    if failures.is_empty() {
        return Ok(());
    }
    let message = format!(
        "the command failed in {} of {}:\n{}",
        failures.len(),
        text::count(rows.len(), "worktree"),
        text::excerpt(&failures)
    );
    Err(failure(message, "`vibe jump <name>` takes you to one of them."))
}
