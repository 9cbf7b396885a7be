//! The sites that host pull requests.

pub mod branches;
pub mod completion;
pub mod github;
pub mod issue;
pub mod pull_request;
mod reference;

pub use reference::Reference;
