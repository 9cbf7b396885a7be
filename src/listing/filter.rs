//! The flags that choose and order worktrees.

use std::time::Duration;

use chrono::{DateTime, FixedOffset, Utc};
use clap::{Args, ValueEnum};

use crate::repo::status::changes::Changes;
use crate::shell::candidates;

#[derive(Args, Default)]
#[command(next_help_heading = "Filters and order")]
pub struct Selection {
    /// Only worktrees with uncommitted changes
    #[arg(long, conflicts_with = "clean")]
    pub dirty: bool,
    /// Only worktrees without uncommitted changes
    #[arg(long)]
    pub clean: bool,
    /// Only worktrees based on this branch
    #[arg(long, value_name = "BRANCH", add = candidates::bases())]
    pub base: Option<String>,
    /// Only worktrees whose work has landed in their base, by merge, rebase or squash
    #[arg(long)]
    pub merged: bool,
    /// Only those last committed to within this time, such as 3h, 7d or 2w
    #[arg(long, value_name = "DURATION", value_parser = parse_duration, conflicts_with = "stale")]
    pub recent: Option<Duration>,
    /// Only those last committed to longer ago than this
    #[arg(long, value_name = "DURATION", value_parser = parse_duration)]
    pub stale: Option<Duration>,
    /// The order
    #[arg(long, value_name = "KEY", value_enum, default_value_t)]
    pub sort: SortKey,
    /// Reverse the order
    #[arg(long)]
    pub reverse: bool,
    /// Only the first N, after filtering and sorting
    #[arg(long, value_name = "N")]
    pub limit: Option<usize>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, ValueEnum)]
pub enum SortKey {
    /// Newest commit first
    #[default]
    Age,
    /// By name
    Name,
    /// Most changed files first
    Status,
}

impl Selection {
    /// A branch without commits is neither recent nor stale.
    pub(super) fn admits_age(&self, committed: Option<DateTime<FixedOffset>>, now: DateTime<Utc>) -> bool {
        let age = committed.map(|time| age_at(time, now));
        self.recent.is_none_or(|limit| age.is_some_and(|age| age <= limit))
            && self.stale.is_none_or(|limit| age.is_some_and(|age| age > limit))
    }

    pub(super) fn admits_changes(&self, changes: Option<Changes>) -> bool {
        match changes {
            Some(Changes { files: 0, .. }) => !self.dirty,
            Some(_) => !self.clean,
            None => !self.dirty && !self.clean,
        }
    }
}

/// A time in the future counts as now.
pub fn age_at(time: DateTime<FixedOffset>, now: DateTime<Utc>) -> Duration {
    now.signed_duration_since(time).to_std().unwrap_or_default()
}

pub fn parse_duration(text: &str) -> Result<Duration, String> {
    // `mo` is how AGE shows months. As typed comes first, since `M` is months and `m` minutes.
    let text = text.trim();
    let spelled = text.strip_suffix("mo").map_or_else(|| text.to_owned(), |number| format!("{number}months"));
    humantime::parse_duration(&spelled)
        .or_else(|_| humantime::parse_duration(&spelled.to_lowercase()))
        .map_err(|_| "expected a duration with a unit, such as 3h, 7d, 2w or 1w2d".to_owned())
}
