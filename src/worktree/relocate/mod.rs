//! Installed things that name their worktree by its absolute path. In a copy they would run the original's code
//! without a word, and after a move nothing at all.

mod cargo;
mod edit;
mod node;
mod python;
mod spelling;

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use rayon::prelude::*;

pub use python::editable_sources;

use crate::repo::status;
use crate::shell::quote;
use crate::sys::paths;
use spelling::Moves;

/// How far below a directory they are looked for.
const DEPTH: usize = 6;
/// A directory with more entries holds data.
const MOST_ENTRIES: usize = 2000;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    Venv,
    Conda,
    NodeModules,
    CargoProfile,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Arrival {
    Copied,
    Moved,
}

/// Whether one tool has filled the directory, so that its files only make sense together.
pub fn is_installation(dir: &Path) -> bool {
    const INSTALLED: [&str; 6] =
        [".bin", ".package-lock.json", ".modules.yaml", ".yarn-integrity", ".yarn-state.yml", ".bun"];
    match kind_of(dir) {
        Some(Kind::Venv | Kind::Conda) => true,
        Some(Kind::NodeModules) => INSTALLED.iter().any(|mark| dir.join(mark).exists()),
        Some(Kind::CargoProfile) | None => false,
    }
}

pub fn is_venv(dir: &Path) -> bool {
    kind_of(dir) == Some(Kind::Venv)
}

/// Returns warnings. `copied` are below `worktree`, and came from the first of `origins`.
pub fn after_copy(origins: &[&Path], worktree: &Path, copied: &[PathBuf]) -> Vec<String> {
    let mut around: Vec<_> = copied.iter().flat_map(|path| path.ancestors().skip(1)).collect();
    around.sort();
    around.dedup();
    let mut found: Vec<_> = copied.par_iter().flat_map(|path| find(&worktree.join(path), DEPTH)).collect();
    found.extend(around.iter().map(|dir| worktree.join(dir)).filter_map(|dir| Some((kind_of(&dir)?, dir))));
    relocate_all(origins, worktree, found, Arrival::Copied)
}

/// Returns warnings.
pub fn after_move(old: &Path, worktree: &Path) -> Vec<String> {
    if old == worktree {
        return Vec::new();
    }
    relocate_all(&[old], worktree, find_below(worktree, DEPTH), Arrival::Moved)
}

fn kind_of(dir: &Path) -> Option<Kind> {
    if dir.ends_with(node::NAME) {
        return dir.is_dir().then_some(Kind::NodeModules);
    }
    let marks = [(python::MARK, Kind::Venv), ("conda-meta", Kind::Conda), (cargo::MARK, Kind::CargoProfile)];
    marks.into_iter().find(|(mark, _)| dir.join(mark).exists()).map(|(_, kind)| kind)
}

fn find(path: &Path, depth: usize) -> Vec<(Kind, PathBuf)> {
    match kind_of(path) {
        Some(kind) => vec![(kind, path.to_owned())],
        None if depth > 0 && paths::is_real_dir(path) => find_below(path, depth - 1),
        None => Vec::new(),
    }
}

fn find_below(dir: &Path, depth: usize) -> Vec<(Kind, PathBuf)> {
    let entries = fs::read_dir(dir).into_iter().flatten().flatten().take(MOST_ENTRIES);
    let dirs =
        entries.filter(|entry| entry.file_name() != ".git" && entry.file_type().is_ok_and(|kind| !kind.is_file()));
    dirs.map(|entry| entry.path()).collect::<Vec<_>>().par_iter().flat_map(|dir| find(dir, depth)).collect()
}

fn relocate_all(olds: &[&Path], worktree: &Path, mut found: Vec<(Kind, PathBuf)>, arrival: Arrival) -> Vec<String> {
    found.sort();
    found.dedup();
    // What is committed, such as a test's fixture, is the project's own text.
    found.retain(|(kind, dir)| {
        *kind != Kind::Venv || dir.is_symlink() || !status::files::is_tracked(dir, Path::new(python::MARK))
    });
    let mut moves = Moves::default();
    olds.iter().for_each(|old| moves.add(old, worktree));

    let mut warnings = Vec::new();
    for (kind, dir) in found {
        let relative = dir.strip_prefix(worktree).unwrap_or(&dir);
        let outcome = match kind {
            _ if paths::resolve(&dir) != dir => check_shared(kind, &dir, &moves),
            Kind::Venv => relocate_venv(worktree, relative, moves.clone(), arrival),
            Kind::Conda => Err(anyhow::anyhow!("a conda environment cannot be moved")),
            Kind::NodeModules => node::relocate(&dir, &moves),
            Kind::CargoProfile => cargo::relocate(&dir, &moves),
        };
        if let Err(error) = outcome {
            let command = rebuild_command(kind, &dir, relative);
            warnings.push(format!(
                "{} may not run this worktree's code: {error:#}.\nMake it anew: {command}",
                relative.display()
            ));
        }
    }
    warnings
}

/// Nothing is written through a link.
fn check_shared(kind: Kind, link: &Path, moves: &Moves) -> Result<()> {
    let sources = match kind {
        Kind::Venv => python::editable_sources(link),
        Kind::NodeModules => node::linked_sources(link),
        Kind::Conda | Kind::CargoProfile => Vec::new(),
    };
    match sources.iter().find(|source| moves.of_path(source).is_some()) {
        Some(source) => bail!("it is a link to a shared one, which takes code from {}", source.display()),
        None => Ok(()),
    }
}

fn relocate_venv(worktree: &Path, relative: &Path, mut moves: Moves, arrival: Arrival) -> Result<()> {
    let venv = worktree.join(relative);
    match python::stated_place(&venv) {
        // It was made here, or has been relocated.
        Some(stated) if paths::resolve(&stated) == venv && arrival == Arrival::Copied => return Ok(()),
        // It was out of place before, or was made by way of a link.
        Some(stated) if stated != venv && moves.of_path(&stated).as_ref() != Some(&venv) => {
            moves.add(&stated, &venv);
            let root = stated.ancestors().nth(relative.iter().count()).filter(|_| stated.ends_with(relative));
            if let Some(root) = root.filter(|root| !root.exists() || root.join(".git").exists()) {
                moves.add(root, worktree);
            }
        }
        _ => {}
    }
    python::relocate(&venv, &moves)?;
    match python::editable_sources(&venv).iter().find(|source| source.starts_with(worktree) && !source.exists()) {
        Some(missing) => bail!("it takes code from {}, which is not there", missing.display()),
        None => Ok(()),
    }
}

fn rebuild_command(kind: Kind, dir: &Path, relative: &Path) -> String {
    let remove = format!("rm -rf {}", quote(&relative.to_string_lossy()));
    let has = |file: &str| dir.with_file_name(file).exists();
    match kind {
        Kind::Venv if has("uv.lock") => format!("`{remove} && uv sync`"),
        Kind::Venv if has("poetry.lock") => format!("`{remove} && poetry install`"),
        Kind::Venv => {
            format!("`{remove} && python3 -m venv {}`, then install into it", quote(&relative.to_string_lossy()))
        }
        Kind::Conda => format!("`{remove} && conda env create --prefix {}`", quote(&relative.to_string_lossy())),
        Kind::NodeModules => format!("`{remove}`, then install"),
        Kind::CargoProfile => "`cargo clean`".to_owned(),
    }
}
