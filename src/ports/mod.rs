//! The port registry, in the SQLite database that vibe-ports uses too.

pub mod backup;
pub mod bindings;
mod database;
pub mod keys;
pub mod listeners;
pub mod ranges;
mod schema;
pub mod templates;

pub use database::{Registry, SchemaStatus};
