//! One removed worktree: `<git dir>/vibe/trash/<id>/`, holding `entry.json`, `tree/` and `admin/`.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use chrono::{DateTime, FixedOffset, Local};
use serde::{Deserialize, Serialize};

use crate::repo::{BranchSettings, Locked, Oid, Repo, Worktree};
use crate::sys::store::{self, Durability};
use crate::sys::{files, paths};

const VERSION: u32 = 1;
const RECORD: &str = "entry.json";
/// Marks an entry that can no longer be restored, and whose files are being deleted.
const DOOMED: &str = ".deleting";

/// A stored format: every later release must read it.
#[derive(Serialize, Deserialize)]
pub struct Record {
    version: u32,
    pub name: String,
    #[serde(with = "paths::lossless")]
    pub path: PathBuf,
    /// The name of its administrative directory under `worktrees/`.
    pub admin_name: String,
    pub removed_at: DateTime<FixedOffset>,
    pub head: Option<Oid>,
    pub detached: bool,
    pub branch: Option<String>,
    /// Differs from `head` in the middle of a rebase.
    pub branch_tip: Option<Oid>,
    pub branch_settings: BranchSettings,
    /// False if only a registration was left to remove.
    pub had_directory: bool,
}

pub struct Entry {
    pub id: String,
    pub record: Record,
    dir: PathBuf,
}

#[derive(Default)]
pub struct Entries {
    /// Newest first.
    pub readable: Vec<Entry>,
    /// Damaged, or written by a newer vibe. These are never deleted.
    pub unreadable: Vec<anyhow::Error>,
    /// Their deletion was cut short.
    pub doomed: Vec<Doomed>,
}

pub fn entries(repo: &Repo) -> Entries {
    let mut entries = Entries::default();
    for dir in fs::read_dir(trash_dir(repo)).into_iter().flatten().flatten().map(|entry| entry.path()) {
        let id = paths::file_name(&dir);
        if let Some(id) = id.strip_suffix(DOOMED) {
            entries.doomed.push(Doomed { id: id.to_owned(), dir });
            continue;
        }
        match read_record(&dir) {
            Ok(record) => entries.readable.push(Entry { id, record, dir }),
            // A removal that was killed before it began.
            Err(_) if !dir.join(RECORD).exists() && !dir.join("tree").exists() => {}
            Err(error) => {
                entries.unreadable.push(error.context(format!("cannot read the trash entry {}", dir.display())))
            }
        }
    }
    entries.readable.sort_by(|a, b| (b.record.removed_at, &b.id).cmp(&(a.record.removed_at, &a.id)));
    entries
}

/// The newest entry with this name, id, path or directory name.
pub fn find(repo: &Repo, wanted: &str) -> Option<Entry> {
    let mut entries = entries(repo).readable;
    let path = paths::resolve(&repo.cwd().join(wanted));
    let by_name = entries.iter().position(|entry| entry.record.name == wanted || entry.id == wanted);
    let by_path =
        || entries.iter().position(|entry| entry.record.path == path || paths::file_name(&entry.record.path) == wanted);
    by_name.or_else(by_path).map(|index| entries.swap_remove(index))
}

fn trash_dir(repo: &Repo) -> PathBuf {
    repo.data_dir().join("trash")
}

fn read_record(dir: &Path) -> Result<Record> {
    let document: serde_json::Value = serde_json::from_slice(&fs::read(dir.join(RECORD))?)?;
    if document["version"].as_u64().is_some_and(|version| version > u64::from(VERSION)) {
        bail!("a newer vibe wrote it");
    }
    Ok(serde_json::from_value(document)?)
}

/// For a worktree on another file system than its repository, where a rename cannot reach the trash.
fn beside(path: &Path, id: &str) -> PathBuf {
    path.with_file_name(".vibe-trash").join(id)
}

impl Entry {
    /// The caller holds the repository's lock.
    pub(super) fn create(repo: &Repo, worktree: &Worktree) -> Result<Entry> {
        let now = Local::now().fixed_offset();
        let branch = worktree.branch.as_deref();
        let record = Record {
            version: VERSION,
            name: worktree.name.clone(),
            path: worktree.path.clone(),
            admin_name: paths::file_name(&worktree.admin_dir),
            removed_at: now,
            head: worktree.head.clone(),
            detached: worktree.detached,
            branch: worktree.branch.clone(),
            branch_tip: branch.map(|branch| repo.branch_tip(branch)).transpose()?.flatten(),
            branch_settings: branch.map(|branch| repo.branch_settings(branch)).transpose()?.unwrap_or_default(),
            had_directory: super::has_own_directory(worktree),
        };
        let id =
            format!("{}-{}", now.format("%Y%m%d-%H%M%S"), &paths::file_key(&worktree.path.join(now.to_rfc3339()))[..6]);
        let dir = trash_dir(repo).join(&id);
        let written = store::write_json(&dir.join(RECORD), &record, Durability::Synced);
        if written.is_err() {
            let _ = fs::remove_dir(&dir);
        }
        written.map(|()| Entry { id, record, dir })
    }

    pub fn admin_dir(&self) -> PathBuf {
        self.dir.join("admin")
    }

    pub(super) fn tree_inside(&self) -> PathBuf {
        self.dir.join("tree")
    }

    pub(super) fn tree_beside(&self) -> PathBuf {
        beside(&self.record.path, &self.id)
    }

    /// Where its files are, if they are in the trash.
    pub fn tree(&self) -> Option<PathBuf> {
        [self.tree_inside(), self.tree_beside()].into_iter().find(|tree| paths::occupied(tree))
    }

    /// It holds nothing: a removal had not begun, or a restore was all but done.
    pub fn is_husk(&self) -> bool {
        self.tree().is_none() && !self.admin_dir().exists()
    }

    pub fn size(&self) -> u64 {
        files::size_of_tree(&self.dir) + files::size_of_tree(&self.tree_beside())
    }

    /// Drops an entry that holds nothing any more.
    pub fn forget(&self, locked: &Locked) -> Result<()> {
        locked.unpin(&self.id)?;
        remove_hidden_dir_if_unused(&self.tree_beside());
        // Never recursive, so that this cannot cost anything even if it is wrong.
        fs::remove_file(self.dir.join(RECORD))
            .and_then(|()| fs::remove_dir(&self.dir))
            .with_context(|| format!("cannot remove {}", self.dir.display()))
    }

    /// Deletes it for good. Only the first step, a rename, holds the lock.
    pub fn delete(&self, repo: &Repo) -> Result<()> {
        let doomed = Doomed { id: self.id.clone(), dir: self.dir.with_file_name(format!("{}{DOOMED}", self.id)) };
        let locked = repo.lock()?;
        match fs::rename(&self.dir, &doomed.dir) {
            // Restored or deleted by another process in the meantime.
            Err(error) if error.kind() == std::io::ErrorKind::NotFound => return Ok(()),
            other => other.with_context(|| format!("cannot delete {}", self.dir.display()))?,
        }
        drop(locked);
        doomed.finish(repo)
    }
}

pub struct Doomed {
    id: String,
    dir: PathBuf,
}

impl Doomed {
    pub fn finish(&self, repo: &Repo) -> Result<()> {
        let remove =
            |path: &Path| files::remove_tree(path).with_context(|| format!("cannot delete {}", path.display()));
        if let Ok(record) = read_record(&self.dir) {
            let tree = beside(&record.path, &self.id);
            remove(&tree)?;
            remove_hidden_dir_if_unused(&tree);
        }
        // The files before the pin, since changing a ref needs space that a full disk lacks.
        remove(&self.dir.join("tree"))?;
        repo.lock()?.unpin(&self.id)?;
        remove(&self.dir)
    }
}

fn remove_hidden_dir_if_unused(tree: &Path) {
    let Some(hidden) = tree.parent() else { return };
    if fs::read_dir(hidden).is_ok_and(|entries| entries.flatten().all(|entry| entry.file_name() == ".gitignore")) {
        let _ = fs::remove_file(hidden.join(".gitignore"));
        let _ = fs::remove_dir(hidden);
    }
}
