//! A closer look at one row: its state, its commits and its changed files.

use anyhow::Result;

use super::row::Row;
use super::table::merge_tone;
use crate::git::{Base, Changed, Repo, Worktree, status};
use crate::stack::{BranchStatus, MergeState};
use crate::text;
use crate::ui::Tone;
use crate::ui::preview::{Preview, Section};

const MOST_COMMITS: usize = 8;

/// Gives the preview of the row at a position, on any thread.
pub fn of_rows(repo: &Repo, rows: &[Row]) -> Result<impl Fn(usize) -> Preview + Send + 'static> {
    let shared = repo.clone().offline();
    let is_dirty = |row: &Row| row.changes.is_some_and(|changes| changes.files > 0);
    let rows: Vec<_> = rows.iter().map(|row| (row.worktree.clone(), row.base.clone(), is_dirty(row))).collect();
    Ok(move |position: usize| {
        let (tree, base, is_dirty) = &rows[position];
        let preview = with_history(&shared, tree, base.as_ref()).and_then(|mut preview| {
            if *is_dirty {
                preview.sections.push(uncommitted(tree)?);
            }
            Ok(preview)
        });
        preview.unwrap_or_else(|error| Preview {
            headline: format!("{error:#}"),
            tone: Tone::Bad,
            sections: Vec::new(),
        })
    })
}

fn with_history(repo: &Repo, tree: &Worktree, base: Option<&Base>) -> Result<Preview> {
    let cache = repo.standing_cache()?;
    let branch_status = cache.get(repo, tree, base).unwrap_or_else(|| cache.compute(repo, tree, base).branch_status);
    let outline = repo.outline(tree, MOST_COMMITS)?;
    let commits = Section {
        title: if base.is_some() { "Commits" } else { "Newest commits" }.to_owned(),
        lines: outline.commits.iter().map(ToString::to_string).collect(),
        omitted: outline.older,
    };
    let files = outline.files.iter().map(as_in_git_status);
    let files = Section { title: "Changed by its commits".to_owned(), lines: files.collect(), omitted: 0 };
    let is_stuck = tree.problem.is_some() || tree.operation.is_some();
    Ok(Preview {
        headline: state(tree, base, branch_status),
        tone: if is_stuck { Tone::Bad } else { branch_status.merge_state.map_or(Tone::Plain, merge_tone) },
        sections: vec![commits, files],
    })
}

fn as_in_git_status(file: &Changed) -> String {
    let letter = match (&file.old, &file.new) {
        (None, _) => 'A',
        (_, None) => 'D',
        _ => 'M',
    };
    format!(" {letter} {}", file.path.display())
}

fn uncommitted(tree: &Worktree) -> Result<Section> {
    let lines = status::of(&tree.path)?.changes.iter().map(ToString::to_string).collect();
    Ok(Section { title: "Not committed".to_owned(), lines, omitted: 0 })
}

fn state(tree: &Worktree, base: Option<&Base>, branch_status: BranchStatus) -> String {
    let mut facts = Vec::new();
    facts.extend(tree.problem.as_ref().map(ToString::to_string));
    facts.extend(tree.operation.map(|operation| format!("{operation} under way")));
    if let (Some(state), Some(Base { name, .. })) = (branch_status.merge_state, base) {
        facts.push(match state {
            MergeState::Empty => format!("no commits beyond {name}"),
            MergeState::Ready => format!("ready to merge into {name}"),
            MergeState::Conflicts => format!("conflicts with {name}"),
            MergeState::Landed => format!("has landed in {name}"),
        });
    }
    if let Some((added, removed)) =
        branch_status.lines_added.zip(branch_status.lines_removed).filter(|lines| *lines != (0, 0))
    {
        facts.push(format!("+{added} -{removed}"));
    }
    for (count, what) in [(branch_status.behind, "behind"), (branch_status.unpushed, "not pushed")] {
        if let Some(count @ 1..) = count {
            facts.push(format!("{} {what}", text::count(count, "commit")));
        }
    }
    if tree.lock.is_some() {
        facts.push("locked".to_owned());
    }
    if facts.is_empty() { tree.name.clone() } else { facts.join(", ") }
}
