//! Names what runs in a worktree that is about to go, and stops it on the user's word.

use crate::repo::Worktree;
use crate::text;
use crate::ui::{OnEnter, Ui};
use crate::worktree::ports::Ports;
use crate::worktree::processes::{self, Found};
use crate::worktree::trash;

/// What the user has said about them beforehand.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum OnRunning {
    #[default]
    Ask,
    Warn,
    Stop,
}

impl OnRunning {
    /// `unasked` is a flag such as `--force`, which is no leave to end anything.
    pub fn from_flags(stop: bool, unasked: bool) -> OnRunning {
        match (stop, unasked) {
            (true, _) => OnRunning::Stop,
            (false, true) => OnRunning::Warn,
            (false, false) => OnRunning::Ask,
        }
    }
}

pub fn find(worktree: &Worktree, ports: &Ports) -> Vec<Found> {
    processes::find(trash::has_own_directory(worktree).then_some(&worktree.path), ports)
}

pub fn describe(worktree: &Worktree, found: &[Found]) -> String {
    format!("still running in '{}', or on its ports:\n{}", worktree.name, list(found))
}

/// Returns whether the worktree may have changed meanwhile.
pub fn settle(ui: &Ui, worktree: &Worktree, ports: &Ports, wish: OnRunning) -> bool {
    let found = find(worktree, ports);
    if found.is_empty() {
        return false;
    }
    let them = if found.len() == 1 { "it" } else { "them" };
    if wish == OnRunning::Warn || (wish == OnRunning::Ask && !ui.is_interactive()) {
        ui.warn(format_args!("{}\nNothing was ended; --stop does that.", describe(worktree, &found)));
        return false;
    }
    if wish == OnRunning::Ask {
        let subject = if found.len() == 1 { "This is" } else { "These are" };
        if !ui.ask_yes_or_no(&format!("{subject} {}\nStop {them}?", describe(worktree, &found)), OnEnter::No) {
            return true;
        }
    }
    let names = list(&found);
    let mut left = ui.spin("Stopping", || processes::stop(found));
    if left.is_empty() {
        ui.info(format_args!("Stopped:\n{names}"));
        // A supervisor may have started another.
        left = find(worktree, ports);
    }
    if !left.is_empty() {
        ui.warn(format_args!(
            "{}\nIt may be another user's, or be restarted from elsewhere.",
            describe(worktree, &left)
        ));
    }
    true
}

fn list(found: &[Found]) -> String {
    found.iter().map(|process| format!("  {}", text::one_line(&process.to_string()))).collect::<Vec<_>>().join("\n")
}
