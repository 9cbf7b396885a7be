//! A diff, as text and as line numbers.

use std::ops::Range;

use anyhow::Result;
use bstr::ByteSlice;

use super::git::Git;
use super::{Oid, Repo};

pub struct Patch {
    pub text: String,
    pub files: Vec<FilePatch>,
}

#[derive(Default)]
pub struct FilePatch {
    /// The new path; empty for a file that is deleted, binary or only renamed.
    pub path: String,
    pub is_new: bool,
    /// Line numbers in the new version.
    pub added: Vec<usize>,
    pub hunks: Vec<Range<usize>>,
    pub removed: usize,
}

impl Repo {
    /// `None` if they share no history.
    pub fn merge_base(&self, a: &Oid, b: &Oid) -> Result<Option<Oid>> {
        Ok(self.git().args(["merge-base", a.as_str(), b.as_str()]).optional()?.as_deref().and_then(Oid::parse))
    }

    pub fn patch(&self, from: &Oid, to: &Oid) -> Result<Patch> {
        read(self.git(), "diff-tree", &[from.as_str(), to.as_str()])
    }
}

/// Plumbing, so that no diff setting of the user's changes the format, and no driver runs.
fn read(git: Git, command: &str, commits: &[&str]) -> Result<Patch> {
    let git = git.setting("core.quotePath=false").setting("diff.suppressBlankEmpty=false");
    let output = git.args([command, "--patch", "--find-renames"]).args(commits).arg("--").bytes()?;
    let text = output.to_str_lossy().into_owned();
    let mut files: Vec<FilePatch> = Vec::new();
    let mut next_line = 0;
    for line in text.split('\n') {
        if line.starts_with("diff --git ") {
            files.push(FilePatch::default());
        }
        let Some(file) = files.last_mut() else { continue };
        if let Some(hunk) = line.strip_prefix("@@ ").and_then(new_side) {
            next_line = hunk.start;
            file.hunks.push(hunk);
        } else if file.hunks.is_empty() {
            file.is_new |= line.starts_with("new file mode");
            if let Some(path) = line.strip_prefix("+++ ").and_then(new_path) {
                file.path = path;
            }
        } else if line.starts_with(['+', ' ']) {
            file.added.extend(line.starts_with('+').then_some(next_line));
            next_line += 1;
        } else if line.starts_with('-') {
            file.removed += 1;
        }
    }
    Ok(Patch { text, files })
}

/// The `+12,3` of a hunk's header.
fn new_side(header: &str) -> Option<Range<usize>> {
    let side = header.split(' ').nth(1)?.strip_prefix('+')?;
    let (start, length) = side.split_once(',').unwrap_or((side, "1"));
    let start: usize = start.parse().ok()?;
    Some(start..start + length.parse::<usize>().ok()?)
}

/// git quotes an unusual name as C does, which for all but control characters is as JSON does.
fn new_path(name: &str) -> Option<String> {
    let name = name.trim_end_matches('\t');
    let name = if name.starts_with('"') { serde_json::from_str(name).ok()? } else { name.to_owned() };
    name.strip_prefix("b/").map(str::to_owned)
}
