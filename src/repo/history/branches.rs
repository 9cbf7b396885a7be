//! Branches: their names, where they start, and their settings.

use std::path::Path;

use anyhow::Result;

use crate::error::failure;
use crate::repo::{Locked, Oid, Repo, Worktree};

/// `branch.<name>.vibebase`, which `git branch -m` carries along and `git branch -d` drops.
pub(in crate::repo) const BASE_KEY: &str = "vibebase";

/// Beside it: the commit that the branch started at.
pub(super) const START_KEY: &str = "vibestart";

/// Set on a branch that came from somebody's fork.
pub(super) const FORK_KEY: &str = "vibefork";

/// A branch's section of git's config: its upstream and recorded base, among others.
pub type BranchSettings = Vec<(String, String)>;

#[derive(Clone)]
pub struct StartPoint {
    pub commit: Oid,
    /// The full name, when it is a branch or a remote-tracking branch.
    pub branch: Option<String>,
}

pub fn check_branch_name(name: &str) -> Result<()> {
    let hint = if name.starts_with('-') {
        "Choose a name that does not begin with `-`, which git would read as an option."
    } else if ["HEAD", "@"].contains(&name) {
        "git reserves that name; choose another."
    } else if name.contains('\0') || !git2::Reference::is_valid_name(&format!("refs/heads/{name}")) {
        "Choose a name without spaces, `..` or any of `~^:?*[\\`; see `git help check-ref-format`."
    } else {
        return Ok(());
    };
    // Scripts match either wording.
    Err(failure(format!("invalid name: '{name}' is not a valid branch name"), hint))
}

/// `main` for `refs/heads/main`, and `origin/main` for `refs/remotes/origin/main`.
pub fn short_name(reference: &str) -> &str {
    reference.splitn(3, '/').last().unwrap_or(reference)
}

impl Repo {
    pub fn branch_tip(&self, branch: &str) -> Result<Option<Oid>> {
        self.reader.resolve(&format!("refs/heads/{branch}"))
    }

    /// Where a worktree's work is. Mid-rebase, HEAD is somewhere on the base instead.
    pub fn tip_of(&self, worktree: &Worktree) -> Result<Option<Oid>> {
        worktree.branch.as_ref().map_or(Ok(worktree.head.clone()), |branch| self.branch_tip(branch))
    }

    /// Of a branch or remote-tracking branch, given its full name.
    pub fn ref_tip(&self, reference: &str) -> Result<Option<Oid>> {
        self.reader.resolve(reference)
    }

    /// Here, or on any remote.
    pub fn has_branch_anywhere(&self, branch: &str) -> Result<bool> {
        Ok(self.branch_tip(branch)?.is_some() || !self.remotes_with_branch(branch)?.is_empty())
    }

    /// Where the file system ignores case, the file of the branch `a` answers for `A` too. A listing does not.
    pub fn has_branch_spelled(&self, branch: &str) -> Result<bool> {
        Ok(self.reader.names_starting_with("refs/heads/")?.contains(&format!("refs/heads/{branch}")))
    }

    /// origin comes first, and is always among them.
    pub(in crate::repo) fn remotes(&self) -> Result<Vec<String>> {
        let mut remotes = vec!["origin".to_owned()];
        for remote in self.config()?.subsections("remote", "url") {
            if !remotes.iter().any(|known| known == remote) {
                remotes.push(remote.to_owned());
            }
        }
        Ok(remotes)
    }

    /// The remotes that have a branch of this name, with the one git would prefer first.
    pub fn remotes_with_branch(&self, branch: &str) -> Result<Vec<(String, StartPoint)>> {
        let mut found = Vec::new();
        for remote in self.remotes()? {
            found.extend(self.branch_point(format!("refs/remotes/{remote}/{branch}"))?.map(|point| (remote, point)));
        }
        let preferred = self.preferred_remote()?;
        found.sort_by_key(|(remote, _)| *remote != preferred);
        Ok(found)
    }

    /// The remote that has this branch under its own name, or had it until it was deleted there.
    pub fn pushed_to(&self, branch: &str) -> Result<Option<String>> {
        let config = self.config()?;
        let own_name = config.get(&format!("branch.{branch}.merge")) == Some(&format!("refs/heads/{branch}"));
        let upstream = config.get(&format!("branch.{branch}.remote")).filter(|_| own_name).map(str::to_owned);
        Ok(self.remotes_with_branch(branch)?.into_iter().next().map(|(remote, _)| remote).or(upstream))
    }

    /// Local branches, then the remotes', each with its remote.
    pub fn branch_names(&self) -> Result<Vec<(Option<String>, String)>> {
        let local = self.reader.names_starting_with("refs/heads/")?;
        let local = local.iter().filter_map(|name| Some((None, name.strip_prefix("refs/heads/")?.to_owned())));
        let remote = self.reader.names_starting_with("refs/remotes/")?;
        let remote = remote.iter().filter_map(|name| name.strip_prefix("refs/remotes/")?.split_once('/'));
        Ok(local
            .chain(
                remote
                    .filter(|(_, name)| *name != "HEAD")
                    .map(|(remote, name)| (Some(remote.to_owned()), name.to_owned())),
            )
            .collect())
    }

    /// Here or on a remote.
    pub fn is_on_another_branch(&self, commit: &Oid, than: &str) -> Result<bool> {
        let options =
            ["for-each-ref", "--format=%(refname)", "--contains", commit.as_str(), "refs/heads", "refs/remotes"];
        Ok(self.git().args(options).text()?.lines().any(|name| name.strip_prefix("refs/heads/") != Some(than)))
    }

    pub fn preferred_remote(&self) -> Result<String> {
        Ok(self.config()?.get("checkout.defaultremote").unwrap_or("origin").to_owned())
    }

    fn branch_point(&self, reference: String) -> Result<Option<StartPoint>> {
        Ok(self.reader.resolve(&reference)?.map(|commit| StartPoint { commit, branch: Some(reference) }))
    }

    /// What `revision` means in the worktree `origin`. A branch wins over a tag of the same name.
    pub fn start_point(&self, origin: &Path, revision: &str) -> Result<Option<StartPoint>> {
        if check_branch_name(revision).is_ok() && !revision.ends_with("/HEAD") {
            for prefix in ["refs/heads", "refs/remotes"] {
                if let Some(point) = self.branch_point(format!("{prefix}/{revision}"))? {
                    return Ok(Some(point));
                }
            }
        }
        let parse = |options: &[&str], revision: &str| {
            let git = self.git_in(origin).args(["rev-parse", "--verify", "--quiet"]).args(options);
            git.args(["--end-of-options", revision]).optional()
        };
        if let Some(commit) = parse(&[], &format!("{revision}^{{commit}}"))?.as_deref().and_then(Oid::parse) {
            let is_branch = |name: &String| name.starts_with("refs/heads/") || name.starts_with("refs/remotes/");
            return Ok(Some(StartPoint {
                commit,
                branch: parse(&["--symbolic-full-name"], revision)?.filter(is_branch),
            }));
        }
        if check_branch_name(revision).is_err() {
            return Ok(None);
        }
        Ok(self.remotes_with_branch(revision)?.into_iter().next().map(|(_, point)| point))
    }

    /// Where the file system ignores case, `Main` is `main`'s file, and `Feat/a` lands in the directory of `feat/b`.
    /// git allows either, and loses track of the branch once it packs its refs.
    pub fn check_case_of_branch(&self, name: &str, leaving: Option<&str>) -> Result<()> {
        let config = self.config()?;
        let refs_are_files = config.get("extensions.refstorage").is_none_or(|storage| storage == "files");
        if !config.is_on("core.ignorecase") || !refs_are_files || self.has_branch_spelled(name)? {
            return Ok(());
        }
        if name.eq_ignore_ascii_case("HEAD") {
            return Err(failure(format!("this file system cannot tell '{name}' from HEAD"), "Choose another name."));
        }
        for reference in self.reader.names_starting_with("refs/heads/")? {
            let other = short_name(&reference);
            let mut parts = std::iter::zip(name.split('/'), other.split('/'));
            let Some((ours, theirs)) = parts.find(|(ours, theirs)| ours != theirs) else { continue };
            let is_only_its_file = leaving == Some(other) && parts.next().is_none();
            if ours.to_lowercase() == theirs.to_lowercase() && !is_only_its_file {
                let message =
                    format!("this file system cannot tell '{ours}' from the '{theirs}' of the branch '{other}'");
                return Err(failure(message, format!("Spell it '{theirs}', or choose another name.")));
            }
        }
        Ok(())
    }

    /// git cannot have both `a` and `a/b`. The branch `leaving` is about to go.
    pub fn check_room_for_branch(&self, name: &str, leaving: Option<&str>) -> Result<()> {
        self.check_case_of_branch(name, leaving)?;
        let mut in_the_way = self.reader.names_starting_with(&format!("refs/heads/{name}/"))?;
        for (slash, _) in name.match_indices('/') {
            in_the_way.extend(self.branch_tip(&name[..slash])?.map(|_| format!("refs/heads/{}", &name[..slash])));
        }
        match in_the_way.iter().find(|other| other.strip_prefix("refs/heads/") != leaving) {
            Some(other) => Err(failure(
                format!("git cannot have a branch '{name}' beside {other}"),
                "Choose another name, or rename that branch.",
            )),
            None => Ok(()),
        }
    }

    /// The line of its reflog that tells best how it got to `tip`, for the reflog of a branch that is made again.
    pub fn reflog_summary(&self, branch: &str, tip: &Oid) -> Result<Option<String>> {
        let mut reflog = self.git().reflog(&format!("refs/heads/{branch}"))?;
        reflog.retain(|entry| entry.commit == *tip);
        let telling = reflog.iter().find(|entry| entry.made_the_commit() || entry.action.contains("(finish)"));
        Ok(telling.or(reflog.last()).map(|entry| entry.action.clone()).filter(|action| !action.is_empty()))
    }

    pub fn branch_settings(&self, branch: &str) -> Result<BranchSettings> {
        let prefix = format!("branch.{branch}.");
        let own = |(key, value): (&str, &str)| {
            key.strip_prefix(&prefix).filter(|key| !key.contains('.')).map(|key| (key.to_owned(), value.to_owned()))
        };
        Ok(self.config()?.entries().filter_map(own).collect())
    }
}

/// For a new branch. `base` is the full name of the branch that it starts from.
pub fn base_setting(base: &str) -> (String, String) {
    (BASE_KEY.to_owned(), base.to_owned())
}

pub fn start_setting(commit: &Oid) -> (String, String) {
    (START_KEY.to_owned(), commit.to_string())
}

pub fn fork_setting() -> (String, String) {
    (FORK_KEY.to_owned(), "true".to_owned())
}

impl Locked<'_> {
    /// Adds those that are absent, and drops what an earlier branch of this name left of ours.
    pub fn set_branch_settings(&self, name: &str, settings: &BranchSettings) -> Result<()> {
        let present = self.branch_settings(name)?;
        for stale in present.iter().filter(|setting| !settings.contains(setting)) {
            if [BASE_KEY, START_KEY, FORK_KEY].contains(&stale.0.as_str()) {
                self.unset(name, stale)?;
            }
        }
        for (key, value) in settings.iter().filter(|setting| !present.contains(setting)) {
            self.configure(&["--add", &format!("branch.{name}.{key}"), value])?;
        }
        Ok(())
    }

    /// For a branch that did not come about.
    pub fn forget_settings_if_absent(&self, name: &str, settings: &BranchSettings) -> Result<()> {
        if self.branch_tip(name)?.is_some() {
            return Ok(());
        }
        let present = self.branch_settings(name)?;
        settings.iter().filter(|setting| present.contains(setting)).try_for_each(|setting| self.unset(name, setting))
    }

    fn unset(&self, name: &str, (key, value): &(String, String)) -> Result<()> {
        self.configure(&["--fixed-value", "--unset-all", &format!("branch.{name}.{key}"), value])
    }

    pub fn create_branch(&self, name: &str, commit: &Oid, reflog: &str) -> Result<()> {
        // The empty old value makes git refuse if the branch exists.
        self.change(self.git().args(["update-ref", "-m", reflog, &format!("refs/heads/{name}"), commit.as_str(), ""]))
    }

    /// Only if it is still at `from`.
    pub fn move_branch(&self, name: &str, from: &Oid, to: &Oid, reflog: &str) -> Result<()> {
        let reference = format!("refs/heads/{name}");
        self.change(self.git().args(["update-ref", "-m", reflog, &reference, to.as_str(), from.as_str()]))
    }

    pub fn create_tracking_branch(&self, name: &str, upstream: &str) -> Result<()> {
        self.change(self.git().args(["branch", "--quiet", "--track", "--", name, upstream]))
    }

    pub fn mark_as_fork(&self, name: &str) -> Result<()> {
        self.configure(&[&format!("branch.{name}.{FORK_KEY}"), "true"])
    }

    pub fn rename_branch(&self, old: &str, new: &str) -> Result<()> {
        let mut git = self.git().args(["branch", "--move"]);
        if old.to_lowercase() == new.to_lowercase() && !self.has_branch_spelled(new)? {
            // Or git takes the branch for an obstacle to itself.
            git = git.arg("--force");
        }
        self.change(git.args(["--", old, new]))
    }

    /// Branches that were started from a renamed one keep it as their base.
    pub fn follow_renamed_base(&self, old: &str, new: &str) -> Result<()> {
        let (config, old_base) = (self.config()?, format!("refs/heads/{old}"));
        let dependants = config.entries().filter(|(key, value)| key.ends_with(BASE_KEY) && *value == old_base);
        for (key, _) in dependants {
            self.configure(&[key, &format!("refs/heads/{new}")])?;
        }
        Ok(())
    }

    /// With its settings, and only if it is still at `tip`.
    pub fn delete_branch(&self, name: &str, tip: &Oid) -> Result<()> {
        if self.branch_tip(name)?.is_some() {
            self.change(self.git().args(["update-ref", "-d", &format!("refs/heads/{name}"), tip.as_str()]))?;
        }
        if !self.branch_settings(name)?.is_empty() {
            // It fails if they are in a file that is not the repository's, and there they may stay.
            let _ = self.configure(&["--remove-section", &format!("branch.{name}")]);
        }
        Ok(())
    }
}
