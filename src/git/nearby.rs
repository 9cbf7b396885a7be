//! Answers about history that a few commits settle, without starting git. Where they do not, git is asked.

use std::collections::{HashSet, VecDeque};

use crate::git::{Oid, Repo};

/// Reading more would take longer than git does.
const MOST_READ: usize = 100;

impl Repo {
    /// `None` if they are not near each other.
    pub(crate) fn is_near_ancestor(&self, ancestor: &Oid, descendant: &Oid) -> Option<bool> {
        let reaches = |from: &Oid, goal: &Oid| self.walk(std::slice::from_ref(from), goal).0.contains(goal);
        if reaches(descendant, ancestor) {
            return Some(true);
        }
        reaches(ancestor, descendant).then_some(false)
    }

    /// If what `tip` has beyond `foreign` is a short line without merges: that line, oldest first, and the commit below.
    pub(crate) fn line_beyond(&self, tip: &Oid, foreign: &[Oid]) -> Option<(Vec<Oid>, Oid)> {
        let (mut line, mut next) = (Vec::new(), tip.clone());
        while !foreign.contains(&next) {
            if line.len() >= MOST_READ {
                return None;
            }
            let [parent] = <[Oid; 1]>::try_from(self.reader.parents(&next)?).ok()?;
            line.push(std::mem::replace(&mut next, parent));
        }
        let (reached, is_all) = self.walk(foreign, &next);
        line.reverse();
        (is_all && !line.iter().any(|commit| reached.contains(commit))).then_some((line, next))
    }

    /// What these reach without passing `floor`, and whether that is all of it.
    fn walk(&self, tips: &[Oid], floor: &Oid) -> (HashSet<Oid>, bool) {
        let (mut seen, mut waiting) = (HashSet::new(), VecDeque::from(tips.to_vec()));
        while let Some(commit) = waiting.pop_front() {
            if !seen.insert(commit.clone()) || commit == *floor {
                continue;
            }
            match self.reader.parents(&commit) {
                Some(parents) if seen.len() < MOST_READ => waiting.extend(parents),
                _ => return (seen, false),
            }
        }
        (seen, true)
    }
}
