//! The commits of a branch.

use super::{Oid, Starts};

#[derive(Clone)]
pub struct Own {
    pub tip: Oid,
    /// Parents before their children, without merges.
    pub commits: Vec<Oid>,
    pub merges: usize,
    /// The newest commits that are not its own. Without work of its own, that is the tip; without shared history, none.
    pub starts: Vec<Oid>,
    /// Those of the starts that its files no longer build on.
    pub replaced: Vec<Oid>,
}

impl Own {
    pub fn is_empty(&self) -> bool {
        self.starts.contains(&self.tip)
    }

    /// What its files differ from by its own work alone.
    pub fn current_starts(&self) -> Vec<Oid> {
        self.starts.iter().filter(|start| !self.replaced.contains(start)).cloned().collect()
    }

    pub fn as_record(&self) -> Starts {
        Starts { current: self.current_starts(), replaced: self.replaced.clone() }
    }
}
