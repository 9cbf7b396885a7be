//! Merges and commits without touching any worktree, index or ref.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use super::commit::Author;
use super::merge_output::{self, Merged};
use super::run::{self, Git};
use crate::git::{BranchCommits, Commit, Oid, Repo};

/// It writes its objects where its [`Repo`] does. With scratch objects it is for trials.
#[derive(Clone)]
pub struct Merger {
    repo: Repo,
    /// The worktree whose attributes and submodules apply.
    dir: PathBuf,
    /// Settings that keep git from running programs, such as `merge.ours.driver=…`.
    settings: Vec<String>,
    /// The commit whose attributes apply in place of the worktree's.
    attributes_of: Option<Oid>,
}

impl Repo {
    /// Merges as git would in the worktree `dir`.
    pub fn merger(&self, dir: &Path) -> Result<Merger> {
        let mut merger = self.guarded_merger(dir)?;
        // A driver or filter may be a script in the worktree, and a fork's scripts must not run.
        if merger.is_guarded() && self.fork_worktree_at(dir)?.is_none() {
            merger.settings.clear();
        }
        Ok(merger)
    }

    /// Like [`Repo::merger`], without the user's merge drivers and filters.
    pub fn guarded_merger(&self, dir: &Path) -> Result<Merger> {
        let config = self.config()?;
        let mut filters = [config.subsections("filter", "clean"), config.subsections("filter", "process")].concat();
        filters.retain(|name| *name != "lfs");
        let mut settings = self.plain_merge_drivers()?;
        for name in filters {
            settings
                .extend(["clean=", "smudge=", "process=", "required=false"].map(|it| format!("filter.{name}.{it}")));
        }
        let repo = if self.scratch.is_some() { self.clone().offline() } else { self.clone() };
        Ok(Merger { repo, dir: dir.to_owned(), settings, attributes_of: None })
    }

    /// Merges without any worktree or custom merge driver. A driver such as `merge=ours` can discard one side and call
    /// that a clean merge, so only a plain merge proves that a commit contains a change.
    pub(super) fn plain_merger(&self) -> Result<Merger> {
        let settings = self.plain_merge_drivers()?;
        Ok(Merger { repo: self.clone(), dir: self.common_dir.clone(), settings, attributes_of: None })
    }

    /// Settings that replace each custom merge driver with git's own merge of text.
    fn plain_merge_drivers(&self) -> Result<Vec<String>> {
        Ok(self.config()?.subsections("merge", "driver").into_iter().map(run::plain_merge_driver).collect())
    }
}

impl Merger {
    pub(super) fn git(&self) -> Git {
        let git = self.with_settings(self.repo.git_in(&self.dir)).using(self.repo.network);
        let Some(objects) = &self.repo.scratch else { return git };
        let mut lfs = std::ffi::OsString::from("lfs.storage=");
        lfs.push(objects.dir().join("lfs"));
        objects.used_by(git).setting(lfs)
    }

    pub(super) fn with_settings(&self, git: Git) -> Git {
        self.settings.iter().fold(git, Git::setting)
    }

    /// The handle that can read what this merger writes.
    pub fn repo(&self) -> &Repo {
        &self.repo
    }

    /// The same merger without custom merge drivers, writing its objects where `repo` does.
    pub fn without_drivers(&self, repo: &Repo) -> Result<Merger> {
        let settings = [self.settings.clone(), repo.plain_merge_drivers()?].concat();
        Ok(Merger { repo: Repo { network: self.repo.network, ..repo.clone() }, settings, ..self.clone() })
    }

    /// The same merger with the `.gitattributes` files of a commit, if this git can do that. Before 2.43 it crashes.
    pub fn with_attributes_of(&self, commit: &Oid) -> Merger {
        Merger { attributes_of: super::version::is_at_least(2, 43).then(|| commit.clone()), ..self.clone() }
    }

    pub fn dir(&self) -> &Path {
        &self.dir
    }

    /// Whether it keeps git from running programs that `git status` would run.
    pub fn is_guarded(&self) -> bool {
        !self.settings.is_empty()
    }

    pub fn empty_tree(&self) -> Result<Oid> {
        object_from(self.git().arg("mktree"))
    }

    /// One commit or tree that differs from the branch's tip by the branch's own changes alone.
    pub fn start_of(&self, commits: &BranchCommits) -> Result<Option<Oid>> {
        let mut starts = commits.current_fork_points();
        if let [first, second] = starts.as_slice()
            && let Ok(Merged::Clean(tree)) = self.merge(first, second)
        {
            return Ok(Some(tree));
        }
        Ok(starts.pop())
    }

    /// As `git merge` would.
    pub fn merge(&self, ours: &Oid, theirs: &Oid) -> Result<Merged> {
        merged_by(self.merge_tree().args([ours.as_str(), theirs.as_str()]))
    }

    /// Like [`Merger::merge`] for each of `others`, in one run of git where that works.
    pub fn merge_each(&self, ours: &Oid, others: &[&Oid]) -> Vec<Result<Merged>> {
        let mut merges = Vec::new();
        if others.len() > 1 && super::version::is_at_least(2, 39) {
            let pairs: String = others.iter().map(|theirs| format!("{ours} {theirs}\n")).collect();
            // One that git cannot do ends the run.
            let output = self.merge_tree().arg("--stdin").input(pairs).attempt();
            merges.extend(output.iter().flat_map(|output| merge_output::several(&output.stdout)).map(Ok));
        }
        merges.extend(others.iter().skip(merges.len()).map(|theirs| self.merge(ours, theirs)));
        merges
    }

    /// Merges into the files of `ours`, a commit or tree, what `theirs` has changed since the commits `since`.
    pub fn apply(&self, ours: &Oid, since: &[Oid], theirs: &Oid) -> Result<Merged> {
        self.merge(&self.temp_commit(ours, since)?, theirs)
    }

    /// Merges the branch's own changes into the commit `onto`. `tip` is the branch's tip, or another commit on
    /// its fork points.
    pub fn apply_branch(&self, onto: &Oid, commits: &BranchCommits, tip: &Oid) -> Result<Merged> {
        self.apply(onto, &[vec![onto.clone()], commits.current_fork_points()].concat(), tip)
    }

    /// As `git cherry-pick` would, into the files of a commit or tree.
    pub fn apply_commit(&self, ours: &Oid, commit: &Commit) -> Result<Merged> {
        match commit.parents.as_slice() {
            // The first commit of a history that was merged in.
            [] => self.apply_difference(ours, &self.empty_tree()?, &commit.tree),
            [parent] if takes_trees() => self.apply_difference(ours, parent, &commit.id),
            parents => self.apply(ours, parents, &commit.id),
        }
    }

    /// Merges into `ours` the difference between `from` and `to`. Each of the three is a commit or a tree.
    pub fn apply_difference(&self, ours: &Oid, from: &Oid, to: &Oid) -> Result<Merged> {
        if takes_trees() {
            return merged_by(self.merge_tree().args(["--merge-base", from.as_str(), ours.as_str(), to.as_str()]));
        }
        let root = [self.temp_commit(from, &[])?];
        self.apply(ours, &root, &self.temp_commit(to, &root)?)
    }

    /// A commit that only vibe reads, with the files of a commit or tree on other parents.
    pub fn temp_commit(&self, files: &Oid, parents: &[Oid]) -> Result<Oid> {
        object_from(commit_tree(self.git().by_vibe(), files, parents).args(["--no-gpg-sign", "-m", "trial"]))
    }

    /// A commit of the user's. It is not signed, since git itself makes the commits of users who sign.
    pub fn commit(&self, files: &Oid, parents: &[Oid], message: &[u8]) -> Result<Oid> {
        self.commit_as(None, files, parents, message)
    }

    /// Like [`Merger::commit`], for another author.
    pub fn commit_as(&self, author: Option<&Author>, files: &Oid, parents: &[Oid], message: &[u8]) -> Result<Oid> {
        let mut git = self.git().setting("i18n.commitEncoding=UTF-8");
        if self.repo.scratch.is_some() {
            git = git.by_vibe();
        }
        git =
            author.into_iter().flat_map(Author::variables).fold(git, |git, (variable, value)| git.env(variable, value));
        object_from(commit_tree(git, files, parents).arg("--no-gpg-sign").input(message))
    }

    /// Without the blank lines and trailing space that `git commit` drops.
    pub fn tidy_message(&self, message: Vec<u8>) -> Result<Vec<u8>> {
        self.git().arg("stripspace").input(message).bytes()
    }

    /// The trailers of a commit's message, such as `Signed-off-by: …`, each on one line.
    pub fn trailers_of(&self, message: &[u8]) -> Result<Vec<u8>> {
        self.git().args(["interpret-trailers", "--parse", "--no-divider"]).input(message).bytes()
    }

    /// `<name> <<email>> <time>`, as the user's next commit would have it.
    pub fn user(&self) -> Result<String> {
        self.git().args(["var", "GIT_AUTHOR_IDENT"]).text()
    }

    fn merge_tree(&self) -> Git {
        let git = self.attributes_of.iter().fold(self.git(), |git, commit| git.env("GIT_ATTR_SOURCE", commit.as_str()));
        git.args(["merge-tree", "--write-tree", "--name-only", "-z"])
    }
}

/// Whether `git merge-tree` can merge three trees, and so needs no temporary commits.
fn takes_trees() -> bool {
    super::version::is_at_least(2, 45)
}

fn merged_by(mut git: Git) -> Result<Merged> {
    let output = git.attempt()?;
    let code = output.status.code().filter(|code| *code <= 1);
    code.and_then(|code| merge_output::one(&output.stdout, code == 0)).ok_or_else(|| git.failed(&output))
}

fn commit_tree(git: Git, files: &Oid, parents: &[Oid]) -> Git {
    let git = git.args(["commit-tree", &format!("{files}^{{tree}}")]);
    parents.iter().fold(git, |git, parent| git.args(["-p", parent.as_str()]))
}

pub(crate) fn object_from(git: Git) -> Result<Oid> {
    Oid::parse(&git.text()?).context("git named no object")
}
