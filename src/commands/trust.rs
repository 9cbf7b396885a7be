use anyhow::Result;

use crate::config::file::{self, ConfigFile};
use crate::config::schema::FileConfig;
use crate::config::{Hook, trust};
use crate::context::Context;

use crate::ui::Ui;

/// Allow the commands in .vibe.toml and .vibe.local.toml to run
///
/// Trust covers the files as they are now, in every worktree of this repository. Run it again
/// after a file changes.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  vibe trust")]
pub struct Args {}

pub fn run(ui: &Ui, _: Args) -> Result<()> {
    let context = Context::discover(ui)?;
    let repo = &context.repo;
    let files = ConfigFile::required(repo)?;
    context.settings()?;

    let mut approved = String::from("Trusted files:");
    for file in &files {
        approved += &format!("\n  {}", file.path.display());
        for (label, value) in powers(&file.parse(ui)?) {
            approved += &format!("\n    {label}: {}", value.trim().replace('\n', "\n      "));
        }
    }
    trust::grant(repo, &files)?;
    ui.info(approved);

    if files.iter().any(|file| file.name == file::LOCAL) && repo.exclude(file::LOCAL)? {
        ui.info(format_args!("Added {} to info/exclude, so git ignores it.", file::LOCAL));
    }
    Ok(())
}

/// Everything that the file can run or copy.
fn powers(config: &FileConfig) -> Vec<(String, &String)> {
    let labelled = |label: &str, value| (label.to_owned(), value);
    let hooks = Hook::ALL
        .into_iter()
        .flat_map(|hook| config.hooks.edit(hook).items().map(move |command| (hook.to_string(), command)));
    let copies = config.copy.files().items().chain(config.copy.dirs().items()).map(|pattern| labelled("copy", pattern));
    copies
        .chain(hooks)
        .chain(config.worktree.path_script.iter().map(|script| labelled("path_script", script)))
        .chain(config.worktree.path.iter().map(|template| labelled("path", template)))
        .chain(config.ports.iter().map(|(name, purpose)| (format!("port {}", name.0), purpose)))
        .chain(config.review.command.iter().map(|command| labelled("review", command)))
        .chain(config.review.reviewer_token_env.iter().map(|name| labelled("reviewer_token_env", name)))
        .chain(config.summary.command.iter().map(|command| labelled("summary", command)))
        .collect()
}
