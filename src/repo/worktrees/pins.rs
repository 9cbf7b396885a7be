//! Keeps the objects of a removed worktree from `git gc`.
//!
//! One commit holds them all, as a stash does: its tree has what was staged, and its parents are
//! every commit that the worktree's HEAD, reflog, or unfinished rebase or merge still names.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use anyhow::{Context, Result};
use bstr::ByteSlice;

use crate::repo::git::reader::Reader;
use crate::repo::git::{Git, records};
use crate::repo::status::index::{Index, ScratchIndex};
use crate::repo::{Locked, Oid, Repo, Worktree};

const NAMESPACE: &str = "refs/vibe/trash";

/// Keeps `commit-tree`'s command line within every system's limit.
const PARENTS_PER_COMMIT: usize = 200;

/// What is known of a worktree's index.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Staged {
    Nothing,
    Perhaps,
}

impl Repo {
    pub fn index_is_unreadable(&self, worktree: &Worktree) -> bool {
        Index::read_with(Git::for_git_dir(&worktree.admin_dir)).is_err()
    }

    /// Pins concern no filter or hook, and three git processes for one would add a third to a `clean`.
    /// libgit2 would not give its files the permissions that a shared repository needs.
    fn library_for_pins(&self) -> Option<&git2::Repository> {
        let Reader::Library(library) = &self.reader else { return None };
        self.config().ok()?.get("core.sharedrepository").is_none().then_some(library)
    }

    /// Writes the holding commit.
    pub fn gather_objects(&self, worktree: &Worktree, staged: Staged) -> Result<Oid> {
        let git = || Git::for_git_dir(&worktree.admin_dir).env("GIT_NO_LAZY_FETCH", "1");
        let tree = match &worktree.head {
            Some(head) if staged == Staged::Nothing => format!("{head}^{{tree}}"),
            _ => staged_tree(git)?,
        };

        let mut names = BTreeSet::new();
        object_names_in(&worktree.admin_dir, &mut names);
        names.extend(worktree.head.iter().map(Oid::to_string));
        let message = format!("vibe trash: {}", worktree.name);
        if let Some(holder) =
            self.library_for_pins().and_then(|library| hold_in_process(library, &tree, &names, &message))
        {
            return Ok(holder);
        }
        if worktree.admin_dir.join("reftable").is_dir() {
            // Its refs and reflog are binary, so they must be asked for.
            names.extend(
                ["ORIG_HEAD", "CHERRY_PICK_HEAD", "REVERT_HEAD", "REBASE_HEAD", "MERGE_AUTOSTASH"].map(String::from),
            );
            let own_refs = ["for-each-ref", "--format=%(objectname)", "refs/bisect", "refs/worktree", "refs/rewritten"];
            let reflog = git().args(["rev-list", "--walk-reflogs", "HEAD", "--"]).text().unwrap_or_default();
            names.extend(git().args(own_refs).text()?.lines().chain(reflog.lines()).map(str::to_owned));
        }
        let commits = match &worktree.head {
            Some(head) if names.len() == 1 => head.to_string(),
            _ => git()
                .args(["rev-list", "--no-walk", "--ignore-missing", "--stdin"])
                .input(names.iter().map(|name| format!("{name}\n")).collect::<String>())
                .text()?,
        };

        let mut parents: Vec<_> = commits.lines().map(str::to_owned).collect();
        loop {
            let batch = parents.split_off(parents.len().saturating_sub(PARENTS_PER_COMMIT));
            let holder = git()
                .by_vibe()
                .args(["commit-tree", "--no-gpg-sign", "-m", &message, &tree])
                .args(batch.iter().flat_map(|parent| ["-p", parent]))
                .text()?;
            if parents.is_empty() {
                return Oid::parse(&holder).context("git commit-tree gave no commit");
            }
            parents.push(holder);
        }
    }
}

fn hold_in_process(library: &git2::Repository, tree: &str, names: &BTreeSet<String>, message: &str) -> Option<Oid> {
    let tree = library.revparse_single(tree).ok()?.into_tree().ok()?;
    let mut parents = Vec::new();
    for name in names {
        match library.find_commit(git2::Oid::from_str(name).ok()?) {
            Ok(commit) => parents.push(commit),
            Err(error) if error.code() == git2::ErrorCode::NotFound => {}
            Err(_) => return None,
        }
    }
    let vibe = git2::Signature::now("vibe", "vibe@localhost").ok()?;
    let holder = library.commit(None, &vibe, &vibe, message, &tree, &parents.iter().collect::<Vec<_>>()).ok()?;
    Some(Oid(holder.to_string()))
}

/// A tree with everything in the index, which is left untouched.
fn staged_tree(git: impl Fn() -> Git) -> Result<String> {
    let scratch = ScratchIndex::copy_of(git())?;
    let git = || scratch.used_by(git());
    let mut listing = String::new();
    match git().args(["write-tree", "--missing-ok"]).text() {
        Ok(tree) => listing += &format!("040000 tree {tree}\tindex\n"),
        // An index with conflicts makes no tree, but its blobs can still be listed in one.
        Err(_) => {
            let index = Index::read_with(git())?;
            let present = |entry: &crate::repo::status::index::Entry| !entry.is_submodule() && !entry.skips_worktree();
            listing += &blob_listing(index.entries().filter(present).map(|entry| entry.object()));
        }
    }
    // The sides of resolved conflicts, which `git checkout -m` brings back.
    let resolved = git().args(["ls-files", "--resolve-undo", "-z"]).bytes()?;
    let sides = records(&resolved).filter(|record| !record.starts_with(b"160000"));
    listing += &blob_listing(sides.filter_map(|record| record.split_str(" ").nth(1))).replace('\t', "\tresolved-");
    git().args(["mktree", "--missing"]).input(listing).text()
}

fn blob_listing<'a>(blobs: impl Iterator<Item = &'a [u8]>) -> String {
    let unique: BTreeSet<_> = blobs.map(ByteSlice::as_bstr).collect();
    unique.iter().map(|blob| format!("100644 blob {blob}\t{blob}\n")).collect()
}

/// Collects whatever looks like an object name in git's state files, however git arranges them.
fn object_names_in(dir: &Path, names: &mut BTreeSet<String>) {
    const NOT_STATE: [&str; 6] = ["index", "sharedindex", "modules", "lfs", "reftable", "FETCH_HEAD"];
    for entry in fs::read_dir(dir).into_iter().flatten().flatten() {
        let name = entry.file_name();
        if NOT_STATE.contains(&name.to_string_lossy().split('.').next().unwrap_or_default()) {
            continue;
        }
        match entry.file_type() {
            Ok(kind) if kind.is_dir() => object_names_in(&entry.path(), names),
            Ok(kind) if kind.is_file() => {
                let text = fs::read(entry.path()).unwrap_or_default();
                let words = text.split(|byte| !byte.is_ascii_alphanumeric()).filter_map(|word| word.to_str().ok());
                names.extend(words.filter_map(Oid::parse).map(|oid| oid.0));
            }
            _ => {}
        }
    }
}

impl Locked<'_> {
    pub fn pin(&self, id: &str, holder: &Oid) -> Result<()> {
        let name = format!("{NAMESPACE}/{id}");
        let in_process = |library: &git2::Repository| {
            library.reference(&name, git2::Oid::from_str(holder.as_str())?, true, "").map(drop)
        };
        match self.library_for_pins().map(in_process) {
            Some(Ok(())) => Ok(()),
            _ => self.change(self.git().args(["update-ref", &name, holder.as_str()])),
        }
    }

    pub fn unpin(&self, id: &str) -> Result<()> {
        // Only we write these refs, and only under our lock, so this is what a kill in `pin` left.
        let _ = fs::remove_file(self.common_dir.join(format!("{NAMESPACE}/{id}.lock")));
        self.change(self.git().args(["update-ref", "-d", &format!("{NAMESPACE}/{id}")]))
    }
}
