//! Settings that the code takes from the environment, and that nothing tells the next person about.

use std::collections::{HashMap, HashSet};

use super::*;

/// Set by the system, a tool or a convention, and never by a project's `.env`.
const AMBIENT: [&str; 40] = [
    "HOME",
    "PATH",
    "PATHEXT",
    "PWD",
    "OLDPWD",
    "USER",
    "USERNAME",
    "USERPROFILE",
    "LOGNAME",
    "HOSTNAME",
    "SHELL",
    "COMSPEC",
    "TERM",
    "COLORTERM",
    "COLUMNS",
    "LINES",
    "LANG",
    "TZ",
    "TMPDIR",
    "TEMP",
    "TMP",
    "EDITOR",
    "VISUAL",
    "PAGER",
    "LESS",
    "DISPLAY",
    "APPDATA",
    "LOCALAPPDATA",
    "CI",
    "DEBUG",
    "NO_COLOR",
    "FORCE_COLOR",
    "OUT_DIR",
    "VIRTUAL_ENV",
    "MODE",
    "DEV",
    "PROD",
    "SSR",
    "BASE_URL",
    "SSLKEYLOGFILE",
];
const AMBIENT_PREFIXES: [&str; 14] = [
    "NODE_",
    "NPM_",
    "CARGO_",
    "RUST",
    "PYTHON",
    "XDG_",
    "LC_",
    "GIT_",
    "TERM_",
    "CLICOLOR",
    "SSL_CERT_",
    "GITHUB_ACTION",
    "GOPATH",
    "GOROOT",
];

pub fn check(scan: &Scan, _: &Options) -> Vec<Finding> {
    let is_example = |name: &str| {
        let parts = || name.split(['.', '-', '_']);
        parts().any(|part| part == "env")
            && parts().any(|part| ["example", "sample", "template", "dist", "defaults"].contains(&part))
    };
    let names =
        scan.paths().filter_map(|path| path.rsplit('/').next()).chain(scan.names_above.iter().map(String::as_str));
    if names.filter(|name| name.contains("env")).any(is_example) {
        return Vec::new();
    }
    let uses = scan
        .each_file(|file| if file.is_product_code() && file.name() != "build.rs" { uses(file) } else { Vec::new() });

    // What the program sets itself is a message between its parts, not a setting.
    let written: HashSet<_> = uses
        .iter()
        .filter(|(access, _)| *access == Access::Write)
        .map(|(_, finding)| finding.message.clone())
        .collect();
    let mut reads: Vec<_> =
        uses.into_iter().map(|(_, finding)| finding).filter(|finding| !written.contains(&finding.message)).collect();

    // A variable that the documentation names has its example already.
    let documents: Vec<_> = scan
        .files()
        .filter(|file| [".md", ".mdx", ".rst", ".adoc"].iter().any(|end| file.path.ends_with(end)))
        .collect();
    let mut documented = HashMap::new();
    reads.retain(|read| {
        !*documented
            .entry(read.message.clone())
            .or_insert_with(|| documents.iter().any(|file| names_it(&file.text, &read.message)))
    });
    reads
}

fn names_it(text: &str, variable: &str) -> bool {
    let in_name = |c: char| c.is_ascii_alphanumeric() || c == '_';
    text.match_indices(variable)
        .any(|(at, _)| !text[..at].ends_with(in_name) && !text[at + variable.len()..].starts_with(in_name))
}

#[derive(PartialEq)]
enum Access {
    Read,
    Write,
}

fn uses(file: &File) -> Vec<(Access, Finding)> {
    let pattern = match file.language {
        Some(Language::JavaScript) => pattern!(
            r#"(?-u)(?:process|import\.meta|Bun)\.env(?:\??\.|\[['"`])(\w+)(?:['"`]\])?(\s*=\s)?|Deno\.env\.get\(['"](\w+)|\{\s*(\w+)[\w\s,:='"]*\}\s*=\s*(?:process|import\.meta)\.env"#
        ),
        Some(Language::Rust) => pattern!(r#"(?-u)(?:env|dotenvy?)::var(?:_os)?\(\s*"(\w+)""#),
        Some(Language::Python) => {
            pattern!(r#"(?-u)(?:getenv\(|environ\.get\(|environ\[)\s*['"](\w+)['"](?:\](\s*=\s))?"#)
        }
        Some(Language::Go) => pattern!(r#"(?-u)os\.(?:Getenv|LookupEnv)\(\s*"(\w+)""#),
        _ => return Vec::new(),
    };
    let read = |found: regex::Captures| {
        let (at, name) = (found.get(0)?.start(), [1, 3, 4].into_iter().find_map(|group| found.get(group))?.as_str());
        let access = if found.get(2).is_some() { Access::Write } else { Access::Read };
        let counts = file.is_code_at(at) && !file.is_inline_test_at(at) && is_setting(name);
        // Named in a comment of the same file is how a library documents its switches.
        let explained = || {
            file.comments()
                .iter()
                .any(|span| is_documentation(&file.text[span.clone()]) && names_it(&file.text[span.clone()], name))
        };
        (counts && !explained())
            .then(|| (access, Finding::at(Code::MissingEnvExample, file, at, name).identified_by(name)))
    };
    if file.text.contains("env") || file.text.contains("Env") {
        pattern.captures_iter(&file.text).filter_map(read).collect()
    } else {
        Vec::new()
    }
}

fn is_documentation(comment: &str) -> bool {
    ["///", "//!", "/**", "\"\"\""].iter().any(|opening| comment.starts_with(opening))
}

fn is_setting(name: &str) -> bool {
    let switch = name.split('_').any(|word| ["DEBUG", "TRACE", "TEST", "PROXY", "DEPRECATION"].contains(&word));
    name.starts_with(|c: char| c.is_ascii_uppercase())
        && !switch
        && !AMBIENT.contains(&name)
        && !AMBIENT_PREFIXES.iter().any(|prefix| name.starts_with(prefix))
}
