//! Reads what git's diff commands print with `-z`, for `--raw` and for `--numstat`.

use std::path::PathBuf;

use bstr::ByteSlice;
use serde::{Deserialize, Serialize};

use super::records;
use crate::repo::Oid;
use crate::sys::paths;

/// A file as a commit or the index has it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Blob {
    pub mode: String,
    pub object: Oid,
}

impl Blob {
    pub fn is_file(&self) -> bool {
        self.mode.starts_with("100")
    }

    pub fn is_submodule(&self) -> bool {
        self.mode == "160000"
    }
}

#[derive(Debug, PartialEq)]
pub struct Changed {
    /// For a rename, the old one.
    pub path: PathBuf,
    pub moved_to: Option<PathBuf>,
    pub old: Option<Blob>,
    /// `None` too for a file on the disk that git has not hashed.
    pub new: Option<Blob>,
}

/// Each is `:<old mode> <new mode> <old object> <new object> <status>`, the path, and for a rename the new path.
pub fn raw(output: &[u8]) -> Vec<Changed> {
    let (mut fields, mut changes) = (records(output), Vec::new());
    while let (Some(header), Some(path)) = (fields.next(), fields.next()) {
        let header = header.to_str_lossy();
        let [old_mode, new_mode, old, new, status] = header.trim_start_matches(':').split(' ').collect::<Vec<_>>()[..]
        else {
            continue;
        };
        let blob = |mode: &str, object| Some(Blob { mode: mode.to_owned(), object: Oid::parse(object)? });
        let moved_to = if status.starts_with('R') { fields.next().map(paths::from_bytes) } else { None };
        changes.push(Changed {
            path: paths::from_bytes(path),
            moved_to,
            old: blob(old_mode, old),
            new: blob(new_mode, new),
        });
    }
    changes
}

/// Added and removed; `None` for a binary file.
pub type Lines = Option<(usize, usize)>;

#[derive(Debug, PartialEq)]
pub struct Counted {
    pub path: PathBuf,
    pub moved_from: Option<PathBuf>,
    pub lines: Lines,
}

pub fn numstat(output: &[u8]) -> Vec<Counted> {
    let (mut fields, mut files) = (records(output), Vec::new());
    while let Some(record) = fields.next() {
        let Some((mut path, lines)) = numstat_record(record) else { continue };
        let mut moved_from = None;
        // For a rename, the path is empty and both follow.
        if path.is_empty() {
            moved_from = fields.next().map(paths::from_bytes);
            path = fields.next().unwrap_or_default();
        }
        files.push(Counted { path: paths::from_bytes(path), moved_from, lines });
    }
    files
}

/// `<added>\t<removed>\t<path>`.
pub fn numstat_record(record: &[u8]) -> Option<(&[u8], Lines)> {
    let [added, removed, path] = record.splitn_str(3, "\t").collect::<Vec<_>>()[..] else { return None };
    let number = |field: &[u8]| field.to_str().ok()?.parse().ok();
    Some((path, number(added).zip(number(removed))))
}
