//! Changing the record of a branch's base and fork points.

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::env::State;
use crate::git::{BaseRecord, Locked, Repo, short_name};
use crate::stack::Stack;

/// What somebody has changed since is left as they made it, so this never stands in the way.
#[derive(Clone, Serialize, Deserialize)]
pub struct BaseChange {
    pub name: String,
    pub old: BaseRecord,
    pub new: BaseRecord,
}

impl BaseChange {
    /// `None` if `edit` changes nothing.
    pub fn of(stack: &Stack, name: &str, edit: impl FnOnce(&mut BaseRecord)) -> Result<Option<BaseChange>> {
        let old = stack.record(name)?;
        let mut new = old.clone();
        edit(&mut new);
        Ok((new != old).then(|| BaseChange { name: name.to_owned(), old, new }))
    }

    pub(super) fn reversed(self) -> BaseChange {
        BaseChange { name: self.name, old: self.new, new: self.old }
    }

    pub(super) fn check(&self, repo: &Repo) -> Result<State> {
        let is_to_do = repo.base_record(&self.name)?.awaits(&self.old, &self.new);
        Ok(if is_to_do { State::ToDo } else { State::Done })
    }

    /// Each key is written by a run of git of its own.
    pub(super) fn has_begun(&self, repo: &Repo) -> bool {
        repo.base_record(&self.name).is_ok_and(|now| now.awaits(&self.new, &self.old))
    }

    pub(super) fn run(&self, locked: &Locked) -> Result<()> {
        if locked.branch_tip(&self.name)?.is_none() {
            return Ok(());
        }
        locked.replace_base_record(&self.name, &self.old, &self.new)
    }

    pub(super) fn describe(&self) -> String {
        match &self.new.base {
            Some(base) if self.new.base != self.old.base => {
                format!("make {} the base of {}", short_name(base), self.name)
            }
            _ => format!("record where {} starts", self.name),
        }
    }
}
