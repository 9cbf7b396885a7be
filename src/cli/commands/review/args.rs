use std::path::PathBuf;

use crate::cli::commands::candidates;
use crate::cli::flows::launch::Launch;
use crate::forge::Reference;

/// Check out a pull request, or have your reviewer judge one
#[derive(clap::Args)]
#[command(after_help = "Examples:
  # Start its worktree, or bring that up to date
  vibe review 42
  # Run the [review] command, and post its verdict
  vibe review 42 --run --post
  # Review the current branch, without GitHub
  vibe review --run --spec task.md")]
pub struct Args {
    /// A pull request's number or URL; several with --run
    #[arg(
        value_name = "PULL_REQUEST",
        value_parser = Reference::pull_request,
        required_unless_present_any = ["run", "command"],
        add = candidates::pull_requests()
    )]
    pub pull_requests: Vec<Reference>,
    /// Run hooks in a fork's worktree without asking
    #[arg(long, conflicts_with = "no_hooks")]
    pub hooks: bool,
    /// Run no hooks
    #[arg(long)]
    pub no_hooks: bool,
    /// Copy no files or directories
    #[arg(long)]
    pub no_copy: bool,
    /// Leave submodules empty
    #[arg(long)]
    pub no_submodules: bool,
    /// Show what would happen, and change nothing
    #[arg(short = 'n', long)]
    pub dry_run: bool,
    /// Run the [review] command; the exit code is 1 if it says to fix
    #[arg(long, help_heading = "Reviewing")]
    pub run: bool,
    /// Read the spec from this file instead of the linked issue
    #[arg(long, value_name = "FILE", requires = "run", help_heading = "Reviewing")]
    pub spec: Option<PathBuf>,
    /// Passed to the command, which may choose its model by it
    #[arg(long, requires = "run", help_heading = "Reviewing")]
    pub tier: Option<String>,
    /// Post the verdict to GitHub
    #[arg(long, requires = "run", help_heading = "Reviewing")]
    pub post: bool,
    /// Review even if CI is not green or the change is large
    #[arg(short, long, requires = "run", help_heading = "Reviewing")]
    pub force: bool,
    /// Print the verdict as JSON
    #[arg(long, requires = "run", help_heading = "Reviewing")]
    pub json: bool,
    #[command(flatten)]
    pub launch: Launch,
}
