//! The input of Claude Code's WorktreeCreate and WorktreeRemove hooks.

use std::io::Read;

use anyhow::Result;
use serde::Deserialize;
use serde_json::{Map, Value};

use crate::error::failure;

/// A text field of the one JSON object on stdin. It returns at the closing brace, since the caller may leave stdin open.
pub fn read_field(name: &str) -> Result<String> {
    let hint = format!("This flag is for Claude Code's hooks, which send an object such as {{\"{name}\": \"…\"}}.");
    let mut reader = serde_json::Deserializer::from_reader(std::io::stdin().lock().take(1 << 20));
    let object = Map::deserialize(&mut reader)
        .map_err(|error| failure(format!("expected one JSON object of at most 1 MiB on stdin: {error}"), &hint))?;
    match object.get(name) {
        Some(Value::String(text)) if !text.is_empty() => Ok(text.clone()),
        _ => Err(failure(format!("the JSON object on stdin has no text in \"{name}\""), hint)),
    }
}
