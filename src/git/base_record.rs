//! What git's config says of where a branch comes from: its base, and the commit that it started at.

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::settings::{BASE_KEY, START_KEY};
use crate::git::{Locked, Oid, Repo};

#[derive(Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct BaseRecord {
    /// The base's full name.
    pub base: Option<String>,
    pub starts: ForkPoints,
}

/// Nothing that these commits reach is the branch's own. In git's config, the replaced ones have a `^` before them.
#[derive(Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct ForkPoints {
    pub current: Vec<Oid>,
    /// Old versions of a base that it has merged again since. They are in its history, and no longer in its files.
    pub replaced: Vec<Oid>,
}

impl ForkPoints {
    pub fn at(commit: &Oid) -> ForkPoints {
        ForkPoints { current: vec![commit.clone()], replaced: Vec::new() }
    }

    fn parse(text: &str) -> ForkPoints {
        let replaced = text.split_whitespace().filter_map(|word| Oid::parse(word.strip_prefix('^')?)).collect();
        ForkPoints { current: text.split_whitespace().filter_map(Oid::parse).collect(), replaced }
    }

    fn text(&self) -> String {
        let replaced = self.replaced.iter().map(|commit| format!("^{commit}"));
        self.current.iter().map(Oid::to_string).chain(replaced).collect::<Vec<_>>().join(" ")
    }
}

impl Repo {
    pub fn base_record(&self, branch: &str) -> Result<BaseRecord> {
        let config = self.config()?;
        let setting = |key: &str| config.get(&format!("branch.{branch}.{key}"));
        let starts = ForkPoints::parse(setting(START_KEY).unwrap_or_default());
        Ok(BaseRecord { base: setting(BASE_KEY).map(str::to_owned), starts })
    }

    /// The branches whose recorded base is the local branch `parent`.
    pub fn recorded_children(&self, parent: &str) -> Result<Vec<String>> {
        let (config, reference) = (self.config()?, format!("refs/heads/{parent}"));
        let mut children = config.subsections("branch", BASE_KEY);
        children.retain(|name| *name != parent && config.get(&format!("branch.{name}.{BASE_KEY}")) == Some(&reference));
        children.sort_unstable();
        children.dedup();
        Ok(children.into_iter().map(str::to_owned).collect())
    }
}

impl Locked<'_> {
    /// Each half is replaced only if it is still as in `old`.
    pub fn replace_base_record(&self, branch: &str, old: &BaseRecord, new: &BaseRecord) -> Result<()> {
        let now = self.base_record(branch)?;
        if now.starts == old.starts && now.starts != new.starts {
            self.replace_setting(branch, START_KEY, &new.starts.text())?;
        }
        if now.base == old.base && now.base != new.base {
            self.replace_setting(branch, BASE_KEY, new.base.as_deref().unwrap_or_default())?;
        }
        Ok(())
    }

    /// An empty value removes it.
    fn replace_setting(&self, branch: &str, key: &str, value: &str) -> Result<()> {
        let key = format!("branch.{branch}.{key}");
        if value.is_empty() {
            self.configure(&["--unset-all", &key])
        } else {
            self.configure(&["--replace-all", &key, value])
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn what_names_no_commit_is_passed_over() {
        let commit = Oid::parse(&"a".repeat(40)).unwrap();
        assert!(ForkPoints::parse(&format!(" main ^abc  {commit}\n")) == ForkPoints::at(&commit));
    }

    properties! {
        #[test]
        fn what_is_written_is_read_back(commits in prop::collection::vec("[1-9a-f]{40}", 0..5), split in 0..5_usize) {
            let mut current: Vec<_> = commits.iter().filter_map(|commit| Oid::parse(commit)).collect();
            let starts = ForkPoints { replaced: current.split_off(split.min(current.len())), current };
            prop_assert!(ForkPoints::parse(&starts.text()) == starts);
        }
    }
}
