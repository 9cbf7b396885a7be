//! `sync`, and what people and programs are told about it.

use std::path::PathBuf;

use anyhow::Result;
use serde::Serialize;

use super::{branches, naming};
use crate::config::SyncStrategy;
use crate::context::Context;
use crate::error::{self, WithHint, failure};
use crate::git::{Oid, Repo};
use crate::ops::Operation;
use crate::ops::record::{Command, Kind};
use crate::ops::sync::order::{self, Job, Scope};
use crate::ops::sync::{Divergence, Options, Outcome, Report, Sync, roll_back_unchecked_merge};
use crate::shell::quote;
use crate::stack::Stack;
use crate::stack::integrate::Choice;
use crate::text;
use crate::ui::Ui;

#[derive(Default)]
pub struct Request {
    /// None means the current worktree.
    pub names: Vec<String>,
    pub all: bool,
    /// `None` leaves it to the config.
    pub strategy: Option<SyncStrategy>,
    pub no_fetch: bool,
    pub resolve: bool,
    pub choice: Option<Choice>,
    pub dry_run: bool,
}

#[derive(Serialize)]
pub struct Item {
    name: String,
    branch: Option<String>,
    base: Option<String>,
    result: &'static str,
    from: Option<Oid>,
    to: Option<Oid>,
    force_push: bool,
    files: Vec<String>,
    reason: Option<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    undecided_commits: Vec<Oid>,
}

pub fn run<'a>(context: &'a Context<'a>, request: &Request) -> Result<Vec<Item>> {
    let Context { ui, repo, .. } = context;
    if request.all && request.choice.is_some() {
        let message = "commits cannot be kept or dropped for all branches at once";
        return Err(error::usage(message, "Name the branch, as in `vibe sync feat/a --keep-commits`."));
    }
    let requested = requested_jobs(repo, request)?;
    let strategy = match request.strategy {
        Some(strategy) => strategy,
        None => {
            let config = context
                .config_of(&repo.source_worktree()?)
                .other_hint("Or ignore the config: add --rebase or --merge.")?;
            config.sync_strategy.unwrap_or_default()
        }
    };
    let names: Vec<_> = requested.iter().map(|job| job.name.as_str()).collect();
    let command = Command { kind: Kind::Sync, subject: if request.all { "--all".to_owned() } else { names.join(" ") } };
    let mut operation = if request.dry_run { None } else { Some(Operation::begin(context, command)?) };

    if let Some(operation) = &mut operation {
        roll_back_unchecked_merge(operation);
    }
    let stack = Stack::read_strictly(repo)?;
    let jobs = order::with_parents(&stack, requested)?;
    let wanted = if request.no_fetch { Vec::new() } else { order::wanted_from_remotes(&stack, &jobs)? };
    if !request.dry_run {
        order::fetch(context, &stack, &wanted)?;
    } else if let Some(first) = wanted.first() {
        ui.print_dry_run(format_args!("Would fetch from {}, which may change what follows.", first.remote));
    }

    let options = Options { strategy, fetch: !request.no_fetch, resolve: request.resolve, choice: request.choice };
    let mut sync = Sync::new(context, &jobs, options, operation.as_mut())?;
    let (mut items, mut current) = (Vec::new(), Vec::new());
    for job in &jobs {
        let report = sync.run(job);
        tell(ui, job, &report, request.dry_run, options);
        let was_asked_for = job.worktree.is_some() || job.scope == Scope::Named;
        match (&report.outcome, was_asked_for) {
            (Outcome::UpToDate, false) => continue,
            (Outcome::UpToDate, true) => current.push(report.name.clone()),
            _ => {}
        }
        items.push(item(report));
    }
    if !current.is_empty() {
        ui.info(format_args!("Up to date: {}.", text::some_of(&current)));
    }
    if operation.is_some_and(|operation| operation.has_moved_a_branch()) {
        ui.info("Undo with `vibe undo`.");
    }
    Ok(items)
}

/// A wrong name stops the command before anything changes.
fn requested_jobs(repo: &Repo, request: &Request) -> Result<Vec<Job>> {
    if request.all {
        return Ok(repo.worktrees()?.into_iter().map(|worktree| Job::for_worktree(worktree, Scope::All)).collect());
    }
    if request.names.is_empty() {
        return Ok(vec![Job::for_worktree(repo.current_worktree()?, Scope::Named)]);
    }
    let mut jobs: Vec<Job> = Vec::new();
    for name in &request.names {
        let job = match repo.find_worktree(name)? {
            Some(worktree) => Job::for_worktree(worktree, Scope::Named),
            None if repo.has_branch_spelled(name)? => match repo.worktree_on(name)? {
                Some(worktree) => Job::for_worktree(worktree, Scope::Named),
                None => Job::for_branch(name, Scope::Named),
            },
            None => return Err(naming::unknown(repo, name)),
        };
        if !jobs.iter().any(|known| known.name == job.name) {
            jobs.push(job);
        }
    }
    Ok(jobs)
}

fn tell(ui: &Ui, job: &Job, report: &Report, dry_run: bool, options: Options) {
    let (name, strategy) = (&report.name, options.strategy);
    let again = format!("vibe sync {}{}", quote(name), if strategy == SyncStrategy::Merge { " --merge" } else { "" });
    report.unusable_record.iter().for_each(|fault| ui.warn_of(fault));
    let say = |done: &str, planned: &str, rest: String| {
        if dry_run {
            ui.print_dry_run(format_args!("Would {planned} {rest}."));
        } else {
            ui.info(format_args!("{done} {rest}."));
        }
    };
    if let (Some(former), Some(base)) = (&report.former_base, &report.base) {
        say("Made", "make", format!("{base} the base of {name}, since {former} has landed"));
    }
    match &report.outcome {
        Outcome::UpToDate => {}
        Outcome::AlreadyMerged => {
            let removal = if job.worktree.is_some() { "; `vibe prune` removes it" } else { "" };
            ui.info(format_args!("{name} has landed, and stays as it is{removal}."));
        }
        Outcome::FastForwarded { onto } => say("Fast-forwarded", "fast-forward", format!("{name} to {onto}")),
        Outcome::Rebased { onto, commits } => {
            say("Rebased", "rebase", format!("{name} on {onto} ({})", text::count(*commits, "commit")));
        }
        Outcome::Merged { onto } => say("Merged", "merge", format!("{onto} into {name}")),
        Outcome::Skipped(obstacle) => ui.warn(format_args!("{obstacle:#}, so it is skipped")),
        Outcome::Conflict { onto, files } => {
            let message =
                format!("'{name}' would conflict with {onto}, and stays as it was:\n{}", text::excerpt_of_paths(files));
            let start =
                if job.worktree.is_some() { String::new() } else { format!("After `vibe start {}`, ", quote(name)) };
            let choice = branches::choice_flag(options.choice);
            let hint = format!("{start}`{again}{choice} --resolve` stops in the conflict, for you to finish with git.");
            ui.fail(&failure(message, hint));
        }
        Outcome::Stopped { onto, files } if dry_run => {
            let message = format!("'{name}' would stop in a conflict with {onto}:\n{}", text::excerpt_of_paths(files));
            ui.fail(&failure(message, "Leave out --dry-run to go there."));
        }
        Outcome::Stopped { onto, files } => {
            let message = format!("'{name}' has stopped in a conflict with {onto}:\n{}", text::excerpt_of_paths(files));
            let hint = format!(
                "In that worktree, resolve and `git add` the files, then run `git {strategy} --continue`; or `git {strategy} --abort`."
            );
            ui.fail(&failure(message, hint));
        }
        Outcome::Undecided(undecided) => {
            let hint = format!("`{again} --keep-commits` keeps them, and `{again} --drop-commits` drops them.");
            ui.fail(&failure(format!("'{name}' stays as it was, because {undecided}"), hint));
        }
        Outcome::Failed(error) => {
            let hint = error::hint_of(error).unwrap_or("Fix that, then run the command again.");
            ui.fail(&failure(format!("cannot sync '{name}': {error:#}"), hint));
        }
    }
    branches::tell_of_decided(ui, name, &report.kept, &report.dropped, dry_run);
    if let Some(Divergence { from, never_pulled }) = &report.divergence {
        let commits = text::count(*never_pulled, "commit");
        let message = format!(
            "'{name}' has diverged from {from}, and a force-push would overwrite {commits} there that it never had"
        );
        ui.warn_of(&failure(message, "`git pull --rebase` in its worktree takes that in."));
    } else if let Some(remote) = &report.force_push {
        ui.info(format_args!(
            "  It needs a force-push to {remote}: `git push --force-with-lease --force-if-includes`."
        ));
    }
    if let Some(base) = &report.lags_behind {
        ui.info(format_args!("The parent {name} is behind {base}, and stays so unless you name it too."));
    }
}

fn item(report: Report) -> Item {
    let shown = |files: &[PathBuf]| files.iter().map(|file| file.to_string_lossy().into_owned()).collect();
    let (result, files, reason) = match &report.outcome {
        Outcome::UpToDate => ("up_to_date", Vec::new(), None),
        Outcome::AlreadyMerged => ("landed", Vec::new(), None),
        Outcome::FastForwarded { .. } => ("fast_forwarded", Vec::new(), None),
        Outcome::Rebased { .. } => ("rebased", Vec::new(), None),
        Outcome::Merged { .. } => ("merged", Vec::new(), None),
        Outcome::Skipped(obstacle) => ("skipped", Vec::new(), Some(format!("{obstacle:#}"))),
        Outcome::Conflict { files, .. } => ("conflict", shown(files), None),
        Outcome::Stopped { files, .. } => ("stopped", shown(files), None),
        Outcome::Undecided(undecided) => ("failed", Vec::new(), Some(undecided.to_string())),
        Outcome::Failed(error) => ("failed", Vec::new(), Some(format!("{error:#}"))),
    };
    let undecided_commits =
        if let Outcome::Undecided(undecided) = &report.outcome { undecided.commits() } else { Vec::new() };
    let Report { name, branch, base, from, to, force_push, .. } = report;
    Item { name, branch, base, result, from, to, force_push: force_push.is_some(), files, reason, undecided_commits }
}
