//! Keeps files as their very bytes, each once and under its SHA-256, and puts them in place again.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Read, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};
use sha2::Sha256;

use crate::error::failure;
use crate::git::blobs::hex_digest;
use crate::git::{Blob, Oid, Repo};
use crate::sys::{files, paths};

/// A smaller file is hashed in memory, so that nothing is written if the store has it already.
const LARGEST_IN_MEMORY: u64 = 1 << 20;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Content {
    File {
        digest: String,
        mode: u32,
    },
    /// The digest is that of its target.
    Link {
        digest: String,
    },
}

impl Content {
    pub fn digest(&self) -> &str {
        let (Content::File { digest, .. } | Content::Link { digest }) = self;
        digest
    }

    pub fn git_mode(&self) -> &'static str {
        match self {
            Content::File { mode, .. } if mode & 0o100 != 0 => "100755",
            Content::File { .. } => "100644",
            Content::Link { .. } => "120000",
        }
    }

    /// With only as much of the mode as git keeps. The rest depends on the umask of whoever wrote the file.
    pub fn as_git_sees_it(&self) -> Content {
        match self.clone() {
            Content::File { digest, mode } => Content::File { digest, mode: mode & 0o100 },
            link => link,
        }
    }
}

/// Whether git would see no difference between two files, either of which may be absent.
pub fn is_same(a: &Option<Content>, b: &Option<Content>) -> bool {
    a.as_ref().map(Content::as_git_sees_it) == b.as_ref().map(Content::as_git_sees_it)
}

/// The file or link at `path` in the worktree `root`.
pub fn look(root: &Path, path: &Path) -> Result<Option<Content>> {
    let Some(metadata) = metadata_of(root, path)? else { return Ok(None) };
    let file = root.join(path);
    Ok(Some(if metadata.is_symlink() {
        Content::Link { digest: digest_of(paths::to_bytes(&fs::read_link(&file)?))? }
    } else {
        let digest =
            File::open(&file).and_then(digest_of).with_context(|| format!("cannot read {}", file.display()))?;
        Content::File { digest, mode: files::mode_of(&metadata) }
    }))
}

/// Like git, this sees no file where there is a directory, or where a link leads to the file's directory.
pub fn metadata_of(root: &Path, path: &Path) -> Result<Option<fs::Metadata>> {
    let mut parents = path.ancestors().skip(1).filter(|parent| !parent.as_os_str().is_empty());
    if parents.any(|parent| root.join(parent).symlink_metadata().is_ok_and(|metadata| !metadata.is_dir())) {
        return Ok(None);
    }
    let file = root.join(path);
    match file.symlink_metadata() {
        Ok(metadata) => Ok(Some(metadata).filter(|metadata| metadata.is_file() || metadata.is_symlink())),
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        Err(error) => Err(error).with_context(|| format!("cannot read {}", file.display())),
    }
}

fn digest_of(source: impl Read) -> io::Result<String> {
    hex_digest::<Sha256>(source)
}

/// A directory that only its owner can enter.
#[derive(Clone)]
pub struct BlobStore(pub PathBuf);

impl BlobStore {
    pub fn file_of(&self, content: &Content) -> PathBuf {
        self.0.join(content.digest())
    }

    /// Like [`look`], and keeps the bytes. The digest is that of the copy, even if the file is being written.
    pub fn keep(&self, root: &Path, path: &Path) -> Result<Option<Content>> {
        let Some(metadata) = metadata_of(root, path)? else { return Ok(None) };
        let file = root.join(path);
        let keep = || -> io::Result<Content> {
            if metadata.is_symlink() {
                return Ok(Content::Link { digest: self.keep_bytes(paths::to_bytes(&fs::read_link(&file)?))? });
            }
            let digest = if metadata.len() <= LARGEST_IN_MEMORY {
                self.keep_bytes(&fs::read(&file)?)?
            } else {
                let drafts = self.drafts()?;
                reflink_copy::reflink_or_copy(&file, drafts.path().join("copy"))?;
                self.take(&drafts.path().join("copy"))?
            };
            Ok(Content::File { digest, mode: files::mode_of(&metadata) })
        };
        match keep() {
            Err(error) if error.kind() == ErrorKind::NotFound && !paths::occupied(&file) => Ok(None),
            kept => kept.map(Some).with_context(|| format!("cannot keep a copy of {}", file.display())),
        }
    }

    /// Returns their digest.
    pub fn keep_bytes(&self, bytes: &[u8]) -> io::Result<String> {
        let digest = digest_of(bytes)?;
        // Nothing waits for the disk here, so a power cut can leave a file damaged.
        if !fs::read(self.0.join(&digest)).is_ok_and(|kept| kept == bytes) {
            let mut draft = tempfile::NamedTempFile::new_in(&self.0)?;
            draft.as_file_mut().write_all(bytes)?;
            draft.persist(self.0.join(&digest))?;
        }
        Ok(digest)
    }

    fn take(&self, draft: &Path) -> io::Result<String> {
        files::set_mode(draft, 0o600)?;
        let digest = digest_of(File::open(draft)?)?;
        if !File::open(self.0.join(&digest)).and_then(digest_of).is_ok_and(|kept| kept == digest) {
            fs::rename(draft, self.0.join(&digest))?;
        }
        Ok(digest)
    }

    /// A directory for files that are on their way into the store.
    pub fn drafts(&self) -> io::Result<tempfile::TempDir> {
        tempfile::tempdir_in(&self.0)
    }

    /// Makes sure that the bytes are whole and on the disk, before they become the only copy or replace anything.
    pub fn secure(&self, content: &Content) -> Result<()> {
        let file = self.file_of(content);
        let opened = File::options().read(true).write(true).open(&file).ok();
        match opened.filter(|opened| digest_of(opened).is_ok_and(|digest| digest == content.digest())) {
            Some(opened) => Ok(opened.sync_all()?),
            None => {
                // A later save of the same bytes must not take this file for a copy.
                let _ = fs::remove_file(&file);
                let hint = "`vibe snapshot restore <id> -- <path>` still restores the other files.";
                Err(failure(format!("the saved copy {} is missing or damaged", file.display()), hint))
            }
        }
    }

    /// Replaces `file` in one step. It gets the present time, so that build tools notice it.
    pub fn put(&self, content: &Content, file: &Path) -> io::Result<()> {
        let place = |draft: &Path| {
            files::remove_tree(draft)?;
            match content {
                Content::Link { .. } => {
                    files::create_link(&paths::from_bytes(&fs::read(self.file_of(content))?), draft)?
                }
                Content::File { mode, .. } => {
                    reflink_copy::reflink_or_copy(self.file_of(content), draft)?;
                    filetime::set_file_mtime(draft, filetime::FileTime::now())?;
                    files::set_mode(draft, *mode)?;
                }
            }
            fs::rename(draft, file)
        };
        let place = |draft: PathBuf| place(&draft).inspect_err(|_| drop(fs::remove_file(&draft)));
        // The draft lies among the user's files only if it must, since a kill leaves it behind.
        match place(self.0.join(format!("draft-{}", paths::file_key(file)))) {
            Err(error) if error.kind() == ErrorKind::CrossesDevices => place(files::draft_beside(file)),
            other => other,
        }
    }

    /// The copy of one of git's blobs. It is a second name for the file with the same bytes.
    pub fn file_of_object(&self, object: &Oid) -> PathBuf {
        self.0.join(format!("{object}.blob"))
    }

    /// Copies those of git's blobs that are no larger than `largest`, since `git gc` takes what no index or commit has.
    pub fn keep_objects<'a>(&self, repo: &Repo, blobs: impl Iterator<Item = &'a Blob>, largest: u64) -> Result<()> {
        let mut wanted: Vec<_> = blobs.filter(|blob| !blob.is_submodule()).map(|blob| &blob.object).collect();
        wanted.retain(|object| !self.file_of_object(object).exists());
        repo.read_blobs(&wanted, |object, size, bytes| {
            let name = self.file_of_object(object);
            if size > largest || name.exists() {
                return Ok(());
            }
            let mut draft = tempfile::NamedTempFile::new_in(&self.0)?;
            io::copy(bytes, draft.as_file_mut())?;
            let kept = self.0.join(self.take(draft.path())?);
            if fs::hard_link(&kept, &name).is_err() && !name.exists() {
                let copy = tempfile::NamedTempFile::new_in(&self.0)?;
                fs::copy(&kept, copy.path())?;
                copy.persist(&name).map_err(|failed| failed.error)?;
            }
            Ok(())
        })
    }

    /// Gives git back the blobs that it has collected. Returns those that are lost.
    pub fn restore_objects<'a>(&self, repo: &Repo, blobs: impl Iterator<Item = &'a Blob>) -> Result<Vec<&'a Oid>> {
        let wanted: Vec<_> = blobs.filter(|blob| !blob.is_submodule()).map(|blob| &blob.object).collect();
        let mut lost = Vec::new();
        for object in repo.missing_objects(&wanted)? {
            let copy = self.file_of_object(object);
            if !copy.exists() || repo.store_blob(&copy)? != *object {
                lost.push(object);
            }
        }
        Ok(lost)
    }
}
