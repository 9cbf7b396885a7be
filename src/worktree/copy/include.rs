//! `.worktreeinclude`: which ignored files a new worktree gets, in gitignore syntax.
//!
//! It needs no trust, since it can only name files in the repository's own worktree.

use std::path::{Path, PathBuf};

use anyhow::Result;
use ignore::gitignore::{Gitignore, GitignoreBuilder};

use super::tree::is_off_limits;
use crate::config::text;
use crate::git::{Repo, status};
use crate::sys::paths;

pub const FILE_NAME: &str = ".worktreeinclude";

/// The origin's own file, else the main worktree's.
pub fn find(repo: &Repo, origin: &Path) -> Option<PathBuf> {
    let in_dir = |dir: &Path| Some(dir.join(FILE_NAME)).filter(|file| file.is_file());
    in_dir(origin).or_else(|| in_dir(&repo.main_worktree().ok()?))
}

/// The ignored files and directories of `origin` that match, relative to it.
pub fn expand(origin: &Path, file: &Path) -> Result<Vec<PathBuf>> {
    let mut rules = GitignoreBuilder::new(".");
    for line in text::decode(file, &text::read(file, 1)?.unwrap_or_default())?.lines() {
        // As in git, a pattern that makes no sense matches nothing.
        let _ = rules.add_line(None, line);
    }
    let rules = rules.build()?;
    let mut found = Vec::new();
    for path in status::ignored_in(origin)? {
        // As in git, what lies in a matched directory is matched too, whatever later lines say.
        let inherited =
            path.ancestors().skip(1).any(|dir| !dir.as_os_str().is_empty() && rules.matched(dir, true).is_ignore());
        let is_dir = paths::is_real_dir(&origin.join(&path));
        search(origin, path, is_dir, inherited, &rules, &mut found);
    }
    Ok(found)
}

fn search(origin: &Path, path: PathBuf, is_dir: bool, inherited: bool, rules: &Gitignore, found: &mut Vec<PathBuf>) {
    let matched = inherited || rules.matched(&path, is_dir).is_ignore();
    if !(matched || is_dir) || is_off_limits(&origin.join(&path)) {
        return;
    }
    if matched {
        return found.push(path);
    }
    for entry in origin.join(&path).read_dir().into_iter().flatten().flatten() {
        search(
            origin,
            path.join(entry.file_name()),
            entry.file_type().is_ok_and(|kind| kind.is_dir()),
            false,
            rules,
            found,
        );
    }
}
