mod checkout;
mod run;
mod spec;

use std::path::PathBuf;

use anyhow::Result;

use super::dialogs::launch::Launch;
use crate::commands::candidates;
use crate::context::Context;
use crate::error::usage;
use crate::github::Reference;
use crate::github::checks::Checks;
use crate::github::pull_request::PullRequest;
use crate::ui::Ui;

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
    pull_requests: Vec<Reference>,
    /// Run hooks in a fork's worktree without asking
    #[arg(long, conflicts_with = "no_hooks")]
    hooks: bool,
    /// Run no hooks
    #[arg(long)]
    no_hooks: bool,
    /// Copy no files or directories
    #[arg(long)]
    no_copy: bool,
    /// Leave submodules empty
    #[arg(long)]
    no_submodules: bool,
    /// Show what would happen, and change nothing
    #[arg(short = 'n', long)]
    dry_run: bool,
    /// Run the [review] command; the exit code is 1 if it says to fix
    #[arg(long, help_heading = "Reviewing")]
    run: bool,
    /// Read the spec from this file instead of the linked issue
    #[arg(long, value_name = "FILE", requires = "run", help_heading = "Reviewing")]
    spec: Option<PathBuf>,
    /// Passed to the command, which may choose its model by it
    #[arg(long, requires = "run", help_heading = "Reviewing")]
    tier: Option<String>,
    /// Post the verdict to GitHub
    #[arg(long, requires = "run", help_heading = "Reviewing")]
    post: bool,
    /// Review even if CI is not green or the change is large
    #[arg(short, long, requires = "run", help_heading = "Reviewing")]
    force: bool,
    /// Print the verdict as JSON
    #[arg(long, requires = "run", help_heading = "Reviewing")]
    json: bool,
    #[command(flatten)]
    launch: Launch,
}

pub fn run(ui: &Ui, mut args: Args) -> Result<()> {
    if args.run {
        while let Some(reference) = args.launch.take_argument(Reference::pull_request)? {
            args.pull_requests.push(reference);
        }
        if args.post && args.pull_requests.is_empty() {
            return Err(usage("--post needs a pull request", "Name one by its number or URL."));
        }
        return run::run(ui, &args);
    }
    if args.pull_requests.is_empty() {
        args.pull_requests.push(args.launch.take_only_argument(Reference::pull_request)?);
    }
    let [reference] = args.pull_requests.as_slice() else {
        return Err(usage(
            "only one pull request can be checked out at a time",
            "Name one, or add --run to review several.",
        ));
    };
    let context = Context::discover(ui)?;
    let pr = PullRequest::view(ui, &reference.gh(&context.repo)?, reference.number, Checks::Unwanted)?;
    checkout::announce(ui, &pr);
    if args.dry_run {
        return checkout::describe(&context, &pr).map(|()| args.launch.describe(&context));
    }
    let fetched = checkout::fetch(&context, &pr)?;
    checkout::start(&context, &pr, &fetched, &args).map(drop)
}
