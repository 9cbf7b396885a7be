//! The files that tie a worktree to its administrative directory, and each submodule to its repository in there.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

use crate::git::{Locked, Repo, Worktree};
use crate::sys::{atomic, files, paths};

const PREFIX: &str = "gitdir: ";

/// What the `.git` of a removed worktree leads to. It never exists, and git's complaint shows its name.
pub const DEAD_END: &str = "this-worktree-is-in-vibes-trash";

/// A worktree's two directories.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Place<'a> {
    pub tree: &'a Path,
    pub admin_dir: &'a Path,
}

impl Worktree {
    pub fn place(&self) -> Place<'_> {
        Place { tree: &self.path, admin_dir: &self.admin_dir }
    }
}

/// All that is needed to write the links anew, wherever the directories have got to. It is stored.
#[derive(Clone, Serialize, Deserialize)]
pub struct Links {
    /// Whether `.git` holds a relative path.
    relative: bool,
    submodules: Vec<Submodule>,
}

#[derive(Clone, Serialize, Deserialize)]
struct Submodule {
    /// Below the administrative directory.
    #[serde(with = "paths::lossless")]
    git_dir: PathBuf,
    /// Below the worktree.
    #[serde(with = "paths::lossless")]
    checkout: PathBuf,
}

/// The path in a worktree's `.git` file, as it is written.
pub fn written_link(tree: &Path) -> Option<PathBuf> {
    read_link(&tree.join(".git"), PREFIX)
}

/// For a submodule.
pub(super) fn write_dot_git(place: Place) -> Result<()> {
    write_link(&place.tree.join(".git"), PREFIX, &paths::relative(place.tree, place.admin_dir))
}

impl Repo {
    /// The links were made for `old`, and the directories lie at `now`.
    pub fn read_links(&self, old: Place, now: Place) -> Result<Links> {
        let mut submodules = Vec::new();
        for git_dir in submodule_git_dirs(now.admin_dir) {
            let Some((_, checkout)) = self.configured_checkout(&now.admin_dir.join(&git_dir))? else { continue };
            if let Ok(checkout) = paths::resolve(&old.admin_dir.join(&git_dir).join(checkout)).strip_prefix(old.tree) {
                submodules.push(Submodule { git_dir, checkout: checkout.to_owned() });
            }
        }
        Ok(Links { relative: written_link(now.tree).is_some_and(|link| link.is_relative()), submodules })
    }

    /// A submodule's `core.worktree`, with the file that has it.
    fn configured_checkout(&self, git_dir: &Path) -> Result<Option<(PathBuf, PathBuf)>> {
        for file in ["config.worktree", "config"].map(|name| git_dir.join(name)) {
            if file.exists() {
                let output = self.git().args(["config", "--file"]).arg(&file).arg("core.worktree").attempt()?;
                if output.status.success() {
                    return Ok(Some((file, paths::from_line(&output.stdout))));
                }
            }
        }
        Ok(None)
    }
}

impl Locked<'_> {
    /// The directories lie at `now`, and will be used at `new`.
    pub fn link(&self, links: &Links, now: Place, new: Place) -> Result<()> {
        self.link_submodules(links, now, new)?;
        let (back_link, dot_git) = (now.admin_dir.join("gitdir"), new.tree.join(".git"));
        let was_relative = read_link(&back_link, "").is_some_and(|link| link.is_relative());
        write_link(&back_link, "", &if was_relative { paths::relative(new.admin_dir, &dot_git) } else { dot_git })?;
        if paths::is_real_dir(now.tree) {
            let target = if links.relative { &paths::relative(new.tree, new.admin_dir) } else { new.admin_dir };
            write_link(&now.tree.join(".git"), PREFIX, target)?;
        }
        Ok(())
    }

    /// Cuts a worktree off from the repository, so that git, run by a shell that stayed in it, reaches nothing
    /// live. Without a `.git`, git would search upwards. Its submodules keep to their own repositories.
    pub fn seal(&self, links: &Links, now: Place, new: Place) -> Result<()> {
        self.link_submodules(links, now, new)?;
        if paths::is_real_dir(now.tree) && !paths::is_real_dir(&now.tree.join(".git")) {
            write_link(&now.tree.join(".git"), PREFIX, &new.admin_dir.with_file_name(DEAD_END))?;
        }
        Ok(())
    }

    /// Relative, as git makes them, so that they survive a move of everything together.
    fn link_submodules(&self, links: &Links, now: Place, new: Place) -> Result<()> {
        for submodule in &links.submodules {
            let checkout = new.tree.join(&submodule.checkout);
            let git_dir = new.admin_dir.join(&submodule.git_dir);
            let dot_git = now.tree.join(&submodule.checkout).join(".git");
            if dot_git.is_file() {
                write_link(&dot_git, PREFIX, &paths::relative(&checkout, &git_dir))?;
            }
            let wanted = paths::relative(&git_dir, &checkout);
            if let Some((file, present)) = self.configured_checkout(&now.admin_dir.join(&submodule.git_dir))?
                && present != wanted
            {
                self.change(
                    self.git().args(["config", "--file"]).arg(file).arg("core.worktree").arg(paths::for_git(&wanted)),
                )?;
            }
        }
        Ok(())
    }
}

fn read_link(file: &Path, prefix: &str) -> Option<PathBuf> {
    Some(paths::from_line(fs::read(file).ok()?.strip_prefix(prefix.as_bytes())?))
}

/// In place, which needs no free space and leaves no draft among the user's files.
fn write_link(file: &Path, prefix: &str, target: &Path) -> Result<()> {
    if read_link(file, prefix).as_deref() == Some(target) {
        return Ok(());
    }
    if file.is_symlink() {
        fs::remove_file(file)?;
    }
    atomic::overwrite(file, &[prefix.as_bytes(), paths::to_bytes(&paths::for_git(target)), b"\n"].concat())
        .with_context(|| format!("cannot write {}", file.display()))
}

/// Relative to `admin_dir`. A submodule's name may have slashes, and it may have submodules itself.
pub fn submodule_git_dirs(admin_dir: &Path) -> Vec<PathBuf> {
    git_dirs_below(admin_dir, Path::new("modules"))
}

fn git_dirs_below(admin_dir: &Path, below: &Path) -> Vec<PathBuf> {
    let mut found = Vec::new();
    for entry in fs::read_dir(admin_dir.join(below)).into_iter().flatten().flatten() {
        let relative = below.join(entry.file_name());
        if entry.file_name().to_string_lossy().starts_with(files::DRAFT_PREFIX) {
            continue;
        } else if entry.path().join("HEAD").is_file() {
            found.extend(git_dirs_below(admin_dir, &relative.join("modules")));
            found.push(relative);
        } else if paths::is_real_dir(&entry.path()) {
            found.extend(git_dirs_below(admin_dir, &relative));
        }
    }
    found
}
