//! A worktree's uncommitted and untracked work, put where git can merge and compare it without the repository changing.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::Result;
use bstr::ByteSlice;
use serde::Serialize;

use super::index::ScratchIndex;
use crate::repo::Oid;
use crate::repo::git::{Git, records};
use crate::repo::history::workbench::{Workbench, object_from};
use crate::sys::paths;

impl Workbench {
    /// The tree that `git add --all` would make of its worktree.
    pub fn snapshot(&self) -> Result<Oid> {
        let index = self.index_with(&[])?;
        object_from(index.used_by(self.git()).arg("write-tree"))
    }

    fn index_with(&self, options: &[&str]) -> Result<ScratchIndex> {
        let index = ScratchIndex::copy_of(Git::at(self.dir()))?;
        let git = index.used_by(self.git()).setting("core.looseCompression=0").setting("core.safecrlf=false");
        // It fails for an unreadable file or a nested repository without commits, and adds the rest.
        git.args(["add", "--all", "--sparse", "--ignore-errors"]).args(options).optional()?;
        Ok(index)
    }

    /// `paths` are git's patterns, from the directory `within`.
    pub fn diff<'a>(&'a self, from: &'a Oid, within: &'a Path, paths: &'a [OsString]) -> Result<Diff<'a>> {
        Ok(Diff { index: self.index_with(&["--intent-to-add"])?, bench: self, from, within, paths })
    }
}

/// From a commit to the files on the disk, untracked ones included.
pub struct Diff<'a> {
    bench: &'a Workbench,
    index: ScratchIndex,
    from: &'a Oid,
    within: &'a Path,
    paths: &'a [OsString],
}

#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum FileStatus {
    Added,
    Deleted,
    Modified,
    Renamed,
}

pub struct FileDiff {
    pub path: PathBuf,
    pub old_path: Option<PathBuf>,
    pub status: FileStatus,
    /// Added and removed; `None` for a binary file.
    pub lines: Option<(usize, usize)>,
}

impl Diff<'_> {
    /// `git diff` with the user's pager, colours and settings.
    pub fn for_people(&self, options: &[&str]) -> Command {
        let mut command = self.git(&["diff"], options).into_command();
        command.stdin(Stdio::inherit()).stdout(Stdio::inherit()).stderr(Stdio::inherit());
        command
    }

    pub fn patch(&self) -> Result<String> {
        Ok(self.for_programs(&["--patch"])?.to_str_lossy().into_owned())
    }

    pub fn files(&self) -> Result<Vec<FileDiff>> {
        let (statuses, counts) =
            (self.for_programs(&["--name-status", "-z"])?, self.for_programs(&["--numstat", "-z"])?);
        let (mut statuses, mut counts) = (records(&statuses), records(&counts));
        let mut files = Vec::new();
        // `<letter>` and the path, or both paths of a rename; and `<added>\t<removed>\t<path>`, where those follow.
        while let (Some(letter), Some(first), Some(count)) = (statuses.next(), statuses.next(), counts.next()) {
            let status = match letter[0] {
                b'A' => FileStatus::Added,
                b'D' => FileStatus::Deleted,
                b'R' => FileStatus::Renamed,
                _ => FileStatus::Modified,
            };
            let (mut path, mut old_path) = (paths::from_bytes(first), None);
            if matches!(status, FileStatus::Renamed) {
                counts.nth(1);
                old_path = Some(std::mem::replace(&mut path, paths::from_bytes(statuses.next().unwrap_or_default())));
            }
            let mut numbers = count.split_str("\t").map(|number| number.to_str().ok()?.parse().ok());
            files.push(FileDiff {
                path,
                old_path,
                status,
                lines: numbers.next().flatten().zip(numbers.next().flatten()),
            });
        }
        Ok(files)
    }

    /// Plumbing, so that no setting of the user's changes the format.
    fn for_programs(&self, options: &[&str]) -> Result<Vec<u8>> {
        self.git(&["diff-index", "--find-renames"], options).bytes()
    }

    fn git(&self, command: &[&str], options: &[&str]) -> Git {
        let git = self.index.used_by(self.bench.git()).within(self.within);
        git.args(command).args(options).args([self.from.as_str(), "--"]).args(self.paths)
    }
}
