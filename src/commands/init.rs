use std::io::Write;
use std::path::Path;

use anyhow::{Context as _, Result};

use crate::config::file;
use crate::context::Context;
use crate::error::failure;
use crate::sys::paths;
use crate::ui::Ui;

/// Write a first .vibe.toml from what is in the repository
#[derive(clap::Args)]
#[command(after_help = "Examples:
  vibe init && vibe trust")]
pub struct Args {}

/// Lock files and their install commands. Within one language, the first that is present wins.
const INSTALLERS: [&[(&str, &str)]; 7] = [
    &[
        ("pnpm-lock.yaml", "pnpm install --frozen-lockfile"),
        ("bun.lock", "bun install --frozen-lockfile"),
        ("bun.lockb", "bun install --frozen-lockfile"),
        ("yarn.lock", "yarn install"),
        ("package-lock.json", "npm ci"),
        ("deno.lock", "deno install"),
    ],
    &[("uv.lock", "uv sync"), ("poetry.lock", "poetry install"), ("Pipfile.lock", "pipenv sync")],
    &[("Cargo.lock", "cargo fetch")],
    &[("go.sum", "go mod download")],
    &[("Gemfile.lock", "bundle install")],
    &[("composer.lock", "composer install")],
    &[("mix.lock", "mix deps.get")],
];

pub fn run(ui: &Ui, _: Args) -> Result<()> {
    let context = Context::discover(ui)?;
    let root = context.repo.origin()?;
    let path = root.join(file::SHARED);
    if paths::occupied(&path) {
        return Err(failure(format!("{} already exists", path.display()), "Edit it, or move it away first."));
    }
    let is_env_file = |name: &str| name == ".env" || name == ".envrc" || name.starts_with(".env.");
    let ignored = context.repo.ignored(&root)?;
    let env_files = ignored.iter().filter(|path| is_env_file(&paths::file_name(path)) && root.join(path).is_file());
    let text = template(env_files.filter_map(|path| path.to_str()).collect(), installers(&root));

    std::fs::File::create_new(&path)
        .and_then(|mut file| file.write_all(text.as_bytes()))
        .with_context(|| format!("cannot write {}", path.display()))?;
    ui.info(format_args!("Wrote {}. Read it, then run `vibe trust`.", path.display()));
    Ok(())
}

fn installers(root: &Path) -> Vec<&'static str> {
    let present =
        INSTALLERS.iter().filter_map(|language| language.iter().find(|(lock_file, _)| root.join(lock_file).exists()));
    present.map(|(_, command)| *command).collect()
}

fn template(env_files: Vec<&str>, installers: Vec<&str>) -> String {
    let setting = |key: &str, values: Vec<&str>, example: &str| match values.is_empty() {
        true => format!("# {key} = [\"{example}\"]"),
        false => format!("{key} = {}", toml::Value::from(values)),
    };
    format!(
        "# Settings for vibe, the git worktree manager. Run `vibe trust` after each change.

[copy]
# Ignored files that a new worktree needs. Globs work too.
{}

[hooks]
# Run in the new worktree. There are also pre_start, pre_clean and post_clean.
{}

# A SUMMARY column for `vibe list`, from a command of your own.
# [summary]
# command = \"./summary.sh\"
",
        setting("files", env_files, ".env"),
        setting("post_start", installers, "make setup"),
    )
}
