//! The commits of a branch.

use super::{ForkPoints, Oid};

#[derive(Clone)]
pub struct BranchCommits {
    pub tip: Oid,
    /// Parents before their children, without merges.
    pub commits: Vec<Oid>,
    pub merges: usize,
    /// The newest commits that are not its own. Without work of its own, that is the tip; without shared history, none.
    pub starts: Vec<Oid>,
    /// Those of the starts that its files no longer build on.
    pub replaced: Vec<Oid>,
}

impl BranchCommits {
    pub fn is_empty(&self) -> bool {
        self.starts.contains(&self.tip)
    }

    /// What its files differ from by its own work alone.
    pub fn current_fork_points(&self) -> Vec<Oid> {
        self.starts.iter().filter(|start| !self.replaced.contains(start)).cloned().collect()
    }

    pub fn as_record(&self) -> ForkPoints {
        ForkPoints { current: self.current_fork_points(), replaced: self.replaced.clone() }
    }
}
