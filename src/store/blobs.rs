//! Keeps files as their very bytes, each under its SHA-256, and puts them in place again.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Read};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::sys::{files, paths};

#[derive(Clone, Serialize, Deserialize)]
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

/// Of the mode, only what git keeps counts.
impl PartialEq for Content {
    fn eq(&self, other: &Content) -> bool {
        match (self, other) {
            (Content::File { digest, mode }, Content::File { digest: other, mode: other_mode }) => {
                digest == other && mode & 0o100 == other_mode & 0o100
            }
            (Content::Link { digest }, Content::Link { digest: other }) => digest == other,
            _ => false,
        }
    }
}

/// What is at `path` in the worktree `root`. It is an error if that is no file or link, or lies behind one.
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

fn metadata_of(root: &Path, path: &Path) -> Result<Option<fs::Metadata>> {
    for parent in path.ancestors().skip(1).map(|parent| root.join(parent)) {
        if parent.symlink_metadata().is_ok_and(|metadata| !metadata.is_dir()) {
            bail!("{} is a file or a link, where a directory is needed", parent.display());
        }
    }
    let file = root.join(path);
    match file.symlink_metadata() {
        Ok(metadata) if metadata.is_file() || metadata.is_symlink() => Ok(Some(metadata)),
        Ok(_) => bail!("{} is a directory, where a file is needed", file.display()),
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        Err(error) => Err(error).with_context(|| format!("cannot read {}", file.display())),
    }
}

fn digest_of(mut source: impl Read) -> io::Result<String> {
    let (mut digest, mut buffer) = (Sha256::new(), vec![0; 64 << 10]);
    while let count @ 1.. = source.read(&mut buffer)? {
        digest.update(&buffer[..count]);
    }
    Ok(hex::encode(digest.finalize()))
}

/// A directory that only its owner can enter.
#[derive(Clone, Copy)]
pub struct BlobStore<'a>(pub &'a Path);

impl BlobStore<'_> {
    pub fn file_of(self, content: &Content) -> PathBuf {
        let (Content::File { digest, .. } | Content::Link { digest }) = content;
        self.0.join(digest)
    }

    /// Like [`look`]. The digest is that of the copy, so the two agree even if the file is being written.
    pub fn keep(self, root: &Path, path: &Path) -> Result<Option<Content>> {
        let Some(metadata) = metadata_of(root, path)? else { return Ok(None) };
        let file = root.join(path);
        let keep = || -> io::Result<Content> {
            if metadata.is_symlink() {
                return Ok(Content::Link { digest: self.keep_bytes(paths::to_bytes(&fs::read_link(&file)?))? });
            }
            let draft = self.draft_for(&file)?;
            reflink_copy::reflink_or_copy(&file, &draft)?;
            Ok(Content::File { digest: self.take(&draft)?, mode: files::mode_of(&metadata) })
        };
        keep().map(Some).with_context(|| format!("cannot keep a copy of {}", file.display()))
    }

    /// Returns their digest.
    pub fn keep_bytes(self, bytes: &[u8]) -> io::Result<String> {
        let draft = tempfile::NamedTempFile::new_in(self.0)?.into_temp_path();
        fs::write(&draft, bytes)?;
        self.take(&draft)
    }

    fn take(self, draft: &Path) -> io::Result<String> {
        files::set_mode(draft, 0o600)?;
        let file = File::options().read(true).write(true).open(draft)?;
        let digest = digest_of(&file)?;
        file.sync_all()?;
        fs::rename(draft, self.0.join(&digest))?;
        Ok(digest)
    }

    fn draft_for(self, file: &Path) -> io::Result<PathBuf> {
        let draft = self.0.join(format!("draft-{}", paths::file_key(file)));
        files::remove_tree(&draft).map(|()| draft)
    }

    /// Replaces `file` in one step. It gets the present time, so that build tools notice it.
    pub fn put(self, content: &Content, file: &Path) -> io::Result<()> {
        let place = |draft: &Path| {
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
        // Among the user's files only if it must be, since a kill leaves it behind.
        match place(&self.draft_for(file)?) {
            Err(error) if error.kind() == ErrorKind::CrossesDevices => {
                let draft = files::draft_beside(file);
                files::remove_tree(&draft)?;
                place(&draft).inspect_err(|_| drop(fs::remove_file(&draft)))
            }
            other => other,
        }
    }
}
