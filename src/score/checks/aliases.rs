//! The `paths` of tsconfig.json and jsconfig.json, by which `@/lib/a` means `src/lib/a`.

use std::collections::{HashMap, HashSet};

use serde_json::Value;

use super::*;
use crate::score::scan::join;

pub struct Aliases<'a> {
    scan: &'a Scan,
    /// By the directory of each config and package. A package without a config has none.
    by_dir: HashMap<&'a str, Vec<Alias>>,
}

struct Alias {
    /// It has one `*` at most, and so has each target.
    pattern: String,
    /// From the scan's root; `None` for one that lies outside.
    targets: Vec<Option<String>>,
}

/// Each with the directory of the config that sets it.
#[derive(Default)]
struct Settings {
    base_url: Option<(String, String)>,
    paths: Option<(String, Value)>,
    /// It extends a config that we cannot see, which may set `baseUrl`.
    is_partly_hidden: bool,
    /// Configs may extend each other in a circle.
    visited: HashSet<String>,
}

impl<'a> Aliases<'a> {
    pub fn of(scan: &'a Scan) -> Aliases<'a> {
        let mut by_dir = HashMap::<_, Vec<_>>::new();
        for file in scan.files().filter(|file| file.path.ends_with(".json")) {
            // Vite's projects keep theirs in tsconfig.app.json.
            if file.name().starts_with("tsconfig") || file.name() == "jsconfig.json" {
                let mut settings = Settings::default();
                settings.read(scan, file);
                by_dir.entry(file.dir()).or_default().extend(settings.aliases());
            } else if file.name() == "package.json" {
                by_dir.entry(file.dir()).or_default();
            }
        }
        Aliases { scan, by_dir }
    }

    /// Where an import may lead. `None` if it is no alias, or something else may provide it.
    pub fn expand(&self, file: &File, import: &str) -> Option<Vec<String>> {
        let mut paths = Vec::new();
        for alias in file.dirs_upwards().find_map(|dir| self.by_dir.get(dir))? {
            let Some(rest) = alias.matches(import) else { continue };
            for target in &alias.targets {
                paths.push(join("", &target.as_ref()?.replace('*', rest))?);
            }
        }
        (!paths.is_empty() && !self.may_be_a_package(file, import)).then_some(paths)
    }

    /// TypeScript looks in node_modules when an alias leads nowhere.
    fn may_be_a_package(&self, file: &File, import: &str) -> bool {
        let name: Vec<_> = import.split('/').take(if import.starts_with('@') { 2 } else { 1 }).collect();
        let key = format!("\"{}\":", name.join("/"));
        file.dirs_upwards()
            .filter_map(|dir| self.scan.file(&join(dir, "package.json")?))
            .any(|manifest| manifest.text.contains(&key))
    }
}

impl Alias {
    /// What the `*` stands for. A lone `*` would take every package for an alias.
    fn matches<'i>(&self, import: &'i str) -> Option<&'i str> {
        match self.pattern.split_once('*') {
            Some(("", _)) => None,
            Some((before, after)) => import.strip_prefix(before)?.strip_suffix(after),
            None => (self.pattern == import).then_some(""),
        }
    }
}

impl Settings {
    fn read(&mut self, scan: &Scan, config: &File) {
        if !self.visited.insert(config.path.clone()) {
            return;
        }
        let Ok(document) = serde_json::from_str::<Value>(&as_plain_json(&config.text)) else {
            self.is_partly_hidden = true;
            return;
        };
        let extends = &document["extends"];
        for name in
            extends.as_array().map_or(std::slice::from_ref(extends), Vec::as_slice).iter().filter_map(Value::as_str)
        {
            // Any other is a package's.
            if !name.starts_with('.') {
                continue;
            }
            match join(config.dir(), name)
                .and_then(|path| scan.file(&path).or_else(|| scan.file(&format!("{path}.json"))))
            {
                Some(parent) => self.read(scan, parent),
                None => self.is_partly_hidden = true,
            }
        }
        let (options, dir) = (&document["compilerOptions"], config.dir().to_owned());
        if let Some(base_url) = options["baseUrl"].as_str() {
            self.base_url = Some((dir.clone(), base_url.to_owned()));
        }
        if options["paths"].is_object() {
            self.paths = Some((dir, options["paths"].clone()));
        }
    }

    fn aliases(self) -> Vec<Alias> {
        let Some((dir, Value::Object(paths))) = self.paths else { return Vec::new() };
        let mut all_targets = paths.values().filter_map(Value::as_array).flatten().filter_map(Value::as_str);
        let needs_base_url = all_targets.any(|target| !target.starts_with('.'));
        let base = match &self.base_url {
            Some((dir, base_url)) => join(dir, base_url),
            None if self.is_partly_hidden || needs_base_url => None,
            None => Some(dir),
        };
        let from_root =
            |target: &str| join(base.as_ref()?, target).filter(|path| !path.contains("${") && !target.starts_with('/'));
        let alias = |(pattern, targets): (String, Value)| {
            let targets = targets.as_array().into_iter().flatten().filter_map(Value::as_str).map(from_root).collect();
            Alias { pattern, targets }
        };
        paths.into_iter().map(alias).collect()
    }
}

/// Without the comments and trailing commas that TypeScript allows.
fn as_plain_json(text: &str) -> String {
    let without_comments = pattern!(r#"("(?:[^"\\]|\\.)*")|//.*|/\*(?s:.*?)\*/"#).replace_all(text, "$1");
    pattern!(r#"("(?:[^"\\]|\\.)*")|,(\s*[}\]])"#).replace_all(&without_comments, "$1$2").into_owned()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn comments_and_trailing_commas_go() {
        assert_eq!(as_plain_json("{\"a\": [1, /* two */], // end\n}"), "{\"a\": [1 ] \n}");
    }

    properties! {
        #[test]
        fn no_string_is_taken_for_a_comment(text in "[/*,\\]}\"\\\\ a]{0,12}") {
            let string = Value::from(text);
            let read: Value = serde_json::from_str(&as_plain_json(&format!("[/* \" */ {string}, // \"\n]"))).unwrap();
            prop_assert_eq!(read, Value::from(vec![string]));
        }
    }
}
