use anyhow::Result;

use super::candidates;
use crate::cli::flows::start::{self, Request};
use crate::config::recent;
use crate::context::Context;
use crate::error::failure;
use crate::git::{self, Worktree};
use crate::ops::start::registration;
use crate::shell::quote;
use crate::stack::Stack;
use crate::text;
use crate::ui::{OnEnter, Ui};
use crate::view::listing::filter::Selection;
use crate::view::listing::{self, Depth, search};
use crate::view::summary;

/// Go to a worktree by part of its name, or pick one from a list
#[derive(clap::Args)]
#[command(after_help = "Examples:
  # Finds feat/login; so does `feli`
  vibe jump login
  # Back to the previous worktree
  vibe jump -
  # Pick one, by typing part of its name or summary
  vibe jump")]
pub struct Args {
    /// Part of a worktree's name, or `-` for the previous one
    #[arg(add = candidates::worktrees())]
    query: Option<String>,
}

pub fn run(ui: &Ui, args: Args) -> Result<()> {
    let context = Context::discover(ui)?;
    let mut worktrees = context.repo.worktrees()?;
    sort_by_recent_use(&mut worktrees);
    let target = match args.query.as_deref().map(str::trim).filter(|query| !query.is_empty()) {
        Some("-") => Some(previous(&context, worktrees)?),
        Some(query) => by_query(&context, query, worktrees)?,
        None if ui.can_pick() => pick(&context, worktrees)?,
        None => choose(ui, "The worktrees are", worktrees)?,
    };
    match target {
        Some(tree) if tree.problem.is_some() => Err(registration::unusable(&context.repo, &tree)),
        Some(tree) => context.go_keeping_subdirectory(&tree),
        None => Ok(()),
    }
}

fn sort_by_recent_use(worktrees: &mut [Worktree]) {
    let recent = recent::paths();
    worktrees.sort_by_cached_key(|tree| recent.iter().position(|path| *path == tree.path).unwrap_or(usize::MAX));
}

fn previous(context: &Context, mut worktrees: Vec<Worktree>) -> Result<Worktree> {
    worktrees.retain(|tree| tree.problem.is_none() && Some(tree.path.as_path()) != context.repo.users_worktree());
    let mut visited = recent::previous(&context.repo).into_iter().chain(recent::paths());
    let found = visited.find_map(|path| worktrees.iter().find(|tree| tree.path == path));
    found
        .cloned()
        .ok_or_else(|| failure("there is no previous worktree to go back to", "Name one: `vibe jump <query>`."))
}

fn by_query(context: &Context, query: &str, mut worktrees: Vec<Worktree>) -> Result<Option<Worktree>> {
    let ui = context.ui;
    // A broken worktree answers to its exact name only, to say what is wrong.
    worktrees.retain(|tree| tree.problem.is_none() || tree.name == query);
    let mut found = search::by_name(query, &worktrees.iter().map(|tree| tree.name.as_str()).collect::<Vec<_>>());
    if found.is_empty()
        && let Some(exact) = context.repo.find_worktree(query)?
    {
        found.extend(worktrees.iter().position(|tree| tree.path == exact.path));
    }
    let mut found: Vec<_> = found.into_iter().map(|index| worktrees[index].clone()).collect();
    match found.len() {
        0 => {}
        1 => return Ok(found.pop()),
        _ => return choose(ui, &format!("Several worktrees match '{query}'"), found),
    }

    let nothing = format!("no worktree matches '{query}'");
    if !ui.is_interactive() || git::check_branch_name(query).is_err() {
        return Err(failure(nothing, format!("`vibe list` shows them; `vibe start {}` creates one.", quote(query))));
    }
    if ui.confirm(&format!("{nothing}. Create it with `vibe start`?"), OnEnter::Yes) {
        start::run(context, &Request { branch: query.to_owned(), ..Request::default() })?;
    }
    Ok(None)
}

fn choose(ui: &Ui, introduction: &str, worktrees: Vec<Worktree>) -> Result<Option<Worktree>> {
    if !ui.is_interactive() {
        let names: Vec<_> = worktrees.into_iter().map(|tree| tree.name).collect();
        return Err(failure(
            format!("{introduction}:\n{}", text::excerpt(&names)),
            "Name one of them: `vibe jump <name>`.",
        ));
    }
    let options =
        worktrees.into_iter().map(|tree| (tree.name.clone(), Some(tree))).chain([("Cancel".to_owned(), None)]);
    let chosen = ui.choose(&format!("{introduction}:"), &options.collect::<Vec<_>>()).flatten();
    if chosen.is_none() {
        ui.cancelled();
    }
    Ok(chosen)
}

fn pick(context: &Context, worktrees: Vec<Worktree>) -> Result<Option<Worktree>> {
    let mut rows =
        listing::rows(context, &Stack::read(&context.repo)?, worktrees, &Selection::default(), Some(Depth::Count))?;
    let recent = recent::paths();
    // Where the user already is comes last, so that Enter alone goes somewhere.
    rows.sort_by_key(|row| {
        let path = row.worktree.path.as_path();
        (
            Some(path) == context.repo.users_worktree(),
            recent.iter().position(|visited| visited == path).unwrap_or(usize::MAX),
        )
    });
    let config = context.main_config().unwrap_or_default();
    if config.summary().is_some() {
        let summaries = summary::last_known(&context.repo, rows.iter().map(|row| &row.worktree));
        rows.iter_mut().zip(summaries).for_each(|(row, summary)| row.summary = Some(summary));
    }
    let names: Vec<_> = rows.iter().map(|row| row.worktree.name.as_str()).collect();
    let summaries: Vec<_> = rows.iter().map(|row| row.summary.as_ref().map_or("", |summary| &summary.text)).collect();
    let table = listing::table::whole(&rows, context.repo.current(), |_| ());
    let preview = listing::preview::of_rows(&context.repo, &rows, config.merge_strategy.unwrap_or_default())?;
    let chosen = context.ui.pick(table, |query| search::by_words(query, &names, &summaries), preview)?;
    Ok(chosen.map(|index| rows[index].worktree.clone()))
}
