//! The commands that change a repository.

mod carry;
pub mod remove;
pub mod rename;
pub mod restore;
pub mod start;
pub mod upkeep;
