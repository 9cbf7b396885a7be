//! git's configuration as git itself resolves it, with includes and environment overrides.

use anyhow::Result;
use bstr::ByteSlice;

use super::{Git, records};

/// Keys have their section and last part in lower case.
#[derive(Clone)]
pub struct GitConfig {
    entries: Vec<(String, String)>,
}

impl GitConfig {
    pub fn read(git: Git) -> Result<GitConfig> {
        GitConfig::listed_by(git.arg("config"))
    }

    pub fn read_file(git: Git, file: &std::path::Path) -> Result<GitConfig> {
        GitConfig::listed_by(git.args(["config", "--file"]).arg(file))
    }

    fn listed_by(git: Git) -> Result<GitConfig> {
        let output = git.args(["--list", "-z"]).bytes()?;
        let entry = |record: &[u8]| {
            let (key, value) = record.split_once_str("\n").unwrap_or((record, b"true"));
            (key.to_str_lossy().into_owned(), value.to_str_lossy().into_owned())
        };
        Ok(GitConfig { entries: records(&output).map(entry).collect() })
    }

    pub fn entries(&self) -> impl DoubleEndedIterator<Item = (&str, &str)> {
        self.entries.iter().map(|(key, value)| (key.as_str(), value.as_str()))
    }

    pub fn get(&self, key: &str) -> Option<&str> {
        self.entries().rfind(|(candidate, _)| *candidate == key).map(|(_, value)| value)
    }

    pub fn is_on(&self, key: &str) -> bool {
        self.get(key).is_some_and(|value| !["false", "no", "off", "0", ""].contains(&value.to_lowercase().as_str()))
    }

    /// The names in `<section>.<name>.<key>`, in the order of the files.
    pub fn subsections(&self, section: &str, key: &str) -> Vec<&str> {
        let (prefix, suffix) = (format!("{section}."), format!(".{key}"));
        self.entries().filter_map(|(full, _)| full.strip_prefix(&prefix)?.strip_suffix(&suffix)).collect()
    }
}
