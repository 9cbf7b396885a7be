//! One way to name a worktree: by its name, its path, or its directory's name.

use anyhow::Result;

use crate::error::failure;
use crate::git::{Repo, Worktree};
use crate::shell::quote;
use crate::text;
use crate::view::listing::search;

/// For a command that changes something. It only offers a near match.
pub fn exactly(repo: &Repo, name: &str) -> Result<Worktree> {
    repo.find_worktree(name)?.ok_or_else(|| unknown(repo, name))
}

/// For a command that only looks. A part of a name is enough.
pub fn by_part(repo: &Repo, name: &str) -> Result<Worktree> {
    if let Some(worktree) = repo.find_worktree(name)? {
        return Ok(worktree);
    }
    match <[Worktree; 1]>::try_from(matching(repo, name)) {
        Ok([only]) => Ok(only),
        Err(none) if none.is_empty() => Err(unknown(repo, name)),
        Err(several) => Err(failure(format!("several worktrees match '{name}'"), suggestion(&several))),
    }
}

pub fn unknown(repo: &Repo, name: &str) -> anyhow::Error {
    let mut near = matching(repo, name);
    if near.is_empty() {
        near = repo.worktrees().unwrap_or_default();
        near.retain(|tree| strsim::damerau_levenshtein(name, &tree.name) <= tree.name.len() / 4);
    }
    failure(format!("there is no worktree named '{name}'"), suggestion(&near))
}

fn suggestion(near: &[Worktree]) -> String {
    let names: Vec<_> = near.iter().map(|tree| quote(&tree.name)).collect();
    match names.len() {
        0 => "`vibe list` shows their names.".to_owned(),
        1 => format!("Did you mean {}?", names[0]),
        _ => format!("Did you mean one of {}?", text::some_of(&names)),
    }
}

fn matching(repo: &Repo, part: &str) -> Vec<Worktree> {
    let worktrees = repo.worktrees().unwrap_or_default();
    let names: Vec<_> = worktrees.iter().map(|tree| tree.name.as_str()).collect();
    let found = if part.is_empty() { Vec::new() } else { search::by_name(part, &names) };
    found.into_iter().map(|index| worktrees[index].clone()).collect()
}
