//! `.vibe.toml` and its merge with `.vibe.local.toml`; the user's settings; trust.

pub mod file;
pub mod recent;
pub mod schema;
pub mod settings;
pub mod text;
pub mod trust;
mod unknown_keys;

use std::fmt;
use std::path::Path;
use std::time::Duration;

use anyhow::Result;
use serde::Serialize;

use crate::context::Context;
use file::ConfigFile;
use schema::{FileConfig, ListEdit};

/// The configuration in effect. Everything in it comes from trusted files.
#[derive(Default)]
pub struct Config {
    pub copy_files: Vec<String>,
    pub copy_dirs: Vec<String>,
    pub copy_concurrency: Option<usize>,
    hooks: std::collections::BTreeMap<Hook, Vec<String>>,
    pub placement: Option<Placement>,
    pub delete_branch: Option<bool>,
    summary_command: Option<String>,
    summary_timeout: Option<u64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Hook {
    PreStart,
    PostStart,
    PreClean,
    PostClean,
}

impl Hook {
    pub const ALL: [Hook; 4] = [Hook::PreStart, Hook::PostStart, Hook::PreClean, Hook::PostClean];
}

impl fmt::Display for Hook {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

/// How the path of a new worktree is chosen.
#[derive(Clone)]
pub enum Placement {
    Script(String),
    Template(String),
}

impl Placement {
    /// Within one file, the script wins.
    pub fn new(script: Option<String>, template: Option<String>) -> Option<Placement> {
        script.map(Placement::Script).or(template.map(Placement::Template))
    }
}

/// A command that is given JSON and answers within a time limit.
pub struct Provider<'a> {
    pub command: &'a str,
    pub timeout: Duration,
}

impl Config {
    /// From the worktree's own files, else the main worktree's, file by file.
    pub fn of_worktree(context: &Context, worktree: &Path) -> Result<Config> {
        let mut config = Config::default();
        for file in ConfigFile::in_effect(&context.repo, worktree)? {
            trust::require(context, &file)?;
            config.apply(file.parse(context.ui)?);
        }
        Ok(config)
    }

    pub fn of_main_worktree(context: &Context) -> Result<Config> {
        Config::of_worktree(context, &context.repo.home()?)
    }

    pub fn hook(&self, hook: Hook) -> &[String] {
        self.hooks.get(&hook).map_or(&[], Vec::as_slice)
    }

    /// An empty command turns summaries off, which lets a local file opt out.
    pub fn summary(&self) -> Option<Provider<'_>> {
        let command = self.summary_command.as_deref().filter(|command| !command.trim().is_empty())?;
        Some(Provider { command, timeout: Duration::from_secs(self.summary_timeout.unwrap_or(30)) })
    }

    /// Lays a file over what came before it.
    fn apply(&mut self, file: FileConfig) {
        edit(&mut self.copy_files, file.copy.files());
        edit(&mut self.copy_dirs, file.copy.dirs());
        for hook in Hook::ALL {
            edit(self.hooks.entry(hook).or_default(), file.hooks.edit(hook));
        }
        overlay(&mut self.copy_concurrency, file.copy.concurrency.map(|jobs| jobs.0 as usize));
        overlay(&mut self.placement, Placement::new(file.worktree.path_script, file.worktree.path));
        overlay(&mut self.delete_branch, file.clean.delete_branch);
        overlay(&mut self.summary_command, file.summary.command);
        overlay(&mut self.summary_timeout, file.summary.timeout_seconds.map(|seconds| seconds.0));
    }
}

fn edit(list: &mut Vec<String>, edit: ListEdit) {
    *list = [edit.prepend, edit.replace.unwrap_or(list), edit.append].concat();
}

fn overlay<T>(value: &mut Option<T>, newer: Option<T>) {
    *value = newer.or(value.take());
}
