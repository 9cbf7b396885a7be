//! A merge as the user meets it: the config, `pre_merge`, the merge, the removal and `post_merge`, in that order.
//! `ops/merge/mod.rs` does the merge itself.

use std::path::{Path, PathBuf};

use anyhow::Result;

use super::merge_report::{Item, summary, tell_of_commits};
use super::processes::OnRunning;
use super::remove::{self, Outcome, Removal};
use super::{branches, fork, remove_report, start};
use crate::config::{Config, Hook, MergeStrategy};
use crate::context::Context;
use crate::error::{self, WithHint, failure};
use crate::git::{Oid, Repo, Worktree};
use crate::ops::Operation;
use crate::ops::merge::hooks::{MergeHooks, check_all_is_checked_out};
use crate::ops::merge::plan::{Options, Plan, Round};
use crate::ops::merge::target::{self, Target};
use crate::ops::merge::{self, Finished, Merge, commit};
use crate::ops::record::{Command, Kind};
use crate::ops::restack::Mode;
use crate::ops::steps::{Step, check_is_idle};
use crate::ops::sync::order;
use crate::shell::quote;
use crate::stack::integrate::Choice;
use crate::stack::{Parent, Stack};
use crate::text;
use crate::worktree::hooks::{self, HookEnv};
use crate::worktree::location;
use crate::worktree::ports::Ports;

#[derive(Default)]
pub struct Request {
    /// None means the current worktree.
    pub names: Vec<String>,
    pub into: Option<String>,
    /// First merge the ancestors, from the bottom of the stack.
    pub stack: bool,
    /// `None` leaves it to the config.
    pub strategy: Option<MergeStrategy>,
    pub message: Option<String>,
    /// The message with which the uncommitted work of the named worktrees is committed first.
    pub commit: Option<String>,
    pub choice: Option<Choice>,
    pub keep: bool,
    pub on_running: OnRunning,
    pub no_hooks: bool,
    pub dry_run: bool,
}

pub fn run<'a>(context: &'a Context<'a>, request: &Request) -> Result<Vec<Item>> {
    let Context { ui, repo, .. } = context;
    if request.commit.as_ref().is_some_and(|message| message.trim().is_empty()) {
        return Err(error::usage(
            "the message for --commit is empty",
            "Describe the work, as in --commit 'Add the form'.",
        ));
    }
    let mut subject = if request.names.is_empty() { repo.current_worktree()?.name } else { request.names.join(" ") };
    if request.stack {
        subject += " --stack";
    }
    let mut operation =
        if request.dry_run { None } else { Some(Operation::begin(context, Command { kind: Kind::Merge, subject })?) };
    let mut candidates: Vec<_> =
        still_to_merge(repo, request, operation.as_ref())?.into_iter().map(Place::Existing).collect();
    let named: Vec<_> = candidates.iter().map(|place| place.worktree().path.clone()).collect();
    let mut stack = Stack::read_strictly(&if request.dry_run { repo.with_scratch_objects()? } else { repo.clone() })?;
    if request.stack {
        candidates = with_ancestors(context, &stack, candidates, request)?;
    }

    let (mut items, mut removals, mut failed) = (Vec::new(), Vec::new(), None::<String>);
    for (mut place, _) in order::parents_first(&stack, candidates, |place| place.worktree().branch.as_deref())? {
        let (mut item, name) = (Item::new(place.worktree()), place.worktree().name.clone());
        if let Some(failed) = failed.as_ref().filter(|_| request.stack) {
            ui.info(format_args!("{name} is waiting for {failed}."));
            item.note_waiting(failed);
            items.push(item);
            continue;
        }
        let merge_one = || {
            if let Some(operation) = &mut operation {
                if let Place::Planned(_) = place {
                    place = Place::Existing(start::run_within(operation, &name, request.no_hooks)?);
                }
                stack = Stack::read_strictly(repo)?;
            }
            let message = request.commit.as_deref().filter(|_| named.contains(&place.worktree().path));
            let flow = MergeFlow::new(context, request, &stack, place, &mut item)?;
            match &mut operation {
                Some(operation) => removals.extend(flow.run(operation, message, &mut item)?),
                None => flow.describe(&mut stack, message, &mut item)?,
            }
            anyhow::Ok(())
        };
        if let Err(error) = merge_one() {
            ui.fail(&item.note_failure(&error, request.choice));
            failed = Some(name);
        }
        items.push(item);
    }

    let has_changed_anything = operation.is_some_and(|operation| !operation.done().is_empty());
    if has_changed_anything && !removals.iter().any(|outcome| matches!(outcome, Outcome::Purged)) {
        ui.info("Undo with `vibe undo`.");
    }
    if !removals.is_empty() {
        remove_report::measure_trash(context);
    }
    Ok(items)
}

/// An interrupted run has been finished by now, and may have removed some of those that were asked for.
fn still_to_merge(repo: &Repo, request: &Request, operation: Option<&Operation>) -> Result<Vec<Worktree>> {
    let mut names = request.names.clone();
    if let Some(operation) = operation {
        names.retain(|name| !operation.has_trashed(name));
    }
    let all_are_gone =
        if request.names.is_empty() { repo.current().is_some_and(|dir| !dir.exists()) } else { names.is_empty() };
    if all_are_gone { Ok(Vec::new()) } else { branches::named_or_current(repo, &names) }
}

/// Where a branch is tested.
enum Place {
    Existing(Worktree),
    /// For an ancestor without a worktree, which gets one when its turn comes.
    Planned(Worktree),
}

impl Place {
    fn worktree(&self) -> &Worktree {
        let (Place::Existing(worktree) | Place::Planned(worktree)) = self;
        worktree
    }
}

/// Adds the unmerged ancestors, as far as a long-lived branch or the target that the user named.
fn with_ancestors(context: &Context, stack: &Stack, mut places: Vec<Place>, request: &Request) -> Result<Vec<Place>> {
    let into = request.into.as_deref().map(|into| context.repo.without_remote(into)).transpose()?;
    let mut visited = 0;
    while let Some(place) = places.get(visited) {
        visited += 1;
        let is_above_target = |base: &Parent| !stack.is_long_lived(&base.name) && into != Some(&base.name);
        let Some(base) = stack.base_of(place.worktree())?.filter(is_above_target) else { continue };
        if places.iter().any(|known| known.worktree().branch.as_ref() == Some(&base.name)) {
            continue;
        }
        let Some(tip) = stack.branch_tip(&base.name)? else {
            let message = format!("'{}' builds on '{}', which only a remote has", place.worktree().name, base.name);
            return Err(failure(message, format!("To merge that too, run `vibe start {}` first.", quote(&base.name))));
        };
        places.push(match context.repo.worktree_on(&base.name)? {
            Some(worktree) => Place::Existing(worktree),
            None => {
                let path = location::for_branch(context, &context.main_config()?, &base.name)?;
                Place::Planned(Worktree::planned(&base.name, &tip, path))
            }
        });
    }
    if request.message.is_some() && places.len() > 1 {
        return Err(error::usage(
            "one message cannot describe several branches",
            "Leave out -m, or merge them one by one.",
        ));
    }
    Ok(places)
}

/// One merge whose configs have been read and trusted. Nothing has changed yet.
struct MergeFlow<'a> {
    context: &'a Context<'a>,
    request: &'a Request,
    worktree: Worktree,
    options: Options<'a>,
    config: Config,
    hooks: MergeHooks,
    /// The target's commit when they were read.
    read_at: Oid,
    /// `None` if the worktree is to stay.
    removal: Option<Removal>,
}

impl<'a> MergeFlow<'a> {
    fn new(
        context: &'a Context<'a>,
        request: &'a Request,
        stack: &Stack,
        place: Place,
        item: &mut Item,
    ) -> Result<Self> {
        let repo = &context.repo;
        let worktree = match place {
            Place::Existing(worktree) => check_is_idle(&worktree).map(|()| worktree)?,
            Place::Planned(worktree) => worktree,
        };
        if let Some(head) = stack.head_of(&worktree)? {
            stack.unusable_record(&head)?.iter().for_each(|fault| context.ui.warn_of(fault));
        }
        // The hooks are those of the target as it is, even if a dry run has assumed earlier merges into it.
        let target = Target::of(&Stack::read(repo)?, &target::choose(stack, &worktree, request.into.as_deref())?)?;
        item.into = Some(target.name.clone());
        let config = match context.config_of(&worktree.path) {
            Err(_) if request.no_hooks => Config::default(),
            read => read?,
        };
        let strategy = request.strategy.or(config.merge_strategy).unwrap_or_default();
        item.strategy = Some(strategy);
        if request.message.is_some() && strategy == MergeStrategy::Rebase {
            return Err(error::usage("a rebase makes no commit for -m to describe", "Add --squash or --no-ff."));
        }

        let stays = request.keep || stack.is_on_long_lived(&worktree) || worktree.path == repo.main_worktree()?;
        let options = remove::Options {
            on_running: request.on_running,
            no_hooks: request.no_hooks,
            delete_branch: Some(true),
            ..Default::default()
        };
        let removal =
            if stays { None } else { Some(Removal::with_config(context, worktree.clone(), options, config.clone())?) };
        let hooks = if request.no_hooks { MergeHooks::default() } else { MergeHooks::of(context, &target, &config)? };
        if !request.dry_run && !fork::allows_hooks_in(context, &worktree.path, &hooks.before)? {
            return Err(failure(
                "its pre_merge hooks may not run",
                "Allow them at a terminal, or merge untested with --no-hooks.",
            ));
        }
        let mode = if request.dry_run { Mode::Forecast } else { Mode::Run };
        let options = Options { into: request.into.as_deref(), strategy, choice: request.choice, mode };
        Ok(MergeFlow { context, request, worktree, options, config, hooks, read_at: target.onto.tip, removal })
    }

    /// With `commit_message`, the uncommitted work is committed first.
    fn run(
        mut self,
        operation: &mut Operation,
        commit_message: Option<&str>,
        item: &mut Item,
    ) -> Result<Option<Outcome>> {
        let Context { ui, repo, .. } = self.context;
        let ports = Ports::noted(&self.worktree.admin_dir);
        let merge = Merge { context: self.context, options: self.options, message: self.request.message.as_deref() };
        // An interrupted run may have made the commit already.
        let is_own_commit =
            |step: &Step| matches!(step, Step::Commit(it) if Some(&it.name) == self.worktree.branch.as_ref());
        let start = operation.done().iter().position(is_own_commit).unwrap_or(operation.done().len());
        let committed = commit_message.map_or(Ok(()), |message| self.commit(operation, message));
        let merged =
            committed.and_then(|()| merge.run(operation, &self.worktree, |plan| self.run_pre_merge(plan, &ports)));
        if merged.is_err() && operation.done().iter().any(is_own_commit) {
            operation.roll_back_if_unchanged(start);
            if !operation.done().iter().any(is_own_commit) {
                ui.info(format_args!("The work in {} is uncommitted again.", self.worktree.name));
            }
        }
        let Finished { plan, commit, extras } = merged?;
        let tip = if plan.is_already_merged() { &plan.integration.own.tip } else { &commit };
        item.note_merge(&plan, Some(commit.clone()));
        ui.info(format_args!("{}.", summary(&plan, false)));
        extras.iter().for_each(|extras| branches::tell_of_extras(ui, extras));
        tell_of_commits(ui, &plan, false);

        let place = place_of(repo, &plan.target.name)?;
        let outcome = self.remove(operation, tip, &place).unwrap_or_else(|error| {
            // The merge stands, so this does not fail it.
            ui.warn_of(&error);
            None
        });
        item.removed = matches!(outcome, Some(Outcome::Trashed { .. } | Outcome::Purged));
        item.branch_deleted = repo.branch_tip(&plan.branch)?.is_none();
        self.run_post_merge(&plan, &place)?;
        Ok(outcome)
    }

    fn commit(&self, operation: &mut Operation, message: &str) -> Result<()> {
        let files = commit::count_uncommitted(&self.worktree)?;
        if files > 0 {
            commit::run(operation, &self.worktree, message)?.iter().for_each(|output| self.context.ui.info(output));
            self.context.ui.info(format_args!("Committed {} on {}.", text::count(files, "file"), self.worktree.name));
        }
        Ok(())
    }

    /// Returns whether there were any hooks. A target that has moved may have others.
    fn run_pre_merge(&self, plan: &Plan, ports: &Ports) -> Result<bool> {
        let mut commands = self.hooks.before.clone();
        if !self.request.no_hooks && self.read_at != plan.target.onto.tip {
            commands = MergeHooks::of(self.context, &plan.target, &self.config)?.before;
            if commands != self.hooks.before && !fork::allows_hooks_in(self.context, &self.worktree.path, &commands)? {
                anyhow::bail!("its pre_merge hooks may not run");
            }
        }
        if commands.is_empty() {
            return Ok(false);
        }
        check_all_is_checked_out(plan)?;
        let carry = if self.request.commit.is_some() { " --carry" } else { "" };
        let sync = format!("vibe sync {}{carry}", quote(&self.worktree.name));
        let state = if self.request.stack { "This branch has not landed" } else { "Nothing has landed" };
        let hint = if self.context.repo.is_ancestor(&plan.target.onto.tip, &plan.integration.own.tip) {
            format!("{state}. Fix that, commit, and merge again.")
        } else {
            format!("{state}. To fix it on the files that were tested, run `{sync}` first.")
        };
        self.run_hook(Hook::PreMerge, &commands, plan, ports).hint(hint)?;
        Ok(true)
    }

    /// `tip` is where the merge has left the branch.
    fn remove(&mut self, operation: &mut Operation, tip: &Oid, place: &Path) -> Result<Option<Outcome>> {
        let (repo, name) = (&self.context.repo, &self.worktree.name);
        let (Some(mut removal), Some(now)) = (self.removal.take(), repo.reread(&self.worktree)?) else {
            return Ok(None);
        };
        if now.head.as_ref() != Some(tip) {
            let hint = format!("`vibe merge {}` merges the new commits too.", quote(name));
            return Err(failure(
                format!("'{name}' has landed, but its worktree stays, since it has new commits"),
                hint,
            ));
        }
        removal.worktree = now;
        let outcome = removal.run(operation).map_err(|error| {
            let hint = format!("`vibe clean {} --delete-branch` removes it.", quote(name));
            failure(format!("it has landed, but its worktree stays: {error:#}"), hint)
        })?;
        if repo.users_dir().starts_with(&self.worktree.path) && !matches!(outcome, Outcome::Cancelled) {
            self.context.ui.move_to(place)?;
        }
        Ok(Some(outcome))
    }

    fn run_post_merge(&self, plan: &Plan, place: &Path) -> Result<()> {
        let Context { ui, repo, .. } = self.context;
        if self.hooks.after.is_empty() || !fork::allows_hooks_in(self.context, place, &self.hooks.after)? {
            return Ok(());
        }
        let ports = repo.worktree_alone_at(place)?.map(|tree| Ports::noted(&tree.admin_dir)).unwrap_or_default();
        let hint = "The merge stands; run the hook by hand once it is fixed.";
        if let Err(error) = self.run_hook(Hook::PostMerge, &self.hooks.after, plan, &ports).hint(hint) {
            ui.fail(&error);
        }
        Ok(())
    }

    fn run_hook(&self, hook: Hook, commands: &[String], plan: &Plan, ports: &Ports) -> Result<()> {
        let repo = &self.context.repo;
        let title = format!("Merging {} into {}", plan.branch, plan.target.name);
        let place = place_of(repo, &plan.target.name)?;
        let mut progress = self.context.ui.progress(&title);
        let variables = [("VIBE_BRANCH_NAME", plan.branch.as_str()), ("VIBE_TARGET_BRANCH", &plan.target.name)];
        let hook_env = HookEnv { variables: &variables, ..HookEnv::new(repo, &self.worktree.path, &place, ports) };
        hooks::plan_commands(&mut progress, hook, commands).run(&progress, &hook_env)
    }

    fn describe(self, stack: &mut Stack, commit_message: Option<&str>, item: &mut Item) -> Result<()> {
        let ui = self.context.ui;
        let mut lines = Vec::new();
        let plan = if self.worktree.problem.is_some() {
            lines.push(format!("Would create {} for {}", self.worktree.path.display(), self.worktree.name));
            Plan::for_commits(stack, &self.worktree, self.options)?
        } else if let Some(message) = commit_message
            && let files @ 1.. = commit::count_uncommitted(&self.worktree)?
        {
            lines.push(format!("Would commit {} on {}", text::count(files, "file"), self.worktree.name));
            let head = Some(commit::assume_done(stack, &self.worktree, message)?);
            Plan::for_commits(stack, &Worktree { head, ..self.worktree.clone() }, self.options)?
        } else {
            Plan::new(stack, &self.worktree, self.options, Round::First)?
        };
        if !plan.is_already_merged() {
            lines.extend(self.hooks.before.iter().map(|command| format!("Would run pre_merge: {command}")));
        }
        lines.push(summary(&plan, true));
        if let Some(removal) = &self.removal {
            lines.push(format!("{}, and delete its branch", removal.describe_disposal()));
        }
        lines.extend(self.hooks.after.iter().map(|command| format!("Would run post_merge: {command}")));
        lines.iter().for_each(|line| ui.print_dry_run(line));
        tell_of_commits(ui, &plan, true);

        item.note_merge(&plan, None);
        merge::assume_done(stack, &plan)
    }
}

/// The worktree that has a branch checked out, else the main one.
fn place_of(repo: &Repo, branch: &str) -> Result<PathBuf> {
    repo.worktree_on(branch)?
        .filter(|tree| tree.problem.is_none())
        .map_or_else(|| repo.main_worktree(), |tree| Ok(tree.path))
}
