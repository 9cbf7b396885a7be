//! One file for each command: its arguments, then its steps in order.

pub mod clean;
pub mod list;
pub mod restore;
pub mod shell_setup;
pub mod start;
pub mod trash;
pub mod trust;
pub mod untrust;
