//! Whether a branch's work is in its base, be it by merge, rebase or squash.
//!
//! The work has landed if, at some commit of the base, merging the branch would change nothing.
//! git's merge is the judge; the rest of this file only picks the commits worth trying. A wrong
//! pick can miss a landing, and can never invent one.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use anyhow::Result;
use bstr::ByteSlice;

use crate::git::diff::{Lines, numstat_record};
use crate::git::run::{Git, Network, plain_merge_driver, records};
use crate::git::scratch::ScratchObjects;
use crate::git::{Oid, Repo};
use crate::sys::paths;

/// How many of the branch's files are followed through the base's history.
const FILES_FOLLOWED: usize = 100;
/// How many commits are tried, besides the base's tip.
const COMMITS_TRIED: usize = 30;

/// Lines added and removed, by path. A squashed or rebased commit usually keeps these.
type Shape = BTreeMap<Vec<u8>, Lines>;

/// Can be shared between threads, which [`Repo`] cannot.
pub struct MergeDetector {
    common_dir: PathBuf,
    network: Network,
    /// It is a partial clone, and nothing may be fetched.
    may_lack_objects: bool,
    merge_drivers: Vec<String>,
    /// Trial merges write objects, which do not belong in the user's repository.
    scratch: ScratchObjects,
}

impl Repo {
    pub fn merge_detector(&self) -> Result<MergeDetector> {
        let merge_drivers = self.config()?.subsections("merge", "driver").into_iter().map(str::to_owned).collect();
        let scratch = ScratchObjects::over(&self.common_dir)?;
        let may_lack_objects = matches!(self.network, Network::Never) && self.is_partial_clone()?;
        Ok(MergeDetector {
            common_dir: self.common_dir.clone(),
            network: self.network,
            may_lack_objects,
            merge_drivers,
            scratch,
        })
    }
}

impl MergeDetector {
    /// In doubt, it has not.
    pub fn has_landed(&self, tip: &Oid, places: &[Oid]) -> Result<bool> {
        Ok(self.verdict(tip, places)? == Some(true))
    }

    /// `None` if that depends on objects which a partial clone lacks.
    pub fn verdict(&self, tip: &Oid, places: &[Oid]) -> Result<Option<bool>> {
        let mut forks = Vec::new();
        for place in places {
            match self.git().args(["merge-base", tip.as_str(), place.as_str()]).optional()? {
                Some(fork) if fork == tip.as_str() => return Ok(Some(true)),
                Some(fork) if fork != place.as_str() => forks.push((fork, place)),
                _ => {}
            }
        }
        let mut verdict = Some(false);
        for (fork, place) in forks {
            let commits = self.unless_objects_lack(self.worth_trying(tip, &fork, place))?;
            if commits.is_none() {
                verdict = None;
            }
            for commit in commits.unwrap_or_else(|| vec![place.to_string()]) {
                match self.unless_objects_lack(self.is_in(&commit, &fork, tip))? {
                    Some(true) => return Ok(Some(true)),
                    Some(false) => {}
                    None => verdict = None,
                }
            }
        }
        Ok(verdict)
    }

    fn unless_objects_lack<T>(&self, result: Result<T>) -> Result<Option<T>> {
        if self.may_lack_objects { Ok(result.ok()) } else { result.map(Some) }
    }

    fn is_in(&self, commit: &str, fork: &str, tip: &Oid) -> Result<bool> {
        Ok(self.merge_changes_nothing(commit, tip.as_str())? && self.has_last_change(commit, fork, tip)?)
    }

    pub(crate) fn git(&self) -> Git {
        Git::for_git_dir(&self.common_dir).using(self.network)
    }

    fn worth_trying(&self, tip: &Oid, fork: &str, place: &Oid) -> Result<Vec<String>> {
        let whole =
            self.git().args(["diff-tree", "-r", "--numstat", "--no-renames", "-z", fork, tip.as_str()]).bytes()?;
        let whole: Shape = records(&whole).filter_map(shape_line).take(FILES_FOLLOWED).collect();
        // Commits that cancel out would "land" anywhere.
        if whole.is_empty() {
            return Ok(Vec::new());
        }
        let files: Vec<_> = whole.keys().map(|path| paths::from_bytes(path)).collect();
        // The usual case, in which any merge would change the base.
        if self.has_left_one_alone(&files, fork, place)? {
            return Ok(Vec::new());
        }
        let in_base = self.shapes(&format!("{fork}..{place}"), &files)?;
        let last = self.shapes(&format!("{fork}..{tip}"), &files)?.pop().map(|(_, shape)| shape);

        let (mut alike, mut others) = (Vec::new(), Vec::new());
        let mut touched = BTreeSet::new();
        for (commit, shape) in in_base {
            touched.extend(shape.keys().cloned());
            if shape == whole || Some(&shape) == last.as_ref() {
                alike.push(commit);
            } else if touched.len() == whole.len() {
                others.push(commit);
            }
        }
        Ok(std::iter::once(place.to_string()).chain(alike.into_iter().chain(others).take(COMMITS_TRIED)).collect())
    }

    /// Whether one of the files is sure to have stayed the same in the base, from `fork` all the way to `place`.
    fn has_left_one_alone(&self, files: &[PathBuf], fork: &str, place: &Oid) -> Result<bool> {
        let diff = ["diff-tree", "-r", "--name-only", "--no-renames", "-z", fork, place.as_str(), "--"];
        let changed = self.git().literal_paths().args(diff).args(files).bytes()?;
        let changed: Vec<_> = records(&changed).map(paths::from_bytes).collect();
        let Some(same) = files.iter().find(|file| !changed.contains(file)) else { return Ok(false) };
        // It may have been changed, and changed back.
        let list = ["rev-list", "-1", "--full-history", &format!("{fork}..{place}"), "--"];
        Ok(self.git().literal_paths().args(list).arg(same).bytes()?.is_empty())
    }

    /// The commits of a range that touch `files`, oldest first.
    fn shapes(&self, range: &str, files: &[impl AsRef<Path>]) -> Result<Vec<(String, Shape)>> {
        let files = || files.iter().map(AsRef::as_ref);
        let list = ["rev-list", "--reverse", "--no-merges", "--full-history", range, "--"];
        let commits = self.git().literal_paths().args(list).args(files()).bytes()?;
        let diff = ["diff-tree", "--stdin", "-r", "--numstat", "--no-renames", "-z", "--"];
        let output = self.git().literal_paths().args(diff).args(files()).input(commits).bytes()?;
        let mut shapes: Vec<(String, Shape)> = Vec::new();
        for record in records(&output) {
            match (shape_line(record), shapes.last_mut()) {
                (Some((path, counts)), Some((_, shape))) => drop(shape.insert(path, counts)),
                _ => shapes.push((record.trim().to_str_lossy().into_owned(), Shape::new())),
            }
        }
        Ok(shapes)
    }

    /// A commit made after the landing that takes part of the work back is invisible to a merge from the fork.
    fn has_last_change(&self, commit: &str, fork: &str, tip: &Oid) -> Result<bool> {
        let last =
            self.git().args(["rev-list", "-1", "--first-parent", &format!("{fork}..{tip}"), "--", "."]).text()?;
        let parents = self.git().args(["rev-parse", &format!("{last}^@")]).text()?;
        if Oid::parse(&parents).is_none_or(|parent| parent.as_str() == fork) {
            return Ok(true);
        }
        // The base's files on the last commit's parent, so that the merge is a cherry-pick.
        let graft = ["commit-tree", "--no-gpg-sign", "-m", "trial", "-p", &parents, &format!("{commit}^{{tree}}")];
        self.merge_changes_nothing(&self.trial().by_vibe().args(graft).text()?, &last)
    }

    fn merge_changes_nothing(&self, commit: &str, other: &str) -> Result<bool> {
        // A driver such as `merge=ours` would drop the branch's side and call that a clean merge.
        let git = self.merge_drivers.iter().map(|name| plain_merge_driver(name)).fold(self.trial(), Git::setting);
        let Some(merged) = git.args(["merge-tree", "--write-tree", commit, other]).optional()? else {
            return Ok(false);
        };
        Ok(merged == self.trial().args(["rev-parse", &format!("{commit}^{{tree}}")]).text()?)
    }

    fn trial(&self) -> Git {
        self.scratch.used_by(self.git())
    }
}

fn shape_line(record: &[u8]) -> Option<(Vec<u8>, Lines)> {
    numstat_record(record).map(|(path, lines)| (path.to_vec(), lines))
}
