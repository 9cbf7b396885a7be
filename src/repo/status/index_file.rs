//! Reads the paths straight from an index file, as gitformat-index(5) describes it.
//!
//! A shortcut only: starting `git ls-files` costs a tenth of a whole status, and libgit2 spends as
//! long on the checksum. For anything unusual, a split index included, callers ask git.

use crate::repo::Worktree;

pub struct IndexFile {
    /// Each ending in NUL, like the output of `git ls-files -z --sparse`.
    pub paths: Vec<u8>,
    /// No entry is a submodule, assumed unchanged or marked skip-worktree.
    pub is_plain: bool,
}

impl IndexFile {
    pub fn read(worktree: &Worktree) -> Option<IndexFile> {
        let hash_length = worktree.head.as_ref()?.as_str().len() / 2;
        parse(&std::fs::read(worktree.admin_dir.join("index")).ok()?, hash_length)
    }
}

fn parse(file: &[u8], hash_length: usize) -> Option<IndexFile> {
    const SUBMODULE: usize = 0o160000;
    const ASSUME_UNCHANGED: usize = 0x8000;
    const EXTENDED: usize = 0x4000;

    let mut rest = file.get(..file.len().checked_sub(hash_length)?)?.strip_prefix(b"DIRC")?;
    let (version @ 2..=4, count) = (number(&mut rest, 4)?, number(&mut rest, 4)?) else { return None };
    let mut index =
        IndexFile { paths: Vec::with_capacity(file.len().saturating_sub(count * (42 + hash_length))), is_plain: true };
    let mut path = Vec::new();
    for _ in 0..count {
        let before = rest.len();
        // Times, device and inode; the mode; owner, size and object name; the flags.
        rest = rest.get(24..)?;
        let mode = number(&mut rest, 4)?;
        rest = rest.get(12 + hash_length..)?;
        let flags = number(&mut rest, 2)?;
        rest = rest.get(if flags & EXTENDED == 0 { 0 } else { 2 }..)?;
        index.is_plain &= mode != SUBMODULE && flags & (ASSUME_UNCHANGED | EXTENDED) == 0;

        // Version 4 stores how much of the previous path to drop; the others pad each entry to 8 bytes.
        path.truncate(if version == 4 { path.len().checked_sub(varint(&mut rest)?)? } else { 0 });
        let name = std::ffi::CStr::from_bytes_until_nul(rest).ok()?.to_bytes();
        path.extend_from_slice(name);
        rest = &rest[name.len()..];
        rest = rest.get(if version == 4 { 1 } else { 8 - (before - rest.len()) % 8 }..)?;
        index.paths.extend_from_slice(&path);
        index.paths.push(0);
    }
    // An extension that begins with a capital is optional; any other changes what the entries mean.
    while let Some(signature) = rest.split_off(..4) {
        let length = number(&mut rest, 4).filter(|_| signature[0].is_ascii_uppercase() || signature == b"sdir")?;
        rest = rest.get(length..)?;
    }
    rest.is_empty().then_some(index)
}

fn number(rest: &mut &[u8], bytes: usize) -> Option<usize> {
    Some(rest.split_off(..bytes)?.iter().fold(0, |number, &byte| number << 8 | usize::from(byte)))
}

fn varint(rest: &mut &[u8]) -> Option<usize> {
    let mut value = 0_usize;
    loop {
        let byte = number(rest, 1)?;
        value |= byte & 0x7f;
        if byte & 0x80 == 0 {
            return Some(value);
        }
        value = value.checked_add(1)?.checked_mul(0x80)?;
    }
}
