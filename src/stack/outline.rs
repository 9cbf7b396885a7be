//! A worktree's committed work in a few lines.

use anyhow::Result;

use crate::git::replay::Commit;
use crate::git::{Changed, Oid, Repo, Worktree};

#[derive(Default)]
pub struct Outline {
    /// The newest of its own commits, newest first. Without a base, the newest of all.
    pub commits: Vec<Commit>,
    /// How many more of its own there are.
    pub older: usize,
    /// What its own commits change.
    pub files: Vec<Changed>,
}

impl Repo {
    pub fn outline(&self, tree: &Worktree, most_commits: usize) -> Result<Outline> {
        let Some(tip) = self.tip_of(tree)? else { return Ok(Outline::default()) };
        let (branch, merger) = (tree.branch.as_deref(), self.trial_merger(tree)?);
        let Some(parents) = self.parents(branch, &tip)? else {
            let count = format!("--max-count={most_commits}");
            let newest = self.git().args(["rev-list", &count, tip.as_str(), "--"]).text()?;
            let commits = merger.read_commits(&newest.lines().filter_map(Oid::parse).collect::<Vec<_>>())?;
            return Ok(Outline { commits, ..Outline::default() });
        };

        let own = self.own_commits(branch, &tip, &parents)?;
        let newest: Vec<_> = own.commits.iter().rev().take(most_commits).cloned().collect();
        let files = match merger.start_of(&own)? {
            Some(start) => merger.changes(&start, &tip)?,
            None => Vec::new(),
        };
        Ok(Outline { commits: merger.read_commits(&newest)?, older: own.commits.len() - newest.len(), files })
    }
}
