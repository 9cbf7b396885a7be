//! The rows of a listing: worktrees, cheap filters, status, sort and limit, in that order, so that
//! no work is spent on a row that is already out.

mod activity;
pub mod filter;
pub mod json;
pub mod search;
pub mod table;

use std::cmp::Reverse;

use anyhow::Result;
use chrono::{DateTime, FixedOffset, Utc};
use clap::Args;

use crate::config::Provider;
use crate::context::Context;
pub use crate::repo::status::cache::Depth;
use crate::repo::status::cache::{Changes, StatusCache};
use crate::repo::worktrees::checkout;
use crate::repo::{Base, Landing, Problem, Repo, Standing, Worktree};
use crate::summary::{self, Freshness, Subject, Summary};
use crate::sys::parallel;
use crate::worktree::ports::Ports;
use activity::Activity;
use filter::{Selection, SortKey};

pub struct Row {
    pub worktree: Worktree,
    pub is_current: bool,
    pub committed: Option<DateTime<FixedOffset>>,
    pub subject: Option<String>,
    pub base: Option<Base>,
    /// `None` for a worktree with a problem.
    pub changes: Option<Changes>,
    pub summary: Option<Summary>,
    /// With `--long`.
    pub standing: Option<Standing>,
    /// With `--long`.
    pub running: Vec<Activity>,
    /// Only when configured.
    pub ports: Option<Ports>,
}

impl Row {
    fn is_unfinished(&self) -> bool {
        self.worktree.problem.is_none() && self.worktree.head.is_some() && checkout::is_unfinished(&self.worktree)
    }
}

/// What a listing shows besides its default columns.
#[derive(Args, Clone, Copy, Default)]
pub struct Detail {
    /// Add whether it merges, its lines and commits, its path, what runs there and its last subject
    #[arg(short, long)]
    pub long: bool,
    /// Add each worktree's `vibe score --changed`
    #[arg(long)]
    pub score: bool,
    /// Get summaries, scores and merge states anew, even those that are cached
    #[arg(long)]
    pub refresh: bool,
    /// Leave summaries out, and run no summary command
    #[arg(long)]
    no_summary: bool,
}

/// The rows with everything that the main worktree's config adds to them.
pub fn complete(context: &Context, selection: &Selection, detail: Detail) -> Result<Vec<Row>> {
    let config = context.main_config_or_none();
    let provider = config.summary().filter(|_| !detail.no_summary);
    let worktrees = context.repo.worktrees()?;
    let depth = if provider.is_some() || detail.score { Depth::Content } else { Depth::Count };
    let roots: Vec<_> = worktrees.iter().map(|tree| tree.path.clone()).collect();
    let scan = detail.long.then(|| std::thread::spawn(move || activity::by_worktree(&roots)));
    let mut rows = rows(context, worktrees.clone(), selection, Some(depth))?;
    if let Some(mut running) = scan.and_then(|scan| scan.join().ok()) {
        rows.iter_mut().for_each(|row| row.running = running.remove(&row.worktree.path).unwrap_or_default());
    }
    let freshness = if detail.refresh { Freshness::Refresh } else { Freshness::Cached };
    if detail.long {
        add_standings(context, &mut rows, &worktrees, freshness)?;
    }
    if !config.ports.is_empty() {
        let found = Ports::look_up(&context.repo, &config, &rows.iter().map(|row| &row.worktree).collect::<Vec<_>>());
        let found = found.inspect_err(|error| context.ui.warn_of(error)).unwrap_or_default();
        rows.iter_mut().zip(found).for_each(|(row, ports)| row.ports = Some(ports));
    }
    if let Some(provider) = provider {
        add_summaries(context, &mut rows, &worktrees, &provider, freshness);
    }
    Ok(rows)
}

/// Without a `depth`, status is read only if the selection depends on it.
pub fn rows(
    context: &Context,
    worktrees: Vec<Worktree>,
    selection: &Selection,
    depth: Option<Depth>,
) -> Result<Vec<Row>> {
    let repo = &context.repo;
    let filtered = selection.dirty || selection.clean;
    let depth = depth.or((filtered || selection.sort == SortKey::Status).then_some(Depth::Count));
    let cache = depth.map(|depth| repo.status_cache(&worktrees).map(|cache| (cache, depth))).transpose()?;
    let heads = repo.describe_heads(&worktrees)?;
    let new_row = |worktree: Worktree| {
        let head = worktree.head.as_ref().and_then(|head| heads.get(head));
        Row {
            is_current: repo.current() == Some(&worktree.path),
            committed: head.map(|head| head.committed),
            subject: head.map(|head| head.subject.clone()),
            worktree,
            base: None,
            changes: None,
            summary: None,
            standing: None,
            running: Vec::new(),
            ports: None,
        }
    };
    let mut rows: Vec<_> = worktrees.into_iter().map(new_row).collect();

    let now = Utc::now();
    rows.retain(|row| selection.admits_age(row.committed, now));
    if let Some(wanted) = &selection.base {
        let wanted = [wanted.as_str(), repo.without_remote(wanted)?];
        add_bases(repo, &mut rows)?;
        rows.retain(|row| row.base.as_ref().is_some_and(|base| wanted.contains(&base.name.as_str())));
    }

    if selection.merged {
        keep_merged(context, &mut rows)?;
    }

    let limit = selection.limit.unwrap_or(usize::MAX);
    sort(&mut rows, selection);
    // Unless status decides the order, the first rows that pass are the answer.
    let enough = if selection.sort == SortKey::Status { usize::MAX } else { limit };
    let mut waiting = rows.into_iter();
    let mut rows = Vec::new();
    while rows.len() < enough && waiting.len() > 0 {
        let missing = enough - rows.len();
        let mut batch: Vec<_> =
            waiting.by_ref().take(if filtered { missing.max(rayon::current_num_threads()) } else { missing }).collect();
        if let Some((cache, depth)) = &cache {
            context
                .ui
                .spin("Checking worktrees", || parallel::for_each(&mut batch, |row| add_changes(cache, row, *depth)));
        }
        rows.extend(batch.into_iter().filter(|row| selection.admits_changes(row.changes)));
    }
    sort(&mut rows, selection);
    rows.truncate(limit);

    if selection.base.is_none() {
        add_bases(repo, &mut rows)?;
    }
    Ok(rows)
}

fn keep_merged(context: &Context, rows: &mut Vec<Row>) -> Result<()> {
    let repo = &context.repo;
    rows.retain(|row| {
        row.worktree.branch.as_ref().is_none_or(|branch| repo.is_long_lived(branch).is_ok_and(|lasting| !lasting))
    });
    let worktrees: Vec<_> = rows.iter().map(|row| &row.worktree).collect();
    let mut landings = context.ui.spin("Looking for work that has landed", || repo.landings(&worktrees))?.into_iter();
    rows.retain(|_| landings.next() == Some(Landing::Landed));
    Ok(())
}

fn add_standings(context: &Context, rows: &mut [Row], all: &[Worktree], freshness: Freshness) -> Result<()> {
    let repo = &context.repo;
    let cache = repo.standing_cache()?;
    let mut unknown = Vec::new();
    for (position, row) in rows.iter_mut().enumerate() {
        if freshness == Freshness::Cached {
            row.standing = cache.recall(repo, &row.worktree, row.base.as_ref());
        }
        if row.standing.is_none() {
            unknown.push((position, row.worktree.clone(), row.base.clone()));
        }
    }
    let (shared, mut learned) = (repo.share()?, Vec::new());
    let learn = |(_, tree, base): &(usize, Worktree, Option<Base>)| cache.learn(&shared.open(), tree, base.as_ref());
    context.ui.spin("Comparing with the bases", || {
        parallel::stream(&unknown, learn, |answers| {
            for (index, answer) in answers {
                rows[unknown[index].0].standing = Some(answer.standing);
                learned.push(answer);
            }
        });
    });
    cache.save(learned, all);
    Ok(())
}

fn add_summaries(context: &Context, rows: &mut [Row], all: &[Worktree], provider: &Provider, freshness: Freshness) {
    let subjects = rows.iter().map(|row| Subject {
        worktree: &row.worktree,
        base: row.base.as_ref().map(|base| base.name.as_str()),
        changes: row.changes.and_then(|changes| changes.digest),
    });
    let summaries = summary::summarise(context, provider, &subjects.collect::<Vec<_>>(), all, freshness);
    rows.iter_mut().zip(summaries).for_each(|(row, summary)| row.summary = Some(summary));
}

fn add_bases(repo: &Repo, rows: &mut [Row]) -> Result<()> {
    let bases = repo.bases(&rows.iter().map(|row| &row.worktree).collect::<Vec<_>>())?;
    rows.iter_mut().zip(bases).for_each(|(row, base)| row.base = base);
    Ok(())
}

fn add_changes(cache: &StatusCache, row: &mut Row, depth: Depth) {
    if row.worktree.problem.is_none() {
        match cache.changes(&row.worktree, depth) {
            Ok(changes) => row.changes = Some(changes),
            Err(error) => row.worktree.problem = Some(Problem::Unreadable(format!("{error:#}"))),
        }
    }
}

fn sort(rows: &mut [Row], selection: &Selection) {
    rows.sort_by_cached_key(|row| {
        let files = row.changes.map(|changes| changes.files).filter(|_| selection.sort == SortKey::Status);
        let committed = row.committed.filter(|_| selection.sort != SortKey::Name);
        (Reverse(files), Reverse(committed), row.worktree.name.clone())
    });
    if selection.reverse {
        rows.reverse();
    }
}
