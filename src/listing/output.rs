//! A listing as a table and as JSON.

use std::borrow::Cow;
use std::path::Path;

use chrono::{SecondsFormat, Utc};
use serde::Serialize;
use serde_json::{Map, Value};

use super::Row;
use super::activity::{self, Activity};
use super::filter::age_at;
use crate::repo::worktrees::checkout;
use crate::repo::{MergeState, Oid, Operation, Problem, Standing};
use crate::text;
use crate::ui::Tone;
use crate::ui::table::{Cell, Fit, Table};
use crate::worktree::ports::Ports;

/// Scripts depend on these fields: add to them, and never change one.
#[derive(Serialize)]
pub struct JsonRow<'a> {
    name: &'a str,
    path: Cow<'a, str>,
    branch: Option<&'a str>,
    base: Option<&'a str>,
    head: Option<&'a Oid>,
    last_commit_at: Option<String>,
    status: Option<JsonStatus>,
    dirty_files: Option<usize>,
    current: bool,
    scratch: bool,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    setup_unfinished: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    summary: Option<&'a str>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    summary_stale: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    operation: Option<Operation>,
    #[serde(skip_serializing_if = "Option::is_none")]
    problem: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    ports: Option<&'a Ports>,
    #[serde(flatten)]
    long: Option<JsonLong<'a>>,
    #[serde(flatten)]
    more: Map<String, Value>,
}

#[derive(Serialize)]
struct JsonLong<'a> {
    #[serde(flatten)]
    standing: Standing,
    subject: Option<&'a str>,
    processes: &'a [Activity],
}

#[derive(Serialize)]
#[serde(rename_all = "lowercase")]
enum JsonStatus {
    Clean,
    Dirty,
}

/// `more` gives further fields for the row at a position.
pub fn json(rows: &[Row], more: impl Fn(usize) -> Map<String, Value>) -> Vec<JsonRow<'_>> {
    rows.iter().enumerate().map(|(index, row)| json_row(row, more(index))).collect()
}

fn json_row(row: &Row, more: Map<String, Value>) -> JsonRow<'_> {
    let tree = &row.worktree;
    JsonRow {
        name: &tree.name,
        path: tree.path.to_string_lossy(),
        branch: tree.branch.as_deref(),
        base: row.base.as_ref().map(|base| base.name.as_str()),
        head: tree.head.as_ref(),
        last_commit_at: row.committed.map(|time| time.to_rfc3339_opts(SecondsFormat::Secs, false)),
        status: row.changes.map(|changes| if changes.files == 0 { JsonStatus::Clean } else { JsonStatus::Dirty }),
        dirty_files: row.changes.map(|changes| changes.files),
        current: row.is_current,
        scratch: tree.branch.as_ref().is_some_and(|branch| branch.starts_with("scratch/")),
        setup_unfinished: is_unfinished(row),
        summary: row.summary.as_ref().map(|summary| summary.text.as_str()),
        summary_stale: row.summary.as_ref().is_some_and(|summary| summary.stale),
        operation: tree.operation,
        problem: tree.problem.as_ref().map(Problem::to_string),
        ports: row.ports.as_ref(),
        long: row.standing.map(|standing| JsonLong {
            standing,
            subject: row.subject.as_deref(),
            processes: &row.running,
        }),
        more,
    }
}

/// BRANCH, BASE and AGE.
pub fn identities(rows: &[Row], current: Option<&Path>) -> Table {
    let now = Utc::now();
    let is_current = |row: &Row| Some(row.worktree.path.as_path()) == current;
    let name = |row: &Row| Cell::new(&row.worktree.name, if is_current(row) { Tone::Accent } else { Tone::Plain });
    let mut table = Table::default();
    table.column("BRANCH", Fit::Name, rows.iter().map(name));
    table.column("BASE", Fit::Name, rows.iter().map(|row| Cell::optional(row.base.as_ref().map(|base| &base.name))));
    table.column(
        "AGE",
        Fit::Whole,
        rows.iter().map(|row| Cell::optional(row.committed.map(|time| text::age(age_at(time, now))))),
    );
    table.mark(rows.iter().position(is_current));
    table
}

/// Has a column for whatever the rows hold. `add_more` adds columns after STATUS.
pub fn table(rows: &[Row], current: Option<&Path>, add_more: impl FnOnce(&mut Table)) -> Table {
    let mut table = identities(rows, current);
    table.column("STATUS", Fit::Whole, rows.iter().map(status_cell));
    if rows.iter().any(|row| row.ports.is_some()) {
        table.column("PORTS", Fit::Prose, rows.iter().map(ports_cell));
    }
    add_more(&mut table);
    if rows.iter().any(|row| row.standing.is_some()) {
        add_long_columns(&mut table, rows);
    }
    if rows.iter().any(|row| row.summary.is_some()) {
        table.column("SUMMARY", Fit::Prose, rows.iter().map(summary_cell));
    }
    table
}

fn add_long_columns(table: &mut Table, rows: &[Row]) {
    let cells = |cell: fn(Standing) -> Cell| rows.iter().map(move |row| row.standing.map_or_else(Cell::none, cell));
    table.column("MERGE", Fit::Whole, cells(merge_cell));
    table.column("LINES", Fit::Whole, cells(lines_cell));
    table.column("AHEAD", Fit::Whole, cells(|standing| count_cell(standing.ahead)));
    table.column("BEHIND", Fit::Whole, cells(|standing| count_cell(standing.behind)));
    table.column("UNPUSHED", Fit::Whole, cells(|standing| count_cell(standing.unpushed)));
    table.column("PATH", Fit::Path, rows.iter().map(|row| Cell::plain(row.worktree.path.to_string_lossy())));
    if rows.iter().any(|row| !row.running.is_empty()) {
        table.column("RUNNING", Fit::Prose, rows.iter().map(running_cell));
    }
    table.column("SUBJECT", Fit::Prose, rows.iter().map(|row| Cell::optional(row.subject.as_ref())));
}

fn merge_cell(standing: Standing) -> Cell {
    let Some(state) = standing.merge_state else { return Cell::none() };
    let tone = match state {
        MergeState::Empty => Tone::Faint,
        MergeState::Ready => Tone::Good,
        MergeState::Conflicts => Tone::Bad,
        MergeState::Landed => Tone::Accent,
    };
    Cell::new(state.to_string(), tone)
}

fn lines_cell(standing: Standing) -> Cell {
    match standing.lines_added.zip(standing.lines_removed) {
        None | Some((0, 0)) => Cell::none(),
        Some((added, removed)) => Cell::plain(format!("+{added} -{removed}")),
    }
}

fn running_cell(row: &Row) -> Cell {
    if row.running.is_empty() { Cell::none() } else { Cell::new(activity::in_brief(&row.running), Tone::Accent) }
}

fn count_cell(count: Option<usize>) -> Cell {
    match count {
        None => Cell::none(),
        Some(0) => Cell::new("0", Tone::Faint),
        Some(count) => Cell::plain(count.to_string()),
    }
}

fn status_cell(row: &Row) -> Cell {
    let (status, tone) = match (row.changes.map(|changes| changes.files), &row.worktree.problem) {
        (Some(0), _) => ("clean".to_owned(), Tone::Good),
        (Some(files), _) => (format!("M {files}"), Tone::Notice),
        (None, Some(Problem::Missing)) => ("missing".to_owned(), Tone::Bad),
        (None, Some(_)) => ("unreadable".to_owned(), Tone::Bad),
        (None, None) => ("-".to_owned(), Tone::Faint),
    };
    match row.worktree.operation {
        Some(operation) => Cell::new(format!("{status} ({operation})"), Tone::Bad),
        None if is_unfinished(row) => Cell::new(format!("{status} (not set up)"), Tone::Notice),
        None if row.worktree.detached => Cell::new(format!("{status} (detached)"), tone),
        None => Cell::new(status, tone),
    }
}

fn is_unfinished(row: &Row) -> bool {
    row.worktree.problem.is_none() && row.worktree.head.is_some() && checkout::is_unfinished(&row.worktree)
}

fn ports_cell(row: &Row) -> Cell {
    let ports: Vec<_> =
        row.ports.iter().flat_map(Ports::by_name).map(|(name, port)| format!("{name}:{port}")).collect();
    if ports.is_empty() { Cell::none() } else { Cell::plain(ports.join(" ")) }
}

fn summary_cell(row: &Row) -> Cell {
    match &row.summary {
        // The mark comes first, where a narrow terminal cannot cut it off.
        Some(summary) if summary.stale => Cell::new(format!("(stale) {}", summary.text), Tone::Notice),
        Some(summary) => Cell::plain(&summary.text),
        None => Cell::plain(""),
    }
}
