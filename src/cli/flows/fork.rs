//! A trusted `npm install` still runs whatever the worktree holds, so a fork's code needs a yes of its own.

use std::path::Path;

use anyhow::Result;

use crate::context::Context;
use crate::ops::setup::Hooks;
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

/// What a set-up's hooks are, and what the user has said about them.
pub struct PlannedHooks<'a> {
    pub commands: &'a [String],
    pub no_hooks: bool,
    pub dry_run: bool,
}

/// `fork` names the worktree to be set up, if it holds a fork's code that no flag has vouched for.
/// It may ask, so it comes before any progress is shown.
pub fn hooks_for_setup(context: &Context, origin: &Path, fork: Option<&str>, planned: PlannedHooks) -> Result<Hooks> {
    // `pre_start` runs in the origin, and the copies come from there. No flag vouches for that.
    let origin = context.repo.fork_worktree_at(origin)?.map(|tree| tree.name);
    let Some(name) = origin.as_deref().or(fork) else {
        return Ok(if planned.no_hooks { Hooks::Skip } else { Hooks::Run });
    };
    let asks = !planned.no_hooks && !planned.dry_run && !planned.commands.is_empty();
    Ok(if asks && ask(context.ui, name, planned.commands) { Hooks::Run } else { Hooks::Forbidden })
}

/// `name` is that of the fork's worktree.
fn ask(ui: &Ui, name: &str, commands: &[String]) -> bool {
    let risk = format!("'{name}' comes from a fork, and these hooks could run its code:\n{}", text::excerpt(commands));
    if !ui.is_interactive() {
        ui.warn(format_args!("skipped the hooks (`vibe review --hooks` runs those of a start). {risk}"));
        return false;
    }
    ui.ask_yes_or_no(&format!("{risk}\nRun them?"), OnEnter::No)
}
