//! The steps in a worktree's life that several commands share.

mod carry;
mod copy;
pub mod hooks;
pub mod location;
pub mod ports;
pub mod registration;
pub mod removable;
pub mod remove;
pub mod rename;
pub mod restore;
mod setup;
mod source;
pub mod start;
pub mod trash;
