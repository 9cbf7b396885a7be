//! One of the two worktrees of a carry: its commit, its index, and the bytes of the files concerned.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};

use crate::git::status::staging::{self, Staged};
use crate::git::{Blob, Oid, Repo};
use crate::ops::steps::Version;
use crate::store::blobs::{BlobStore, Content};
use crate::sys::parallel;

pub struct Side<'a> {
    pub dir: &'a Path,
    pub kept: BlobStore<'a>,
    pub head: Oid,
    pub committed: BTreeMap<PathBuf, Blob>,
    pub staged: BTreeMap<PathBuf, Staged>,
    /// As they are on the disk.
    files: BTreeMap<PathBuf, Option<Content>>,
    /// As a checkout of HEAD would make them.
    pristine: BTreeMap<PathBuf, Option<Content>>,
}

impl<'a> Side<'a> {
    pub fn read(repo: &Repo, dir: &'a Path, kept: BlobStore<'a>) -> Result<Side<'a>> {
        let worktree = repo.worktree_alone_at(dir)?.with_context(|| format!("git does not know {}", dir.display()))?;
        if let Some(operation) = worktree.operation {
            bail!("a git {operation} is under way in {}", dir.display());
        }
        let head = worktree.head.with_context(|| format!("{} has no commits yet", dir.display()))?;
        let (committed, staged) = (staging::committed(dir)?, staging::staged(dir)?);
        Ok(Side { dir, kept, head, committed, staged, files: BTreeMap::new(), pristine: BTreeMap::new() })
    }

    pub fn keep_files<'p>(&mut self, paths: impl Iterator<Item = &'p PathBuf>) -> Result<()> {
        let mut paths: Vec<_> = paths.cloned().collect();
        for path in paths.iter().flat_map(|path| path.ancestors()) {
            let blobs = [self.committed.get(path), self.staged.get(path).map(|staged| &staged.blob)];
            if blobs.into_iter().flatten().any(Blob::is_submodule) {
                bail!("{} is a submodule in {}", path.display(), self.dir.display());
            }
        }
        self.files = self.keep_all(self.dir, &paths)?;
        paths.retain(|path| self.committed.contains_key(path));
        if !paths.is_empty() {
            let scratch = tempfile::tempdir_in(self.kept.0)?;
            staging::check_out_committed(self.dir, &paths, scratch.path())?;
            self.pristine = self.keep_all(scratch.path(), &paths)?;
        }
        Ok(())
    }

    fn keep_all(&self, root: &Path, paths: &[PathBuf]) -> Result<BTreeMap<PathBuf, Option<Content>>> {
        let contents = parallel::try_map(paths, |path| self.kept.keep(root, path))?;
        Ok(paths.iter().cloned().zip(contents).collect())
    }

    pub fn version(&self, path: &Path) -> Version {
        Version { file: self.files.get(path).cloned().flatten(), staged: self.staged.get(path).cloned() }
    }

    pub fn pristine(&self, path: &Path) -> Option<Content> {
        self.pristine.get(path).cloned().flatten()
    }
}
