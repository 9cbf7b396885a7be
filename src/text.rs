//! Making other people's text safe to show, and measuring it in terminal columns.

use std::time::Duration;

use unicode_segmentation::UnicodeSegmentation;
use unicode_width::UnicodeWidthStr;

/// Control characters, and the bidirectional overrides that make text read differently than it runs.
pub fn steers_terminal(c: char) -> bool {
    c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// Keeps line breaks; every other control character becomes visible and inert.
pub fn harmless(text: &str) -> String {
    let replace = |c| match c {
        '\n' => '\n',
        '\t' => ' ',
        c if steers_terminal(c) => char::REPLACEMENT_CHARACTER,
        c => c,
    };
    text.replace("\r\n", "\n").chars().map(replace).collect()
}

pub fn one_line(text: &str) -> String {
    harmless(&text.split(['\n', '\r']).map(str::trim).filter(|line| !line.is_empty()).collect::<Vec<_>>().join(" "))
}

/// A program's output, without its colours.
pub fn uncoloured(text: &str) -> String {
    console::strip_ansi_codes(text).into_owned()
}

pub fn width(text: &str) -> usize {
    text.width()
}

/// Cuts the end off, between whole characters, until the text fits.
pub fn cut_end(text: &str, columns: usize) -> String {
    if width(text) <= columns {
        return text.to_owned();
    }
    format!("{}…", fitting(text.graphemes(true), columns.saturating_sub(1)).concat())
}

/// Cuts the middle out, for names that differ at their end, such as `scratch/<date>-<time>`.
pub fn cut_middle(text: &str, columns: usize) -> String {
    if width(text) <= columns {
        return text.to_owned();
    }
    let room = columns.saturating_sub(1);
    let head = fitting(text.graphemes(true), room.div_ceil(2)).concat();
    let mut tail = fitting(text.graphemes(true).rev(), room - width(&head).min(room));
    tail.reverse();
    format!("{head}…{}", tail.concat())
}

fn fitting<'a>(graphemes: impl Iterator<Item = &'a str>, columns: usize) -> Vec<&'a str> {
    let mut used = 0;
    graphemes
        .take_while(|grapheme| {
            used += width(grapheme);
            used <= columns
        })
        .collect()
}

/// Broken at spaces. A word that is longer than a line stays whole.
pub fn wrapped(text: &str, columns: usize) -> Vec<String> {
    let mut lines = Vec::new();
    for paragraph in text.lines() {
        let mut words = paragraph.split(' ');
        let mut line = words.next().unwrap_or_default().to_owned();
        for word in words {
            if width(&line) + 1 + width(word) > columns {
                lines.push(std::mem::take(&mut line));
            } else {
                line.push(' ');
            }
            line += word;
        }
        lines.push(line);
    }
    lines
}

/// `5m`, `2h`, `3d`: one unit, rounded down.
pub fn age(elapsed: Duration) -> String {
    let minutes = elapsed.as_secs() / 60;
    let days = minutes / (24 * 60);
    match (minutes, days) {
        (0, _) => "now".to_owned(),
        (..60, _) => format!("{minutes}m"),
        (_, 0) => format!("{}h", minutes / 60),
        (_, ..14) => format!("{days}d"),
        (_, ..60) => format!("{}w", days / 7),
        (_, ..365) => format!("{}mo", days / 30),
        _ => format!("{}y", days / 365),
    }
}

/// `just now`, or such as `2m ago`.
pub fn ago(elapsed: Duration) -> String {
    match age(elapsed).as_str() {
        "now" => "just now".to_owned(),
        age => format!("{age} ago"),
    }
}

/// `1 file`, `2 files`.
pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// Indented lines, cut short when there are too many to read.
pub fn excerpt(lines: &[String]) -> String {
    const SHOWN: usize = 15;
    let mut shown: Vec<_> = lines.iter().take(SHOWN).map(|line| format!("  {}", line.replace('\n', "\\n"))).collect();
    if lines.len() > SHOWN {
        shown.push(format!("  … and {} more", lines.len() - SHOWN));
    }
    shown.join("\n")
}

pub fn excerpt_of_paths(paths: &[std::path::PathBuf]) -> String {
    excerpt(&paths.iter().map(|path| path.display().to_string()).collect::<Vec<_>>())
}

/// `a, b, c and 4 more`.
pub fn some_of(names: &[String]) -> String {
    const SHOWN: usize = 5;
    let shown = names[..names.len().min(SHOWN)].join(", ");
    if names.len() > SHOWN { format!("{shown} and {} more", names.len() - SHOWN) } else { shown }
}
