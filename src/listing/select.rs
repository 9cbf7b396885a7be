//! Chooses the rows: cheap filters, status, sort and limit, in that order, so that no work is spent on a row that
//! is already out.

use std::cmp::Reverse;

use anyhow::Result;
use chrono::Utc;

use super::filter::{Selection, SortKey};
use super::row::Row;
use crate::context::Context;
use crate::repo::status::cache::{Depth, StatusCache};
use crate::repo::{Landing, Problem, Repo, Worktree};
use crate::sys::parallel;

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
