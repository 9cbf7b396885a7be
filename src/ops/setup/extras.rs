//! Which parts of a set-up are wanted.

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Hooks {
    Run,
    /// Ours are skipped, and git's own run.
    Skip,
    /// None runs, not even git's own, for a fork's sake.
    Forbidden,
}

/// What the flags add to a set-up, or leave out of it.
#[derive(Clone, Copy, Default)]
pub struct Parts {
    pub no_copy: bool,
    pub copy_untracked: bool,
    pub copy_modified: bool,
    pub no_submodules: bool,
}

/// All that a set-up does besides registering the worktree.
#[derive(Clone, Copy)]
pub struct Extras {
    pub hooks: Hooks,
    pub parts: Parts,
    pub checkout: bool,
    pub carry: bool,
}
