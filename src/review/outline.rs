//! Reads the YAML-like outline that a model writes. YAML itself would refuse a finding that begins with a backtick,
//! and take ` #12` for a comment. Here a finding is text, to its end.

use anyhow::{Context, Result, bail, ensure};
use serde_json::{Map, Value};

/// The keys under which a finding may have its text, best first.
pub const MESSAGE_KEYS: [&str; 7] = ["message", "description", "comment", "text", "issue", "body", "title"];
const LISTS: [&str; 3] = ["critical", "important", "minor"];
const WORDS: [&str; 2] = ["spec_compliance", "quality_rating"];

/// A key, the rest of its line, and the lines that belong to it.
struct Section<'a> {
    key: &'a str,
    rest: &'a str,
    lines: Vec<&'a str>,
}

/// The keys of a verdict, as JSON would have them. Others are passed over.
pub fn read(text: &str) -> Result<Value> {
    let (mut fields, flow) = (Map::new(), text.trim());
    let sections = match inside(flow, '{', '}') {
        Some(pairs) => flow_pairs(pairs),
        None => sections(&text.lines().collect::<Vec<_>>())?,
    };
    for section in sections {
        let key = section.key.to_lowercase();
        let value = if LISTS.contains(&key.as_str()) {
            list(&section).with_context(|| key.clone())?.into()
        } else if WORDS.contains(&key.as_str()) {
            let words: Vec<_> = section.all_lines().map(without_comment).collect();
            unquoted(words.join(" ").trim().trim_matches(['*', '`'])).into()
        } else {
            continue;
        };
        ensure!(fields.insert(key.clone(), value).is_none(), "{key} is given twice");
    }
    Ok(fields.into())
}

impl<'a> Section<'a> {
    fn all_lines(&self) -> impl Iterator<Item = &'a str> {
        std::iter::once(self.rest).chain(self.lines.clone())
    }

    /// Lines are joined as in YAML: kept after `|`, and otherwise folded.
    fn text(&self) -> String {
        let style = self.rest.trim().trim_end_matches(['-', '+']);
        if style == "|" {
            let margin = self.lines.iter().filter(|line| !line.trim().is_empty()).map(|line| indent(line)).min();
            let lines = self.lines.iter().map(|line| line.get(margin.unwrap_or(0)..).unwrap_or_default());
            return lines.collect::<Vec<_>>().join("\n").trim().to_owned();
        }
        let lines: Vec<_> = self.all_lines().skip(usize::from(style == ">")).map(str::trim).collect();
        let paragraphs: Vec<_> = lines.split(|line| line.is_empty()).map(|lines| lines.join(" ")).collect();
        unquoted(paragraphs.join("\n").trim())
    }
}

/// Splits at the keys that stand as far left as the first one.
fn sections<'a>(lines: &[&'a str]) -> Result<Vec<Section<'a>>> {
    let (mut sections, mut margin) = (Vec::<Section>::new(), None);
    for &line in lines {
        let is_outermost = margin.is_none_or(|margin| indent(line) <= margin);
        let is_decoration = line.trim() == "---" || line.trim_start().starts_with("```") || is_comment(line);
        if is_outermost && is_decoration {
            continue;
        }
        // The first line may follow the opening tag, and so stand anywhere.
        let is_second = matches!(&sections[..], [first] if WORDS.contains(&first.key));
        let key = key_of(line).filter(|(key, _)| is_outermost || (is_second && is_verdicts(key)));
        match (key, sections.last_mut()) {
            (Some((key, rest)), _) => {
                margin = Some(indent(line));
                sections.push(Section { key, rest, lines: Vec::new() });
            }
            (None, Some(section)) => section.lines.push(line),
            (None, None) => ensure!(line.trim().is_empty(), "expected a key, and found: {}", line.trim()),
        }
    }
    Ok(sections)
}

fn is_verdicts(key: &str) -> bool {
    LISTS.contains(&key) || WORDS.contains(&key)
}

fn list(section: &Section) -> Result<Vec<Value>> {
    let is_empty = |line: &&str| line.trim().is_empty() || is_comment(line);
    let lines: Vec<_> = section.all_lines().skip_while(is_empty).collect();
    let whole = lines.join("\n");
    if whole.trim_start().starts_with('[') {
        return flow_list(whole.trim());
    }
    if ["null", "~"].contains(&without_comment(&whole)) {
        return Ok(Vec::new());
    }
    let (mut items, mut margin) = (Vec::<String>::new(), None);
    for line in lines {
        let is_outermost = margin.is_none_or(|margin| indent(line) <= margin);
        match (pattern!(r"^\s*(?:[-*]|\d+\.)(?:\s+|$)").find(line), items.last_mut()) {
            (Some(bullet), _) if is_outermost => {
                margin = Some(indent(line));
                // A first field stands beside the dash, in line with the others.
                items.push(" ".repeat(bullet.end()) + &line[bullet.end()..]);
            }
            _ if is_outermost && is_comment(line) => {}
            (_, Some(item)) => *item += &format!("\n{line}"),
            (_, None) => bail!("expected a list, and found: {}", line.trim()),
        }
    }
    Ok(items.iter().map(|written| item(written)).collect())
}

/// Fields if one of them is its message, and otherwise text.
fn item(written: &str) -> Value {
    let lines: Vec<_> = written.split('\n').collect();
    let text = Section { key: "", rest: lines[0], lines: lines[1..].to_vec() }.text();
    let fields = sections(&lines).ok().filter(|_| !is_comment(lines[0]));
    fields.and_then(|fields| finding(&fields)).unwrap_or_else(|| flow_item(&text, text.clone()))
}

fn finding(fields: &[Section]) -> Option<Value> {
    let value = |field: &Section| match field.key {
        "file" | "path" | "line" => unquoted(without_comment(field.rest)),
        _ => field.text(),
    };
    let given = fields.iter().filter(|field| !["null", "~"].contains(&field.rest.trim()));
    let fields: Map<_, _> = given.map(|field| (field.key.to_owned(), value(field).into())).collect();
    MESSAGE_KEYS.iter().any(|key| fields.contains_key(*key)).then(|| fields.into())
}

fn flow_list(text: &str) -> Result<Vec<Value>> {
    // Only comments may follow it, and they may have brackets of their own.
    let is_all_comment = |rest: &str| rest.lines().all(|line| line.trim().is_empty() || is_comment(line));
    let ends = || text.match_indices(']').map(|(at, _)| at).filter(|at| is_all_comment(&text[at + 1..]));
    let is_balanced = |end: &usize| text[..=*end].matches('[').count() == text[..=*end].matches(']').count();
    let end = ends().find(is_balanced).or(ends().next_back()).context("its `[` is not closed, or text follows it")?;
    if let Ok(items) = serde_json::from_str(&text[..=end]) {
        return Ok(items);
    }
    let items = split_at_commas(&text[1..end]).into_iter().map(str::trim).filter(|item| !item.is_empty());
    Ok(items.map(|item| flow_item(item, unquoted(item))).collect())
}

fn flow_item(written: &str, as_text: String) -> Value {
    inside(written, '{', '}').and_then(|pairs| finding(&flow_pairs(pairs))).unwrap_or(as_text.into())
}

/// A comma that no key follows is part of the text.
fn flow_pairs(text: &str) -> Vec<Section<'_>> {
    let (mut pairs, mut start, mut end) = (Vec::new(), 0, 0);
    for piece in split_at_commas(text) {
        if key_of(piece).is_some() && end > 0 {
            pairs.push(&text[start..end - 1]);
            start = end;
        }
        end += piece.len() + 1;
    }
    pairs.push(text[start..].trim_end().trim_end_matches(','));
    pairs.into_iter().filter_map(key_of).map(|(key, rest)| Section { key, rest, lines: Vec::new() }).collect()
}

/// Not at those in brackets or backticks, nor in quotes that begin a value.
fn split_at_commas(text: &str) -> Vec<&str> {
    let tokens = pattern!(r#"(?s)(?:^|[,:\[{])\s*(?:"(?:[^"\\]|\\.)*"|'(?:[^']|'')*')|`[^`\n]*`|[,()\[\]{}]"#);
    let (mut pieces, mut start, mut depth) = (Vec::new(), 0, 0_usize);
    for token in tokens.find_iter(text) {
        match token.as_str().as_bytes()[0] {
            b'(' | b'[' | b'{' => depth += 1,
            b')' | b']' | b'}' => depth = depth.saturating_sub(1),
            b',' if depth == 0 => {
                pieces.push(&text[start..token.start()]);
                start = token.start() + 1;
            }
            _ => {}
        }
    }
    pieces.push(&text[start..]);
    pieces
}

/// With the rest of the line. The key may be quoted, or bold.
fn key_of(line: &str) -> Option<(&str, &str)> {
    let found =
        pattern!(r#"^\s*(?:["']([\w-]+)["']\s*:|\*\*(\w+)(?::\*\*|\*\*:)|(\w[\w-]*):(?:\s|$))"#).captures(line)?;
    let key = found.iter().skip(1).flatten().next()?;
    Some((key.as_str(), &line[found.get(0)?.end()..]))
}

/// Without the quotes, if they are around all of it.
fn unquoted(text: &str) -> String {
    if let Some(inner) = inside(text, '\'', '\'').filter(|inner| !inner.replace("''", "").contains('\'')) {
        return inner.replace("''", "'");
    }
    serde_json::from_str(text).unwrap_or_else(|_| text.to_owned())
}

fn inside(text: &str, open: char, close: char) -> Option<&str> {
    text.strip_prefix(open)?.strip_suffix(close)
}

/// For a value that is not a finding's text.
fn without_comment(line: &str) -> &str {
    if is_comment(line) { "" } else { line.split(" #").next().unwrap_or(line).trim() }
}

/// `#12` is an issue's number.
fn is_comment(line: &str) -> bool {
    line.trim_start().strip_prefix('#').is_some_and(|rest| !rest.starts_with(|c: char| c.is_ascii_digit()))
}

fn indent(line: &str) -> usize {
    line.len() - line.trim_start_matches([' ', '\t']).len()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};
    use serde_json::json;

    use super::*;

    fn minor(written: &str) -> Value {
        read(&format!("critical: []\nminor:{written}\nnext: merge")).unwrap()["minor"].take()
    }

    #[test]
    fn a_finding_is_its_text_however_the_list_is_written() {
        for (written, expected) in [
            ("\n  - `a` is off: see #12\n  - @b [x", json!(["`a` is off: see #12", "@b [x"])),
            ("\n- one\n  goes on\n  - inner\n\n* two", json!(["one goes on - inner", "two"])),
            (" # few\n  # first\n  1. \"a\" is not \"b\"\n  2. 'it''s'", json!(["\"a\" is not \"b\"", "it's"])),
            ("\n  - Note: keep it", json!(["Note: keep it"])),
            (" [`f(a, b)` see #12, \"c, d\"]  # [two]", json!(["`f(a, b)` see #12", "c, d"])),
            (" [\n  \"a ]\",\n  b,\n]", json!(["a ]", "b"])),
            (
                " [{file: a, line: 1, message: one, two #3}]",
                json!([{"file": "a", "line": "1", "message": "one, two #3"}]),
            ),
            ("\n  - {\"message\": \"a, b\", \"line\": null}", json!([{"message": "a, b"}])),
            ("\n  - file: a # here\n    message: `b` #4", json!([{"file": "a", "message": "`b` #4"}])),
            ("\n  - message: |\n      a\n        b: c\n    line: 2", json!([{"message": "a\n  b: c", "line": "2"}])),
            ("\n  - message: >-\n      a\n      b: c", json!([{"message": "a b: c"}])),
            ("", json!([])),
            (" [] # none", json!([])),
        ] {
            assert_eq!(minor(written), expected, "{written}");
        }
    }

    #[test]
    fn what_is_unclear_is_an_error() {
        for text in [
            "critical: it drops rows",
            "critical:\n  it drops rows",
            "critical: []\n  - it drops rows",
            "critical: [a",
            "critical: [a]\ncritical: []",
            "Looks good\ncritical: []",
        ] {
            assert!(read(text).is_err(), "{text}");
        }
    }

    proptest! {
        #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

        #[test]
        fn any_line_comes_back_whole(findings in prop::collection::vec("[`@*&!%#\\[é][ -~é]{0,30}[a-z]", 1..4)) {
            let written: String = findings.iter().map(|finding| format!("\n  - {finding}")).collect();
            prop_assert_eq!(minor(&written), json!(findings));
        }

        #[test]
        fn nothing_makes_it_panic(text in "(minor:|message: |[ \n\t:,#|'\"`\\[\\]{}é　-]){0,40}") {
            let _ = read(&text);
        }
    }
}
