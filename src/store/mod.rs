//! What vibe stores outside git.

pub mod blobs;
