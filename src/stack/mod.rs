//! Which branch each branch builds on, which commits are its own, and what merging them would give.

pub mod base;
pub mod branch_status;
pub mod catch_up;
pub mod merge_status;
pub mod merge_targets;
pub mod outline;
pub mod own;
pub mod parent;
pub mod status_cache;
pub mod upstream;

pub use crate::git::branch_commits::BranchCommits;
pub use branch_status::{BranchStatus, MergeState};
pub use catch_up::{Onto, Rebase};
pub use merge_status::MergeStatus;
pub use parent::{Parent, Parents};
