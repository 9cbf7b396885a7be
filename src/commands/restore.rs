use std::path::PathBuf;

use anyhow::Result;

use crate::context::Context;
use crate::ui::Ui;
use crate::worktree::restore;

/// Bring a removed worktree back from the trash, and go there
#[derive(clap::Args)]
#[command(after_help = "Examples:
  vibe restore                          the one removed last
  vibe restore feat/login
  vibe restore feat/login --to ../old   when its place is taken")]
pub struct Args {
    /// A name or id from `vibe trash`; the latest if none is given
    name: Option<String>,
    /// Restore it to this path instead of its old one
    #[arg(long, value_name = "PATH")]
    to: Option<PathBuf>,
}

pub fn run(ui: &Ui, args: Args) -> Result<()> {
    let context = Context::discover(ui)?;
    let path = restore::by_name(&context, args.name.as_deref(), args.to.as_deref())?;
    ui.move_to(&path)
}
