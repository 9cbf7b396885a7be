//! Answers that only read the repository.

pub mod conflicts;
pub mod listing;
pub mod summary;
