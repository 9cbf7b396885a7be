use std::path::PathBuf;

use anyhow::Result;

use crate::sys::process;
use crate::worktree::trash::contents;

/// Note the size of trash entries, for a later command to mention
#[derive(clap::Args)]
pub struct Args {
    /// For each, its directory and the place of its files on another file system
    places: Vec<PathBuf>,
}

pub fn run(args: Args) -> Result<()> {
    process::give_way();
    for [dir, tree_beside] in args.places.as_chunks().0 {
        contents::measure(dir, tree_beside);
    }
    Ok(())
}
