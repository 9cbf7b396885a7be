//! What one changed path becomes in the target. Its staged and its unstaged version are worked out
//! apart, and if either conflicts, nothing is carried.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow, bail};
use bstr::ByteSlice;

use super::side::Side;
use crate::git::Blob;
use crate::git::status::staging::{self, Flag, Staged};
use crate::ops::steps::{PathChange, Version};
use crate::store::blobs::{BlobStore, Content};

/// The paths of one file, which differ only if one side has renamed it.
pub struct Route {
    /// In the origin's commit; `None` for what is left behind by a rename.
    base: Option<PathBuf>,
    ours: PathBuf,
    pub theirs: PathBuf,
    pub destination: PathBuf,
}

impl Route {
    pub fn find_all(changed: &BTreeSet<PathBuf>, ours: &Side, theirs: &Side) -> Result<Vec<Route>> {
        let differs = |path: &PathBuf| ours.committed.get(path) != theirs.committed.get(path);
        let (mut our_renames, mut their_renames) = (BTreeMap::new(), BTreeMap::new());
        if changed.iter().any(differs) {
            their_renames = staging::renames(ours.dir, Some(&theirs.head))?;
            our_renames = staging::renames(ours.dir, None)?;
            our_renames.retain(|old, new| differs(old) && theirs.committed.contains_key(old) && !differs(new));
        }
        let mut routes: Vec<Route> = Vec::new();
        for path in changed {
            let mut route =
                Route { base: Some(path.clone()), ours: path.clone(), theirs: path.clone(), destination: path.clone() };
            if let Some(new) = their_renames.get(path) {
                if changed.contains(new) {
                    return Err(conflict(new));
                }
                (route.theirs, route.destination) = (new.clone(), new.clone());
            } else if our_renames.contains_key(path) {
                route.base = None;
            } else if let Some((old, _)) = our_renames.iter().find(|(_, new)| *new == path) {
                (route.base, route.theirs) = (Some(old.clone()), old.clone());
            }
            routes.push(route);
        }
        Ok(routes)
    }

    pub fn change_to_target(&self, ours: &Side, theirs: &Side) -> Result<PathChange> {
        let (own, before) = (ours.version(&self.ours), theirs.version(&self.destination));
        if own.staged.as_ref().is_some_and(|staged| staged.flag == Flag::SkipWorktree) {
            bail!("{} is marked skip-worktree", self.ours.display());
        }
        // Added by intent, it has no staged content, and travels as an untracked file.
        let own_blob = own.staged.filter(|staged| staged.flag != Flag::IntentToAdd).map(|staged| staged.blob);
        let their_blob = theirs.committed.get(&self.theirs).cloned();
        let (blob, file) = match &self.base {
            Some(base) if ours.committed.get(base) != their_blob.as_ref() => {
                let blob = merge_blobs(ours, [ours.committed.get(base).cloned(), own_blob, their_blob]);
                let their_file = theirs.version(&self.theirs).file.or_else(|| theirs.pristine(&self.theirs));
                let file = merge_files(ours, [ours.pristine(base), own.file, their_file]);
                (blob?.or_conflict(&self.ours)?, file?.or_conflict(&self.ours)?)
            }
            _ => (own_blob, own.file),
        };
        let after = Version { file, staged: blob.map(|blob| Staged { blob, flag: Flag::None }) };
        check_replaceable(theirs, &self.destination, &before, &after)?;
        Ok(PathChange { path: self.destination.clone(), before, after })
    }
}

/// The target's file must hold nothing of its own: not as an ignored file, nor hidden by a flag or a filter.
fn check_replaceable(theirs: &Side, path: &Path, before: &Version, after: &Version) -> Result<()> {
    let stays_staged = before.staged.as_ref().map(|staged| &staged.blob) == theirs.committed.get(path);
    let is_replaceable = match (&before.file, theirs.pristine(path)) {
        (None, _) => true,
        (Some(_), _) if before.file == after.file => true,
        (Some(_), None) => bail!("{} already exists there", path.display()),
        (Some(now), Some(pristine)) => *now == pristine || differs_in_line_ends_alone(theirs.kept, now, &pristine)?,
    };
    if !is_replaceable || !stays_staged {
        bail!("{} has changes of its own in {}", path.display(), theirs.dir.display());
    }
    Ok(())
}

fn differs_in_line_ends_alone(kept: BlobStore, a: &Content, b: &Content) -> Result<bool> {
    let read = |content| fs::read(kept.file_of(content)).map(|bytes| bytes.replace("\r\n", "\n"));
    Ok(read(a)? == read(b)?)
}

enum Merged<T> {
    Clean(T),
    Conflict,
}

impl<T> Merged<T> {
    fn or_conflict(self, path: &Path) -> Result<T> {
        match self {
            Merged::Clean(value) => Ok(value),
            Merged::Conflict => Err(conflict(path)),
        }
    }
}

fn conflict(path: &Path) -> anyhow::Error {
    anyhow!("they conflict with that branch in {}", path.display())
}

/// The side that changed, unless both did and differ.
fn changed_side<T: PartialEq + Clone>([base, ours, theirs]: &[T; 3]) -> Option<T> {
    if ours == base {
        Some(theirs.clone())
    } else if theirs == base || theirs == ours {
        Some(ours.clone())
    } else {
        None
    }
}

/// The three are the base, ours and theirs.
fn merge_blobs(side: &Side, blobs: [Option<Blob>; 3]) -> Result<Merged<Option<Blob>>> {
    if let Some(blob) = changed_side(&blobs) {
        return Ok(Merged::Clean(blob));
    }
    let [Some(base), Some(ours), Some(theirs)] = blobs else { return Ok(Merged::Conflict) };
    let blobs = [base, ours, theirs];
    let Some(mode) = changed_side(&blobs.clone().map(|blob| blob.mode)) else { return Ok(Merged::Conflict) };
    let scratch = tempfile::tempdir_in(side.kept.0)?;
    let files = ["base", "ours", "theirs"].map(|name| scratch.path().join(name));
    for (blob, file) in blobs.iter().zip(&files) {
        if !blob.is_file() {
            return Ok(Merged::Conflict);
        }
        staging::write_blob_to(side.dir, &blob.object, file)?;
    }
    Ok(match staging::merge_text(side.dir, files.each_ref().map(PathBuf::as_path))? {
        Some(bytes) => Merged::Clean(Some(Blob { mode, object: staging::store_blob(side.dir, bytes)? })),
        None => Merged::Conflict,
    })
}

fn merge_files(side: &Side, contents: [Option<Content>; 3]) -> Result<Merged<Option<Content>>> {
    if let Some(content) = changed_side(&contents) {
        return Ok(Merged::Clean(content));
    }
    let (mut files, mut modes) = ([const { PathBuf::new() }; 3], [0; 3]);
    for (index, content) in contents.iter().enumerate() {
        let Some(content @ Content::File { mode, .. }) = content else { return Ok(Merged::Conflict) };
        (files[index], modes[index]) = (side.kept.file_of(content), *mode);
    }
    let mode = changed_side(&modes).unwrap_or(modes[1]);
    let mut merged = staging::merge_text(side.dir, files.each_ref().map(PathBuf::as_path))?;
    if merged.is_none() {
        // Under `core.autocrlf`, a checkout has other line ends than the editor wrote, and git sees no change in that.
        let has_crlf = fs::read(&files[1])?.contains_str("\r\n");
        for index in [0, 2] {
            let plain = fs::read(&files[index])?.replace("\r\n", "\n");
            let like_ours = if has_crlf { plain.replace("\n", "\r\n") } else { plain };
            files[index] = side.kept.0.join(side.kept.keep_bytes(&like_ours)?);
        }
        merged = staging::merge_text(side.dir, files.each_ref().map(PathBuf::as_path))?;
    }
    Ok(match merged {
        Some(bytes) => Merged::Clean(Some(Content::File { digest: side.kept.keep_bytes(&bytes)?, mode })),
        None => Merged::Conflict,
    })
}
