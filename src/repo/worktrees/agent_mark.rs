//! Whose a worktree is, for an agent that was handed it and will later ask for its removal.

use anyhow::Result;

use crate::repo::Worktree;
use crate::sys::store;

/// In the administrative directory, so that it goes and comes back with the worktree.
const FILE: &str = "vibe-agent";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum AgentMark {
    /// The worktree and its branch were made for the agent.
    OwnBranch,
    /// It was made for the agent, on a branch that the user had.
    UsersBranch,
    /// The user had it already.
    Lent,
}

impl AgentMark {
    fn word(self) -> &'static str {
        match self {
            AgentMark::OwnBranch => "own-branch",
            AgentMark::UsersBranch => "users-branch",
            AgentMark::Lent => "lent",
        }
    }

    pub fn of(worktree: &Worktree) -> Option<AgentMark> {
        let word = std::fs::read(worktree.admin_dir.join(FILE)).ok()?;
        let known = [AgentMark::OwnBranch, AgentMark::UsersBranch].into_iter().find(|it| it.word().as_bytes() == word);
        Some(known.unwrap_or(AgentMark::Lent))
    }

    pub fn put_on(self, worktree: &Worktree) -> Result<()> {
        store::overwrite(&worktree.admin_dir.join(FILE), self.word().as_bytes())
    }
}
