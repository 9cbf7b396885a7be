//! The git half of moving uncommitted changes: index entries, blobs and a plain text merge.
//! Nothing here runs a merge driver, reads a stash setting, or passes the user's files through a filter.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{Seek, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use bstr::ByteSlice;
use serde::{Deserialize, Serialize};

use super::index::{Index, ScratchIndex};
use crate::git::run::{Git, records, terminated};
use crate::git::worktrees::checkout;
use crate::git::{Blob, Locked, Oid};
use crate::sys::paths;

#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Flag {
    #[default]
    None,
    IntentToAdd,
    AssumeUnchanged,
    SkipWorktree,
}

#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Staged {
    pub blob: Blob,
    pub flag: Flag,
}

pub fn committed(dir: &Path) -> Result<BTreeMap<PathBuf, Blob>> {
    let listing = Git::at(dir).args(["ls-tree", "-r", "-z", "--full-tree", "HEAD"]).bytes()?;
    // `<mode> <type> <object>\t<path>`
    let parse = |record: &[u8]| {
        let (info, path) = record.split_once_str("\t")?;
        let [mode, _, object] = info.to_str().ok()?.split(' ').collect::<Vec<_>>()[..] else { return None };
        Some((paths::from_bytes(path), Blob { mode: mode.to_owned(), object: Oid::parse(object)? }))
    };
    Ok(records(&listing).filter_map(parse).collect())
}

/// [`Flag::IntentToAdd`] is not told apart here; `git status` shows it.
pub fn staged(dir: &Path) -> Result<BTreeMap<PathBuf, Staged>> {
    let mut staged = BTreeMap::new();
    for entry in Index::read_with(Git::at(dir))?.entries() {
        let mut flag = Flag::None;
        if entry.skips_worktree() {
            flag = Flag::SkipWorktree;
        } else if entry.is_assumed_unchanged() {
            flag = Flag::AssumeUnchanged;
        }
        let object = Oid::parse(&entry.object().to_str_lossy()).context("the index names no object")?;
        let blob = Blob { mode: entry.mode().to_str_lossy().into_owned(), object };
        staged.insert(paths::from_bytes(entry.path), Staged { blob, flag });
    }
    Ok(staged)
}

/// From old path to new: between HEAD and `commit`, or without one, HEAD and the index.
pub fn renames(dir: &Path, commit: Option<&Oid>) -> Result<BTreeMap<PathBuf, PathBuf>> {
    let git = match commit {
        Some(commit) => Git::at(dir).args(["diff-tree", "-r", "HEAD", commit.as_str()]),
        None => Git::at(dir).args(["diff-index", "--cached", "HEAD"]),
    };
    let output = git.args(["--find-renames", "--diff-filter=R", "--name-status", "-z", "--"]).bytes()?;
    let fields: Vec<_> = records(&output).map(paths::from_bytes).collect();
    Ok(fields.as_chunks().0.iter().map(|[_, old, new]| (old.clone(), new.clone())).collect())
}

/// Writes these files of the worktree's HEAD below `into`, as a checkout would make them.
pub fn check_out_committed(dir: &Path, files: &[PathBuf], into: &Path) -> Result<()> {
    let scratch = ScratchIndex::empty()?;
    // The attributes of HEAD, not those that may be among the changes. git heeds this from 2.41 on.
    let git = || scratch.used_by(Git::at(dir).env("GIT_ATTR_SOURCE", "HEAD"));
    git().setting("core.sparseCheckout=false").args(["read-tree", "HEAD"]).run()?;
    checkout::into_directory(git(), Some(files), into)
}

/// The three are the files of the base and of the two sides. `None` if they conflict, or are not text.
pub fn merge_text(dir: &Path, [base, ours, theirs]: [&Path; 3]) -> Result<Option<Vec<u8>>> {
    let output = Git::at(dir).args(["merge-file", "--stdout", "--quiet", "--"]).args([ours, base, theirs]).attempt()?;
    Ok(output.status.success().then_some(output.stdout))
}

pub fn write_blob_to(dir: &Path, object: &Oid, file: &Path) -> Result<()> {
    Git::at(dir).args(["cat-file", "blob", object.as_str()]).writing_to(File::create(file)?).run()
}

pub fn store_blob(dir: &Path, bytes: Vec<u8>) -> Result<Oid> {
    let object = Git::at(dir).args(["hash-object", "-w", "--no-filters", "--stdin"]).input(bytes).text()?;
    Oid::parse(&object).context("git stored no blob")
}

/// For [`crate::git::Repo::unpack`], should `git gc` take them once no index has them.
pub fn pack_blobs<'a>(dir: &Path, blobs: impl Iterator<Item = &'a Blob>, pack: &Path) -> Result<()> {
    let names: String = blobs.map(|blob| format!("{}\n", blob.object)).collect();
    let git = Git::at(dir).args(["pack-objects", "--quiet", "--stdout", "--window=0"]);
    git.input(names).writing_to(File::create(pack)?).run()?;
    Ok(File::options().write(true).open(pack)?.sync_all()?)
}

impl Locked<'_> {
    /// Replaces these entries of a worktree's index; `None` removes one. The files must be in place.
    pub fn set_staged(&self, dir: &Path, head: &Oid, entries: &[(&Path, Option<&Staged>)]) -> Result<()> {
        let mut info = Vec::new();
        // Removals first, since a file may be taking a directory's place.
        for (path, _) in entries {
            info.extend([format!("0 {head}\t").as_bytes(), paths::to_bytes(path), b"\0"].concat());
        }
        for (path, staged) in entries {
            if let Some(Staged { blob, .. }) = staged.filter(|staged| staged.flag != Flag::IntentToAdd) {
                info.extend(
                    [format!("{} {}\t", blob.mode, blob.object).as_bytes(), paths::to_bytes(path), b"\0"].concat(),
                );
            }
        }
        self.change_index(dir, &["update-index", "-z", "--index-info"], &info)?;
        let flags: [(Flag, &[&str]); 3] = [
            (
                Flag::IntentToAdd,
                &["add", "--intent-to-add", "--force", "--pathspec-from-file=-", "--pathspec-file-nul"],
            ),
            (Flag::AssumeUnchanged, &["update-index", "--assume-unchanged", "-z", "--stdin"]),
            (Flag::SkipWorktree, &["update-index", "--skip-worktree", "-z", "--stdin"]),
        ];
        for (flag, command) in flags {
            let flagged = entries.iter().filter(|(_, staged)| staged.is_some_and(|staged| staged.flag == flag));
            let list = terminated(flagged.map(|(path, _)| paths::to_bytes(path)));
            if !list.is_empty() {
                self.change_index(dir, command, &list)?;
            }
        }
        // It only spares later commands from reading the files.
        let _ = self.change_index(dir, &["update-index", "-q", "--refresh"], b"");
        Ok(())
    }

    /// git finishes even if we are killed, so it leaves no `index.lock`, and gets its input from a file.
    fn change_index(&self, dir: &Path, args: &[&str], input: &[u8]) -> Result<()> {
        let mut file = tempfile::tempfile()?;
        file.write_all(input)?;
        file.rewind()?;
        self.change_reading(Git::at(dir).without_hooks().literal_paths().args(args), file)
    }
}
