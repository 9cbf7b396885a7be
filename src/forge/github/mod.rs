//! GitHub, reached only through the user's own `gh`. Every field and flag here exists in gh 2.23.

pub mod checks;
mod gh;
pub mod post;
pub(super) mod query;

pub use gh::Gh;
