//! Branches: their names, where they start, and their settings.

use std::path::Path;

use anyhow::Result;

use crate::error::failure;
use crate::repo::git::Git;
use crate::repo::{Locked, Oid, Repo};

/// `branch.<name>.vibebase`, which `git branch -m` carries along and `git branch -d` drops.
pub(in crate::repo) const BASE_KEY: &str = "vibebase";

/// Set on a branch that came from somebody's fork.
const FORK_KEY: &str = "vibefork";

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
    Err(failure(format!("'{name}' is not a valid branch name"), hint))
}

impl Repo {
    pub fn branch_tip(&self, branch: &str) -> Result<Option<Oid>> {
        self.reader.resolve(&format!("refs/heads/{branch}"))
    }

    /// Here, or on any remote.
    pub fn has_branch_anywhere(&self, branch: &str) -> Result<bool> {
        Ok(self.branch_tip(branch)?.is_some() || !self.remotes_with_branch(branch)?.is_empty())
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
            let git = Git::at(origin).args(["rev-parse", "--verify", "--quiet"]).args(options);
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

    pub fn is_from_fork(&self, branch: &str) -> Result<bool> {
        Ok(self.config()?.is_on(&format!("branch.{branch}.{FORK_KEY}")))
    }

    pub fn branch_settings(&self, branch: &str) -> Result<BranchSettings> {
        let prefix = format!("branch.{branch}.");
        let own = |(key, value): (&str, &str)| {
            key.strip_prefix(&prefix).filter(|key| !key.contains('.')).map(|key| (key.to_owned(), value.to_owned()))
        };
        Ok(self.config()?.entries().filter_map(own).collect())
    }
}

impl Locked<'_> {
    /// `base` is the full name of the branch to record as its base; `track` makes `from` its upstream.
    pub fn create_branch(&self, name: &str, from: &StartPoint, base: Option<&str>, track: bool) -> Result<()> {
        let key = format!("branch.{name}.{BASE_KEY}");
        // Recorded first, so that no kill can leave the branch without it.
        match base {
            Some(base) => self.configure(&[&key, base])?,
            None if self.config()?.get(&key).is_some() => self.configure(&["--unset-all", &key])?,
            None => {}
        }
        let created = self.change(match &from.branch {
            Some(upstream) if track => self.git().args(["branch", "--quiet", "--track", "--", name, upstream]),
            _ => self.git().args(["branch", "--quiet", "--no-track", "--", name, from.commit.as_str()]),
        });
        if created.is_err() && base.is_some() {
            let _ = self.configure(&["--unset-all", &key]);
        }
        created
    }

    /// `upstream` is a remote and a ref there.
    pub fn create_for_pull_request(
        &self,
        name: &str,
        commit: &Oid,
        upstream: (&str, &str),
        base: Option<&str>,
    ) -> Result<()> {
        let settings =
            [("remote", upstream.0), ("merge", upstream.1)].into_iter().chain(base.map(|base| (BASE_KEY, base)));
        self.recreate_branch(name, commit, &settings.map(|(key, value)| (key.to_owned(), value.to_owned())).collect())
    }

    pub fn mark_as_fork(&self, name: &str) -> Result<()> {
        self.configure(&[&format!("branch.{name}.{FORK_KEY}"), "true"])
    }

    /// Creates a branch whose commits were made elsewhere, or earlier.
    pub fn recreate_branch(&self, name: &str, commit: &Oid, settings: &BranchSettings) -> Result<()> {
        let present = self.branch_settings(name)?;
        for (key, value) in settings.iter().filter(|setting| !present.contains(setting)) {
            self.configure(&["--add", &format!("branch.{name}.{key}"), value])?;
        }
        // The empty old value makes git refuse if the branch exists.
        let reference = format!("refs/heads/{name}");
        self.change(self.git().args(["update-ref", "-m", "vibe: created", &reference, commit.as_str(), ""]))
    }

    /// Branches that were started from it keep it as their base.
    pub fn rename_branch(&self, old: &str, new: &str) -> Result<()> {
        if old == new {
            return Ok(());
        }
        self.change(self.git().args(["branch", "--move", "--", old, new]))?;
        let (config, old_base) = (self.config()?, format!("refs/heads/{old}"));
        let dependants = config.entries().filter(|(key, value)| key.ends_with(BASE_KEY) && *value == old_base);
        for (key, _) in dependants {
            self.configure(&[key, &format!("refs/heads/{new}")])?;
        }
        Ok(())
    }

    pub fn delete_branch(&self, name: &str) -> Result<()> {
        self.change(self.git().args(["branch", "--quiet", "-D", "--", name]))
    }
}
