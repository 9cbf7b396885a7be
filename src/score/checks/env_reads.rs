//! Where a file uses an environment variable, and whether it can do without.

use super::*;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    Required,
    /// It has a default, or is only a switch.
    Optional,
    Write,
}

pub struct Use<'a> {
    pub file: &'a File,
    pub offset: usize,
    pub name: &'a str,
    pub access: Access,
}

/// How many lines after a read its value may still be checked.
const NEARBY: usize = 6;

pub fn of(file: &File) -> Vec<Use<'_>> {
    let pattern = match file.language {
        _ if !file.text.contains("env") && !file.text.contains("Env") => return Vec::new(),
        Some(Language::JavaScript) => pattern!(
            r#"(?-u)(?:process|import\.meta|Bun)\.env(?:\??\.(\w+)|\[['"`](\w+)['"`]\])|Deno\.env\.get\(['"](\w+)['"]\)"#
        ),
        Some(Language::Rust) => {
            pattern!(r#"(?-u)(?:std::)?(?:env|dotenvy?)::(?:var|var_os|set_var)\(\s*"(\w+)"\s*\)?"#)
        }
        Some(Language::Python) => {
            pattern!(r#"(?-u)(?:os\.)?(?:getenv\(|environ\.(?:get|setdefault)\(|environ\[)\s*['"](\w+)['"]\s*[\])]?"#)
        }
        Some(Language::Go) => pattern!(r#"(?-u)os\.(?:Getenv|LookupEnv|Setenv)\(\s*"(\w+)"\s*\)?"#),
        _ => return Vec::new(),
    };
    let read = |found: regex::Captures<'_>| {
        let (whole, name) = (found.get(0)?, found.iter().skip(1).flatten().next()?);
        let access = access(file, whole.range(), name.as_str());
        Some(Use { file, offset: whole.start(), name: &file.text[name.range()], access })
    };
    let mut uses: Vec<_> = pattern.captures_iter(&file.text).filter_map(read).collect();
    if file.language == Some(Language::JavaScript) {
        uses.extend(destructured(file));
    }
    uses.retain(|it| file.is_code_at(it.offset) && !file.is_inline_test_at(it.offset));
    // `if (env.A) use(env.A)` is one optional use.
    let optional: Vec<_> = uses.iter().filter(|it| it.access == Access::Optional).map(|it| it.name).collect();
    uses.retain(|it| it.access != Access::Required || !optional.contains(&it.name));
    uses
}

/// `const { A, B = 1 } = process.env`.
fn destructured(file: &File) -> Vec<Use<'_>> {
    let mut uses = Vec::new();
    for found in pattern!(r"(?-u)\}\s*=\s*(?:process|import\.meta)\.env\b").find_iter(&file.text) {
        let Some(open) = file.text[..found.start()].rfind('{') else { continue };
        let mut offset = open + 1;
        for field in file.text[open + 1..found.start()].split(',') {
            if let Some(name) = pattern!(r"(?-u)\w+").find(field) {
                let is_optional = field.contains('=') || can_do_without(following(file, found.end()), name.as_str());
                let access = if is_optional { Access::Optional } else { Access::Required };
                uses.push(Use { file, offset: offset + name.start(), name: name.as_str(), access });
            }
            offset += field.len() + 1;
        }
    }
    uses
}

fn access(file: &File, span: std::ops::Range<usize>, name: &str) -> Access {
    let read = &file.text[span.clone()];
    let line_start = file.line_span(file.line_at(span.start)).start;
    let before = &file.text[line_start.max(file.text.floor_char_boundary(span.start.saturating_sub(200)))..span.start];
    let after = following(file, span.end);

    let is_assigned = pattern!(r"^\s*(?:\?\?|\|\|)?=[^=>]").is_match(after);
    if is_assigned || ["set_var", "Setenv", "setdefault"].iter().any(|call| read.contains(call)) {
        return Access::Write;
    }
    if pattern!(r"(?-u)^(?:\s*\.(?:expect|unwrap|context|with_context|map_err|ok_or\w*)\()|^!(?u:[^=]|$)")
        .is_match(after)
        || (file.language == Some(Language::Rust) && after.starts_with('?'))
    {
        return Access::Required;
    }
    if is_refused_without(before, after, name) {
        return Access::Required;
    }

    // Perhaps after a conversion, as in `Number(env.PORT) || 3000`.
    let falls_back = pattern!(
        r"(?x-u)^(?:(?:,\s*\d+)?\)|\s+as\s+\w+|\.\w+\(\))*
          (?:\ +(?:if|in|is|not)\b | \s*(?:\?|\|\||&&|[=!]=|or\b|and\b|
             \.(?:unwrap_or|ok\b|is_|map|and_then|or\b|or_else|filter|as_deref|into_iter)))"
    );
    let is_tested = pattern!(
        r"(?-u)(?:^|[\s(])(?:if|elif|while|match|switch|case|typeof|delete|del)\b|(?:!|\?\?|\|\||&&|[=!]=|\bor|\bnot|\bBoolean\(|\bbool\(|\bParseBool\(|\bOr\((?u:.*)|matches!\()\s*$|let\s+(?:Ok|Some)\("
    );
    let has_second_argument = !read.ends_with([')', ']']) && read.contains('(');
    let tells_of_absence = read.contains("var_os") || read.contains("LookupEnv");
    let variable =
        pattern!(r"(?-u)(\w+)(?u:\s*:[^=]+)?\s*:?=\s*(?:[\w.]+\()*$").captures(before).and_then(|it| it.get(1));
    if has_second_argument
        || tells_of_absence
        || falls_back.is_match(after)
        || is_tested.is_match(before)
        || variable.is_some_and(|variable| can_do_without(after, variable.as_str()))
    {
        return Access::Optional;
    }
    Access::Required
}

fn following(file: &File, offset: usize) -> &str {
    let end = file.line_span(file.line_at(offset) + NEARBY).end;
    &file.text[offset..file.text.floor_char_boundary(end.clamp(offset, offset + 600))]
}

/// Its absence is tested for, and the answer is an error that names it.
fn is_refused_without(before: &str, after: &str, name: &str) -> bool {
    let is_negative = before.trim_end().ends_with('!')
        || before.trim_end().ends_with(" not")
        || pattern!(r#"(?-u)^\s*(?:===?\s*(?:""|''|undefined|null)|is\sNone)|if\s\(?!|if\snot\s|==\s""|\sis\sNone"#)
            .is_match(after);
    is_negative && after.lines().any(|line| gives_up(line) && line.contains(name))
}

fn gives_up(line: &str) -> bool {
    pattern!(r"(?-u)\b(?:throw|raise|panic|bail|Fatal\w*|exit|Exit|Errorf|errors\.New)\b").is_match(line)
}

/// The code that follows asks whether `variable` is set, and goes on if it is not.
fn can_do_without(code: &str, variable: &str) -> bool {
    let asks = pattern!(r"(?-u)\b(?:if|switch|match|case|or)\b|\?|\|\||&&|[=!]=|\.is_|\.unwrap_or");
    let names_it = |line: &str| line.split(|c: char| !c.is_alphanumeric() && c != '_').any(|word| word == variable);
    let lines: Vec<_> = code.lines().collect();
    let Some(at) = lines.iter().position(|line| names_it(line) && asks.is_match(line)) else { return false };
    let is_negative = pattern!(r#"(?-u)!\s*\w|\bnot\s|==\s*(?:""|undefined|null)|\bis\sNone"#).is_match(lines[at]);
    !(is_negative && lines[at..].iter().take(3).any(|line| gives_up(line)))
}
