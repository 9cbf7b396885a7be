//! The steps in a worktree's life that several commands share.

mod copy;
mod hooks;
mod location;
pub mod remove;
pub mod restore;
mod setup;
mod source;
pub mod start;
pub mod trash;
