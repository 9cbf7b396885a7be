//! What git's status depends on besides the worktree's own files and index, as one key.

use std::path::{Path, PathBuf};

use xxhash_rust::xxh3::{Xxh3, xxh3_128};

use crate::repo::Worktree;
use crate::repo::git::Git;
use crate::repo::git::config::GitConfig;
use crate::sys::paths;

/// Raise it when the meaning of a stored proof changes.
const FORMAT: u32 = 2;

pub struct Inputs {
    common_dir: PathBuf,
    /// The git program and its environment.
    program: u128,
    system_attributes: Vec<PathBuf>,
    /// The config, if it is the same for every worktree.
    shared_config: Option<GitConfig>,
}

impl Inputs {
    pub fn new(common_dir: &Path, config: &GitConfig) -> Inputs {
        let git = which::which("git").map(|git| paths::resolve(&git)).unwrap_or_default();
        let installed = git.metadata().ok().map(|metadata| (metadata.len(), metadata.modified().ok()));
        let matters = |name: &str| name.starts_with("GIT_") && !name.starts_with("GIT_TRACE");
        let mut environment: Vec<_> =
            std::env::vars_os().filter(|(name, _)| matters(&name.to_string_lossy())).collect();
        environment.sort();
        let varies =
            config.is_on("extensions.worktreeconfig") || config.entries().any(|(key, _)| key.starts_with("includeif."));
        Inputs {
            common_dir: common_dir.to_owned(),
            program: xxh3_128(format!("{FORMAT} {git:?} {installed:?} {environment:?}").as_bytes()),
            system_attributes: [Path::new("/"), git.ancestors().nth(2).unwrap_or(&git)]
                .map(|root| root.join("etc/gitattributes"))
                .into(),
            shared_config: (!varies).then(|| config.clone()),
        }
    }

    /// `None` where the status depends on something that we cannot watch.
    pub fn key(&self, worktree: &Worktree) -> Option<u128> {
        match &self.shared_config {
            Some(config) => self.key_with(config, worktree),
            None => self.key_with(&GitConfig::read(Git::at(&worktree.path)).ok()?, worktree),
        }
    }

    pub fn shared_config_changed(&self) -> bool {
        let differs = |before: &GitConfig| {
            !GitConfig::read(Git::for_git_dir(&self.common_dir)).is_ok_and(|now| relevant(&now).eq(relevant(before)))
        };
        self.shared_config.as_ref().is_some_and(differs)
    }

    fn key_with(&self, config: &GitConfig, worktree: &Worktree) -> Option<u128> {
        let replaced = self.common_dir.join("refs/replace").read_dir().is_ok_and(|mut refs| refs.next().is_some());
        let attributes_from_tree = config.get("attr.tree").is_some() || std::env::var_os("GIT_ATTR_SOURCE").is_some();
        if config.is_on("core.fsmonitor") || attributes_from_tree || replaced {
            return None;
        }
        let mut key = Xxh3::new();
        key.update(format!("{} {:?} {:?}", self.program, worktree.admin_dir, worktree.head).as_bytes());
        for entry in relevant(config) {
            key.update(format!("{entry:?}").as_bytes());
        }

        let global = |setting: &str, default: &str| match config.get(setting) {
            // Forms that only git can expand, and names that did not survive decoding.
            Some(path)
                if path.contains(['%', char::REPLACEMENT_CHARACTER])
                    || (path.starts_with('~') && !path.starts_with("~/")) =>
            {
                None
            }
            Some(path) => Some(worktree.path.join(paths::expand_tilde(Path::new(path)).ok()?)),
            None => {
                let configured = std::env::var_os("XDG_CONFIG_HOME").filter(|dir| !dir.is_empty()).map(PathBuf::from);
                Some(
                    worktree.path.join(configured.or_else(|| Some(paths::home().ok()?.join(".config")))?).join(default),
                )
            }
        };
        let rules = [
            global("core.excludesfile", "git/ignore")?,
            global("core.attributesfile", "git/attributes")?,
            self.common_dir.join("info/exclude"),
            self.common_dir.join("info/attributes"),
            worktree.admin_dir.join("info/sparse-checkout"),
        ];
        for file in rules.iter().chain(&self.system_attributes) {
            let content = if file.is_file() { std::fs::read(file).ok()? } else { Vec::new() };
            key.update(&xxh3_128(&content).to_le_bytes());
        }
        Some(key.digest128())
    }
}

/// Every `vibe start` and `git push -u` writes the two sections left out here, and status reads neither.
fn relevant(config: &GitConfig) -> impl Iterator<Item = (&str, &str)> {
    config.entries().filter(|(name, _)| !name.starts_with("branch.") && !name.starts_with("remote."))
}
