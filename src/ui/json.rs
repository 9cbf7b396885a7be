//! JSON that is inert in a shell and in a terminal.

use std::fmt::Write;
use std::io;

use anyhow::Result;
use serde::Serialize;
use serde_json::Value;

pub enum Layout {
    Indented,
    OneLine,
}

pub fn render(value: &Value, layout: Layout) -> Result<String> {
    let (json, shell_syntax): (_, &[char]) = match layout {
        Layout::Indented => (serde_json::to_string_pretty(value)?, &[]),
        // An eval wrapper would expand these even inside JSON's double quotes.
        Layout::OneLine => (one_line(value)?, &['$', '`']),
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

fn one_line(value: &Value) -> Result<String> {
    let mut bytes = Vec::new();
    value.serialize(&mut serde_json::Serializer::with_formatter(&mut bytes, SpacedElements))?;
    Ok(String::from_utf8(bytes)?)
}

/// To a shell, `{a,b},{c,d}` is every combination, and ten rows fill the memory. A space makes each a word of its own.
struct SpacedElements;

impl serde_json::ser::Formatter for SpacedElements {
    fn begin_array_value<W: io::Write + ?Sized>(&mut self, writer: &mut W, is_first: bool) -> io::Result<()> {
        if is_first { Ok(()) } else { writer.write_all(b", ") }
    }
}
