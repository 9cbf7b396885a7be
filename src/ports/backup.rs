//! A copy of the database from before its migration, and word of it for the user.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use anyhow::{Context, Result};
use rusqlite::Connection;

use super::schema;
use crate::sys::{files, paths};

/// Any command may be the one that opens the database first, far below the code that speaks to the user.
static NOTICES: Mutex<Vec<String>> = Mutex::new(Vec::new());

/// The caller holds the write lock, so that this is exactly what gets migrated. It replaces no earlier backup.
pub(super) fn make(database: &Path, version: u32) -> Result<PathBuf> {
    let name = format!("{}.v{version}", paths::file_name(database));
    let (mut backup, mut number) = (database.with_file_name(format!("{name}.bak")), 1);
    while paths::occupied(&backup) {
        number += 1;
        backup = database.with_file_name(format!("{name}.{number}.bak"));
    }
    let draft = files::draft_beside(&backup);
    let copy = || {
        files::remove_tree(&draft)?;
        files::create_like(&draft, &database.metadata()?)?;
        // Unlike a copy of the file, it has what is still in the write-ahead log.
        Connection::open(database)?.execute("VACUUM INTO CAST(?1 AS TEXT)", [paths::to_bytes(&draft)])?;
        fs::OpenOptions::new().write(true).open(&draft)?.sync_all()?;
        anyhow::Ok(files::rename_new(&draft, &backup)?)
    };
    copy()
        .inspect_err(|_| drop(fs::remove_file(&draft)))
        .with_context(|| format!("cannot write {}", backup.display()))?;
    Ok(backup)
}

pub(super) fn note_migration(database: &Path, from: u32, backup: &Path) {
    NOTICES.lock().unwrap_or_else(PoisonError::into_inner).push(format!(
        "migrated {} from schema {from} to {}, which older versions of vibe-ports will refuse. The backup is {}",
        database.display(),
        schema::VERSION,
        backup.display()
    ));
}

/// For a front end to show, when its command or call is over.
pub fn take_notices() -> Vec<String> {
    std::mem::take(&mut NOTICES.lock().unwrap_or_else(PoisonError::into_inner))
}
