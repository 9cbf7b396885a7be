use anyhow::Result;

use super::dialogs::start::{self, Branching, Request, Steps};
use crate::context::Context;
use crate::github::issue::{Issue, Kind};
use crate::github::{Reference, completion};
use crate::repo::Repo;
use crate::shell::candidates;
use crate::text;
use crate::ui::Ui;

/// Start a worktree on a branch named after a GitHub issue
#[derive(clap::Args)]
#[command(after_help = "Examples:
  vibe issue 42 --type perf
  # Makes a branch such as fix/42-crash-on-start
  vibe issue 42")]
pub struct Args {
    /// The issue's number or URL
    #[arg(value_parser = Reference::issue, add = candidates::from_repo(completion::issues))]
    issue: Reference,
    /// The branch's prefix; taken from the labels if not given
    #[arg(long = "type", value_name = "TYPE", value_enum)]
    kind: Option<Kind>,
    /// Start from this instead of the default branch
    #[arg(long, value_name = "REF", add = candidates::bases())]
    base: Option<String>,
    #[command(flatten)]
    steps: Steps,
}

pub fn run(ui: &Ui, args: Args) -> Result<()> {
    let context = Context::discover(ui)?;
    let repo = &context.repo;
    let issue = ui.spin("Asking GitHub", || Issue::view(&args.issue.gh(repo)?, args.issue.number))?;
    ui.info(format_args!("#{} {}", issue.number, text::one_line(&issue.title)));
    if issue.state.eq_ignore_ascii_case("closed") {
        ui.warn(format_args!("#{} is closed", issue.number));
    }
    let branch = issue.branch(args.kind);
    let is_new = !repo.has_branch_anywhere(&branch)?;
    let base = if args.base.is_none() && is_new { newest_default_branch(repo)? } else { args.base };
    let request = Request {
        branch,
        branching: Branching { base, ..Branching::default() },
        steps: args.steps,
        ..Request::default()
    };
    start::run(&context, &request).map(drop)
}

/// The remote's, if the local one merely lags behind it.
fn newest_default_branch(repo: &Repo) -> Result<Option<String>> {
    let Some(default) = repo.default_branch()? else { return Ok(None) };
    let local = repo.branch_tip(&default)?;
    let remote = repo.remotes_with_branch(&default)?.into_iter().next().map(|(_, point)| point);
    let newer = remote.filter(|remote| local.as_ref().is_none_or(|local| repo.is_ancestor(local, &remote.commit)));
    Ok(newer.and_then(|remote| remote.branch).or(Some(default)))
}
