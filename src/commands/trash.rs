use std::borrow::Cow;

use anyhow::Result;
use chrono::{SecondsFormat, TimeDelta, Utc};
use indicatif::HumanBytes;
use serde::Serialize;

use crate::context::Context;
use crate::error::failure;
use crate::listing::filter::age_at;
use crate::repo::Oid;
use crate::text;
use crate::ui::table::{Cell, Fit, Table};
use crate::ui::{OnEnter, Ui};
use crate::worktree::trash::{self, Entry};

/// List the removed worktrees that can be restored, or delete them
#[derive(clap::Args)]
#[command(after_help = "Examples:
  # What can be restored
  vibe trash
  # Free the space
  vibe trash --empty")]
pub struct Args {
    /// Print JSON instead of a table
    #[arg(long, conflicts_with = "empty")]
    json: bool,
    /// Delete everything in the trash for good, after asking
    #[arg(long)]
    empty: bool,
    /// With --empty: do not ask
    #[arg(short, long, requires = "empty", alias = "force", short_alias = 'f')]
    yes: bool,
    /// Delete the entries that have expired, now instead of in the background
    #[arg(long, conflicts_with_all = ["empty", "json"])]
    expire: bool,
}

#[derive(Serialize)]
struct JsonEntry<'a> {
    id: &'a str,
    name: &'a str,
    path: Cow<'a, str>,
    branch: Option<&'a str>,
    head: Option<&'a Oid>,
    removed_at: String,
    expires_at: Option<String>,
    size_bytes: u64,
}

pub fn run(ui: &Ui, args: Args) -> Result<()> {
    let context = Context::discover(ui)?;
    if args.expire {
        return trash::expiry::run(&context);
    }
    let found = trash::entries(&context.repo);
    found.unreadable.iter().for_each(|error| ui.warn_of(error));
    let held: Vec<_> = found.readable.iter().filter(|entry| !entry.is_husk()).collect();
    let sizes: Vec<_> = ui.spin("Measuring the trash", || held.iter().map(|entry| entry.size()).collect());

    if args.empty {
        let amount = format!("{} ({})", text::count(held.len(), "worktree"), HumanBytes(sizes.iter().sum()));
        if !held.is_empty() && !args.yes {
            if !ui.is_interactive() {
                return Err(failure(
                    format!("emptying the trash would delete {amount} for good"),
                    "Add --yes to go ahead.",
                ));
            }
            if !ui.confirm(&format!("Delete {amount} for good?"), OnEnter::No) {
                return Ok(());
            }
        }
        let unfinished = found.doomed.iter().map(|doomed| doomed.finish(&context.repo));
        let results = unfinished.chain(found.readable.iter().map(|entry| entry.delete(&context.repo)));
        let errors: Vec<_> = ui.spin("Emptying the trash", || results.filter_map(Result::err).collect());
        errors.iter().for_each(|error| ui.fail(error));
        if errors.is_empty() {
            ui.info(format_args!("Deleted {amount}."));
        }
        return Ok(());
    }

    let keep = TimeDelta::days(context.settings()?.keep_days().into());
    trash::expiry::start_if_due(&context);
    if args.json {
        return ui.json(&held.iter().zip(sizes).map(|(entry, size)| json_entry(entry, size, keep)).collect::<Vec<_>>());
    }
    if held.is_empty() {
        ui.info("The trash is empty.");
        return Ok(());
    }
    ui.report(|surface| table(&held, &sizes).render(surface))
}

fn json_entry(entry: &Entry, size_bytes: u64, keep: TimeDelta) -> JsonEntry<'_> {
    let record = &entry.record;
    JsonEntry {
        id: &entry.id,
        name: &record.name,
        path: record.path.to_string_lossy(),
        branch: record.branch.as_deref(),
        head: record.head.as_ref(),
        removed_at: record.removed_at.to_rfc3339_opts(SecondsFormat::Secs, false),
        expires_at: record
            .removed_at
            .checked_add_signed(keep)
            .map(|time| time.to_rfc3339_opts(SecondsFormat::Secs, false)),
        size_bytes,
    }
}

fn table(entries: &[&Entry], sizes: &[u64]) -> Table {
    let now = Utc::now();
    let mut table = Table::default();
    table.column("NAME", Fit::Name, entries.iter().map(|entry| Cell::plain(&entry.record.name)));
    table.column(
        "AGE",
        Fit::Whole,
        entries.iter().map(|entry| Cell::plain(text::age(age_at(entry.record.removed_at, now)))),
    );
    table.column("SIZE", Fit::Whole, sizes.iter().map(|&size| Cell::plain(HumanBytes(size).to_string())));
    table.column("ID", Fit::Whole, entries.iter().map(|entry| Cell::plain(&entry.id)));
    table.column("PATH", Fit::Path, entries.iter().map(|entry| Cell::plain(entry.record.path.to_string_lossy())));
    table
}
