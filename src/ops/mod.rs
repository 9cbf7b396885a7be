//! Everything that changes a repository, in one shape.
//!
//! 1. **Plan.** A planner reads the repository and returns a value. A dry run prints it, and a front end asks its
//!    questions about it.
//! 2. **Record.** The plan's [`steps`] are written to the operation's [`record`].
//! 3. **Run.** [`Operation`] runs them in one loop. Each can be repeated.
//! 4. **Finish or undo**, from the record alone.

mod by_git;
mod carry;
mod children;
pub mod expiry;
pub mod fingerprint;
pub mod follow_pull_request;
mod interrupted;
pub mod merge;
pub mod operation;
pub mod plan;
pub mod push;
pub mod record;
pub mod remove;
pub mod rename;
pub mod restack;
pub mod restore;
pub mod restore_snapshot;
mod rewriting;
pub mod set_aside;
pub mod setup;
pub mod start;
pub mod steps;
pub mod sync;
pub mod undo;
pub mod usage;

pub use operation::Operation;
