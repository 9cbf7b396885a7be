//! A status, boiled down to what a listing needs.

use std::path::Path;

use anyhow::Result;
use serde::{Deserialize, Serialize};

use crate::git::status::{self, Status};

/// How closely uncommitted changes are looked at.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Depth {
    Count,
    Content,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Changes {
    pub files: usize,
    /// Of their content; always present when [`Depth::Content`] was asked for.
    pub digest: Option<u128>,
}

impl Changes {
    pub(super) fn by_git(worktree: &Path, depth: Depth) -> Result<Changes> {
        Ok(Changes::of(worktree, &status::read_offline(worktree, &[])?, depth))
    }

    pub(super) fn of(worktree: &Path, status: &Status, depth: Depth) -> Changes {
        let wanted = depth == Depth::Content || status.changes.is_empty();
        Changes {
            files: status.changes.len(),
            digest: wanted.then(|| status::content_digest(worktree, &status.changes)),
        }
    }
}
