//! Branches and commits: bases, landing, diffs and remotes.

pub mod ancestry;
mod base;
pub mod base_record;
pub mod branches;
pub mod catch_up;
mod digest;
pub mod fetch;
pub mod forks;
pub mod landing;
mod landing_places;
mod merge_judge;
pub mod merge_output;
pub mod names;
mod nearby;
mod outline;
pub mod own;
pub mod parent;
pub mod patch;
pub mod remote;
pub mod replay;
pub mod settings;
pub mod standing;
pub mod standing_cache;
pub mod tracking;
pub mod upstream;
pub mod workbench;
