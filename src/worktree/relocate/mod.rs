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

pub use python::{editable_sources, installed, local_installs};

use crate::repo::status;
use crate::shell::quote;
use crate::sys::{parallel, paths};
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

/// What a directory of each kind holds.
const MARKS: [(&str, Kind); 3] =
    [(python::MARK, Kind::Venv), ("conda-meta", Kind::Conda), (cargo::MARK, Kind::CargoProfile)];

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

/// Those that have just come to a worktree.
#[derive(Default)]
pub struct Installations {
    worktree: PathBuf,
    moves: Moves,
    found: Vec<(Kind, PathBuf)>,
}

/// `copied` are below `worktree`. A path into any of the `others` is taken to mean this one.
pub fn after_copy(others: &[PathBuf], worktree: &Path, copied: &[PathBuf], warn: impl Fn(String)) -> Installations {
    let mut around: Vec<_> = copied.iter().flat_map(|path| path.ancestors().skip(1)).collect();
    around.sort();
    around.dedup();
    let mut found = parallel::flat_map(copied, |path| find(&worktree.join(path), DEPTH));
    found.extend(around.iter().map(|dir| worktree.join(dir)).filter_map(|dir| Some((kind_of(&dir)?, dir))));
    Installations::relocate(others, worktree, found, Arrival::Copied, warn)
}

pub fn after_move(old: &Path, worktree: &Path, warn: impl Fn(String)) {
    if old != worktree {
        Installations::relocate(
            &[old.to_owned()],
            worktree,
            Listing::of(worktree).find_below(DEPTH),
            Arrival::Moved,
            warn,
        );
    }
}

fn kind_of(dir: &Path) -> Option<Kind> {
    if dir.ends_with(node::NAME) {
        return dir.is_dir().then_some(Kind::NodeModules);
    }
    MARKS.into_iter().find(|(mark, _)| dir.join(mark).exists()).map(|(_, kind)| kind)
}

fn find(path: &Path, depth: usize) -> Vec<(Kind, PathBuf)> {
    match kind_of(path) {
        Some(kind) => vec![(kind, path.to_owned())],
        None if depth > 0 && paths::is_real_dir(path) => Listing::of(path).find_below(depth - 1),
        None => Vec::new(),
    }
}

/// What one reading of a directory tells. Looking for each mark in each directory would cost as much again.
#[derive(Default)]
struct Listing {
    may_be_installation: bool,
    dirs: Vec<PathBuf>,
    links: Vec<PathBuf>,
}

impl Listing {
    fn of(dir: &Path) -> Listing {
        let mut listing = Listing::default();
        let Ok(mut entries) = fs::read_dir(dir) else { return Listing { may_be_installation: true, ..listing } };
        for entry in entries.by_ref().flatten().take(MOST_ENTRIES) {
            let name = entry.file_name();
            listing.may_be_installation |= MARKS.iter().any(|(mark, _)| name == *mark);
            match entry.file_type() {
                _ if name == ".git" => {}
                Ok(kind) if kind.is_dir() => listing.dirs.push(entry.path()),
                Ok(kind) if kind.is_symlink() => listing.links.push(entry.path()),
                _ => {}
            }
        }
        listing.may_be_installation |= entries.next().is_some();
        listing
    }

    fn find_below(&self, depth: usize) -> Vec<(Kind, PathBuf)> {
        let mut found = parallel::flat_map(&self.dirs, |dir| {
            if depth == 0 || dir.ends_with(node::NAME) {
                return find(dir, 0);
            }
            let listing = Listing::of(dir);
            if listing.may_be_installation
                && let Some(kind) = kind_of(dir)
            {
                return vec![(kind, dir.clone())];
            }
            listing.find_below(depth - 1)
        });
        found.extend(self.links.iter().flat_map(|link| find(link, 0)));
        found
    }
}

impl Installations {
    fn relocate(
        olds: &[PathBuf],
        worktree: &Path,
        mut found: Vec<(Kind, PathBuf)>,
        arrival: Arrival,
        warn: impl Fn(String),
    ) -> Installations {
        found.sort();
        found.dedup();
        let mut done = Installations { worktree: worktree.to_owned(), ..Installations::default() };
        olds.iter().for_each(|old| done.moves.add(old, worktree));
        for (kind, dir) in found {
            let outcome = match kind {
                _ if paths::resolve(&dir) != dir => check_shared(kind, &dir, &done.moves),
                // What is committed, such as a test's fixture, is the project's own text.
                Kind::Venv if status::files::is_tracked(&dir, Path::new(python::MARK)) => Ok(()),
                Kind::Venv => relocate_venv(worktree, done.relative(&dir), done.moves.clone(), arrival),
                Kind::Conda => Err(anyhow::anyhow!("a conda environment cannot be moved")),
                Kind::NodeModules => node::relocate(&dir, &done.moves),
                Kind::CargoProfile => cargo::relocate(&dir, &done.moves),
            };
            match outcome {
                Ok(()) => done.found.push((kind, dir)),
                Err(error) => {
                    let command = rebuild_command(kind, &dir, done.relative(&dir));
                    warn(format!("{}\nMake it anew: {command}", done.complaint(&dir, &format!("{error:#}"))));
                }
            }
        }
        done
    }

    /// Warnings for what no relocation can mend, but the hooks may have.
    pub fn check(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        for (_, venv) in self.found.iter().filter(|(kind, _)| *kind == Kind::Venv) {
            let Some((fault, source, is_editable)) = self.wrong_source(venv) else { continue };
            let source = paths::relative(&self.worktree, &self.moves.of_path(&source).unwrap_or(source));
            let pip = self.relative(venv).join("bin/pip");
            let pip = quote(&pip.to_string_lossy());
            let source = quote(&format!("./{}", source.display()));
            let flag = if is_editable { "-e " } else { "" };
            warnings.push(format!(
                "{}\nInstall that again, as with `{pip} install {flag}{source}`",
                self.complaint(venv, &fault)
            ));
        }
        warnings
    }

    /// With the project to install, and whether as editable.
    fn wrong_source(&self, venv: &Path) -> Option<(String, PathBuf, bool)> {
        let is_anothers = |source: &Path| self.moves.of_path(source).is_some();
        let installs = python::local_installs(venv);
        if let Some(install) = installs.iter().find(|install| is_anothers(&install.source)) {
            let how = if install.is_editable { "takes" } else { "holds a copy of the" };
            return Some((
                format!("it {how} code from {}", install.source.display()),
                install.source.clone(),
                install.is_editable,
            ));
        }
        let is_wrong =
            |source: &PathBuf| is_anothers(source) || (source.starts_with(&self.worktree) && !source.exists());
        let source = python::editable_sources(venv).into_iter().find(is_wrong)?;
        let project = installs.into_iter().map(|install| install.source).find(|project| source.starts_with(project));
        let absent = if source.exists() { "" } else { ", which is not there" };
        Some((
            format!("it takes code from {}{absent}", source.display()),
            project.unwrap_or(self.worktree.clone()),
            true,
        ))
    }

    fn relative<'a>(&self, dir: &'a Path) -> &'a Path {
        dir.strip_prefix(&self.worktree).unwrap_or(dir)
    }

    fn complaint(&self, dir: &Path, fault: &str) -> String {
        format!("{} may not run this worktree's code: {fault}.", self.relative(dir).display())
    }
}

/// Nothing is written through a link.
fn check_shared(kind: Kind, link: &Path, moves: &Moves) -> Result<()> {
    let sources = match kind {
        Kind::Venv => python::editable_sources(link),
        Kind::NodeModules => node::linked_sources(link),
        Kind::Conda | Kind::CargoProfile => Vec::new(),
    };
    match sources.iter().find(|source| moves.of_path(source).is_some()) {
        Some(source) => bail!(
            "it is a link to a shared one, which takes code from {}. Installing here changes it for all",
            source.display()
        ),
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
            if stated.ends_with(relative)
                && let Some(root) = stated.ancestors().nth(relative.iter().count())
                && (!root.exists() || root.join(".git").exists())
            {
                moves.add(root, worktree);
            }
        }
        _ => {}
    }
    python::relocate(&venv, &moves)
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
