//! The flags that choose and order worktrees, for `list` and `exec`.

use std::time::Duration;

use super::candidates;
use crate::view::listing::filter::{Selection, SortKey, parse_duration};

#[derive(clap::Args)]
#[command(next_help_heading = "Filters and order")]
pub struct SelectionFlags {
    /// Only worktrees with uncommitted changes
    #[arg(long, conflicts_with = "clean")]
    dirty: bool,
    /// Only worktrees without uncommitted changes
    #[arg(long)]
    clean: bool,
    /// Only worktrees based on this branch
    #[arg(long, value_name = "BRANCH", add = candidates::bases())]
    base: Option<String>,
    /// Only worktrees whose work has landed in their base, by merge, rebase or squash
    #[arg(long)]
    merged: bool,
    /// Only those last committed to within this time, such as 3h, 7d or 2w
    #[arg(long, value_name = "DURATION", value_parser = parse_duration, conflicts_with = "stale")]
    recent: Option<Duration>,
    /// Only those last committed to longer ago than this
    #[arg(long, value_name = "DURATION", value_parser = parse_duration)]
    stale: Option<Duration>,
    /// The order
    #[arg(long, value_name = "KEY", value_enum, default_value_t)]
    sort: SortKey,
    /// Reverse the order
    #[arg(long)]
    reverse: bool,
    /// Only the first N, after filtering and sorting
    #[arg(long, value_name = "N")]
    limit: Option<usize>,
}

impl SelectionFlags {
    pub fn into_selection(self) -> Selection {
        let SelectionFlags { dirty, clean, base, merged, recent, stale, sort, reverse, limit } = self;
        Selection { dirty, clean, base, merged, recent, stale, sort, reverse, limit }
    }
}
