//! What is uncommitted in a worktree, as git sees it.

#[cfg_attr(not(unix), path = "no_cache.rs")]
pub mod cache;
pub mod carry;
pub mod changes;
pub mod files;
pub(super) mod index;
mod index_file;
pub mod snapshot;
mod spare;
pub(super) mod submodule_commits;
pub mod unsaved;

use std::ffi::OsStr;
use std::fmt;
use std::fs;
use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::Result;
use bstr::ByteSlice;
use xxhash_rust::xxh3::Xxh3;

use super::Oid;
use super::git::{Git, records};
use crate::sys::paths;

/// A larger file is identified by its size and time, since reading it would stall every listing.
const LARGEST_HASHED: u64 = 64 << 20;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Change {
    /// As in `git status --short`.
    pub code: String,
    pub path: PathBuf,
    /// git's whole line, which names the staged content too.
    record: Vec<u8>,
}

impl Change {
    fn untracked(path: PathBuf) -> Change {
        Change { code: "??".to_owned(), record: [b"? ", paths::to_bytes(&path), b"\0"].concat(), path }
    }

    pub fn is_untracked(&self) -> bool {
        self.code == "??"
    }

    pub fn is_intent_to_add(&self) -> bool {
        self.code == " A"
    }

    pub fn is_conflicted(&self) -> bool {
        self.record.starts_with(b"u")
    }
}

impl fmt::Display for Change {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.code, self.path.display())
    }
}

#[derive(Default)]
pub struct Status {
    pub changes: Vec<Change>,
    /// With `--branch`.
    pub head: Option<Oid>,
    /// With `--ignored`; a directory ends in `/`.
    pub ignored: Vec<Vec<u8>>,
    /// Such as "could not open directory": the answer may be incomplete.
    pub warnings: String,
}

impl Status {
    pub fn ignored_paths(&self) -> Vec<PathBuf> {
        self.ignored.iter().map(|path| paths::from_bytes(path.strip_suffix(b"/").unwrap_or(path))).collect()
    }
}

/// What git ignores in a worktree. A directory that is ignored as a whole is one entry.
pub fn ignored_in(worktree: &Path) -> Result<Vec<PathBuf>> {
    Ok(read(Git::at(worktree), &["--ignored=matching", "--ignore-submodules=all"])?.ignored_paths())
}

/// Runs `git status` with further `options`.
pub(super) fn read(git: Git, options: &[impl AsRef<OsStr>]) -> Result<Status> {
    let output = git.args(["status", "--porcelain=v2", "-z", "--untracked-files=all"]).args(options).output()?;
    let mut status = Status { warnings: output.stderr.trim().to_str_lossy().into_owned(), ..Status::default() };
    let mut fields = records(&output.stdout);
    while let Some(record) = fields.next() {
        if let Some(oid) = record.strip_prefix(b"# branch.oid ") {
            status.head = Oid::parse(&oid.to_str_lossy());
        }
        status.ignored.extend(record.strip_prefix(b"! ").map(<[u8]>::to_vec));
        let fields_before_path = match record[0] {
            b'1' => 8,
            b'2' => 9,
            b'u' => 10,
            b'?' => 1,
            _ => continue,
        };
        let path = paths::from_bytes(record.splitn_str(fields_before_path + 1, " ").last().unwrap_or_default());
        let code = match record.get(2..4) {
            Some(code) if record[0] != b'?' => code.to_str_lossy().replace('.', " "),
            _ => "??".to_owned(),
        };
        // A rename is followed by the old path, which is no entry of its own.
        let renamed_from = if record[0] == b'2' { fields.next().unwrap_or_default() } else { &[] };
        status.changes.push(Change { code, path, record: [record, b"\0", renamed_from].concat() });
    }
    Ok(status)
}

/// Like [`read`], and fetches nothing. Where a partial clone lacks a file that may have been renamed, a rename counts as
/// its two halves, with a warning.
fn read_offline(dir: &Path, options: &[&str]) -> Result<Status> {
    read(Git::at(dir).offline(), options).or_else(|error| {
        let warnings = format!("{error:#}");
        let status = read(Git::at(dir).offline(), &[options, &["--no-renames"]].concat()).map_err(|_| error)?;
        Ok(Status { warnings, ..status })
    })
}

pub fn of(worktree: &Path) -> Result<Status> {
    read(Git::at(worktree), &[""; 0])
}

/// Without untracked files, in submodules too.
pub fn of_tracked(worktree: &Path) -> Result<Status> {
    read(Git::at(worktree), &["--untracked-files=no", "--ignore-submodules=untracked"])
}

/// A rename counts as its two halves.
pub fn by_path(worktree: &Path) -> Result<Status> {
    read(Git::at(worktree), &["--no-renames"])
}

/// A digest of the content of everything uncommitted, so that a second edit to a modified file changes it.
pub fn content_digest(worktree: &Path, changes: &[Change]) -> u128 {
    let mut digest = Xxh3::new();
    for change in changes {
        digest.update(&change.record);
        digest.update(&digest_of_path(&worktree.join(&change.path)).unwrap_or_default().to_le_bytes());
    }
    digest.digest128()
}

fn digest_of_path(path: &Path) -> Result<u128> {
    let metadata = path.symlink_metadata()?;
    let mut digest = Xxh3::new();
    if metadata.is_symlink() {
        digest.update(paths::to_bytes(&fs::read_link(path)?));
    } else if metadata.is_dir() && paths::occupied(&path.join(".git")) {
        digest.update(
            Git::at(path).args(["rev-parse", "--verify", "--quiet", "HEAD"]).optional()?.unwrap_or_default().as_bytes(),
        );
        digest.update(&content_digest(path, &of(path)?.changes).to_le_bytes());
    } else if metadata.is_file() && metadata.len() <= LARGEST_HASHED {
        let (mut file, mut buffer) = (fs::File::open(path)?, [0; 32 << 10]);
        while let count @ 1.. = file.read(&mut buffer)? {
            digest.update(&buffer[..count]);
        }
    } else {
        digest.update(format!("{} {:?}", metadata.len(), metadata.modified()?).as_bytes());
    }
    Ok(digest.digest128())
}
