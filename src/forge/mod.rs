//! The sites that host pull requests.

pub mod github;
