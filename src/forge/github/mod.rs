//! GitHub, reached only through the user's own `gh`. Every field and flag here exists in gh 2.23.

pub mod branches;
pub mod checks;
pub mod completion;
mod gh;
pub mod issue;
mod older;
pub mod post;
pub mod pull_request;
mod reference;

pub use gh::Gh;
pub use reference::Reference;
