//! What every step answers a check with, and runs with.

use std::path::PathBuf;

use crate::repo::Locked;
use crate::repo::worktrees::objects::Objects;
use crate::ui::Ui;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum State {
    ToDo,
    /// Running it would change nothing that matters.
    Done,
}

pub struct Site<'a> {
    pub ui: &'a Ui,
    pub locked: &'a Locked<'a>,
    pub kept_dir: PathBuf,
    pub gathered: Option<Objects>,
}
