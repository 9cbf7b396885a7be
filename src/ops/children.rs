//! Keeps the records of a branch's children true when it is rewritten, merged or deleted.

use anyhow::Result;

use super::steps::{BaseChange, Step};
use crate::git::Repo;
use crate::stack::Parents;

/// For a parent that is about to be rewritten or deleted. Afterwards, its commits could pass for theirs.
pub fn note_starts(repo: &Repo, parent: &str) -> Result<Vec<Step>> {
    let Some(base) = repo.parent_named(parent)? else { return Ok(Vec::new()) };
    let (parents, mut steps) = (Parents { landed: Vec::new(), base }, Vec::new());
    for child in repo.children(parent)? {
        let Some(tip) = repo.branch_tip(&child)? else { continue };
        let starts = repo.own_commits(Some(&child), &tip, &parents)?.as_record();
        let change = BaseChange::of(repo, &child, |record| {
            record.base = Some(parents.base.reference.clone());
            record.starts = starts;
        });
        steps.extend(change?.map(Step::ChangeBase));
    }
    Ok(steps)
}

/// Gives the children of `parent` the base with the full name `base`.
pub fn hand_over(repo: &Repo, parent: &str, base: &str) -> Result<Vec<Step>> {
    let mut steps = Vec::new();
    for name in repo.children(parent)?.into_iter().filter(|child| base.strip_prefix("refs/heads/") != Some(child)) {
        let (mut old, mut new) = (repo.base_record(&name)?, repo.base_record(&name)?);
        // One that had no record has it from `note_starts` by then.
        (old.base, new.base) = (Some(format!("refs/heads/{parent}")), Some(base.to_owned()));
        steps.push(Step::ChangeBase(BaseChange { name, old, new }));
    }
    Ok(steps)
}

/// For a parent whose work has landed, and that is about to be deleted.
pub fn before_deletion(repo: &Repo, parent: &str) -> Result<Vec<Step>> {
    let Some(tip) = repo.branch_tip(parent)? else { return Ok(Vec::new()) };
    if repo.children(parent).unwrap_or_default().is_empty() {
        return Ok(Vec::new());
    }
    let mut steps = note_starts(repo, parent)?;
    if let Some(parents) = repo.parents(Some(parent), &tip)? {
        steps.extend(hand_over(repo, parent, &parents.base.reference)?);
    }
    Ok(steps)
}
