//! A trusted `npm install` still runs whatever the worktree holds, so a fork's code needs a yes of its own.

use std::path::Path;

use anyhow::Result;

use crate::context::Context;
use crate::text;
use crate::ui::{OnEnter, Ui};

/// Whether these hooks may run in the worktree at `dir`.
pub fn allows_hooks_in(context: &Context, dir: &Path, commands: &[String]) -> Result<bool> {
    if commands.is_empty() {
        return Ok(true);
    }
    Ok(match context.repo.fork_worktree_at(dir)? {
        Some(worktree) => ask(context.ui, &worktree.name, commands),
        None => true,
    })
}

/// `name` is that of the fork's worktree.
pub fn ask(ui: &Ui, name: &str, commands: &[String]) -> bool {
    let risk = format!("'{name}' comes from a fork, and these hooks could run its code:\n{}", text::excerpt(commands));
    if !ui.is_interactive() {
        ui.warn(format_args!("skipped the hooks (`vibe review --hooks` runs those of a start). {risk}"));
        return false;
    }
    ui.ask_yes_or_no(&format!("{risk}\nRun them?"), OnEnter::No)
}
