//! The command line. Doc comments here and in `commands/` are the help.

use anyhow::Result;
use clap::{ArgAction, Parser, Subcommand};

use crate::commands::*;
use crate::ui::{Ui, Verbosity};

/// A fast git worktree manager that never loses work
#[derive(Parser)]
#[command(name = "vibe", version, disable_version_flag = true, max_term_width = 100)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    /// Print the version
    #[arg(short = 'v', long, action = ArgAction::Version)]
    version: (),
    /// Show each git command, and hooks' output in place of the progress tree
    #[arg(short = 'V', long, global = true, help_heading = "Global options")]
    verbose: bool,
    /// Show only results, warnings and errors
    #[arg(short, long, global = true, help_heading = "Global options")]
    quiet: bool,
}

#[derive(Subcommand)]
pub enum Command {
    Start(start::Args),
    List(list::Args),
    Clean(clean::Args),
    Restore(restore::Args),
    Trash(trash::Args),
    Trust(trust::Args),
    Untrust(untrust::Args),
    ShellSetup(shell_setup::Args),
}

impl Cli {
    pub fn verbosity(&self) -> Verbosity {
        match (self.quiet, self.verbose) {
            (true, _) => Verbosity::Quiet,
            (_, true) => Verbosity::Verbose,
            _ => Verbosity::Normal,
        }
    }
}

impl Command {
    pub fn run(self, ui: &Ui) -> Result<()> {
        match self {
            Command::Start(args) => start::run(ui, args),
            Command::List(args) => list::run(ui, args),
            Command::Clean(args) => clean::run(ui, args),
            Command::Restore(args) => restore::run(ui, args),
            Command::Trash(args) => trash::run(ui, args),
            Command::Trust(args) => trust::run(ui, args),
            Command::Untrust(args) => untrust::run(ui, args),
            Command::ShellSetup(args) => shell_setup::run(ui, args),
        }
    }
}
