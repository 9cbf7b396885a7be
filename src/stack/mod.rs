//! Which branch each branch builds on, which commits are its own, and what merging them would give.

pub mod base;
pub mod catch_up;
pub mod landing;
pub mod landing_places;
pub mod outline;
pub mod own;
pub mod parent;
pub mod standing;
pub mod standing_cache;
pub mod upstream;

pub use crate::git::branch_commits::Own;
pub use catch_up::{Onto, Rebase};
pub use landing::Landing;
pub use parent::{Parent, Parents};
pub use standing::{MergeState, Standing};
