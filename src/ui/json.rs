//! JSON that is inert in a shell and in a terminal.

use std::fmt::Write;

use anyhow::Result;
use serde::Serialize;

pub enum Layout {
    Indented,
    OneLine,
}

pub fn render(value: &impl Serialize, layout: Layout) -> Result<String> {
    let (json, shell_syntax): (_, &[char]) = match layout {
        Layout::Indented => (serde_json::to_string_pretty(value)?, &[]),
        // An eval wrapper would expand these even inside JSON's double quotes.
        Layout::OneLine => (serde_json::to_string(value)?, &['$', '`']),
    };
    // All of these occur only inside strings, where `\u` means the same to a parser.
    let mut inert = String::with_capacity(json.len() + 1);
    for c in json.chars() {
        if shell_syntax.contains(&c) || (c != '\n' && crate::text::steers_terminal(c)) {
            write!(inert, "\\u{:04x}", u32::from(c))?;
        } else {
            inert.push(c);
        }
    }
    inert.push('\n');
    Ok(inert)
}
