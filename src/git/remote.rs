//! Remotes: their addresses, and following what was fetched.

use anyhow::Result;

use crate::git::run::Git;
use crate::git::{Oid, Repo, Worktree, status};

/// A remote's URL as `host/owner/repo`, without scheme, credentials, port or `.git`.
pub fn normalize_url(url: &str) -> String {
    let url = url.trim().trim_end_matches('/');
    let url = url.strip_suffix(".git").unwrap_or(url);
    let (authority, path) = match url.split_once("://") {
        Some((_, rest)) => rest.split_once('/').unwrap_or((rest, "")),
        None => match url.split_once(':') {
            Some((authority, path)) if !authority.contains('/') => (authority, path),
            _ => return url.to_owned(),
        },
    };
    let host = authority.rsplit('@').next().and_then(|host| host.split(':').next()).unwrap_or_default();
    format!("{host}/{}", path.trim_start_matches('/'))
}

impl Repo {
    /// Each remote with its normalised URL, origin first.
    pub fn remote_urls(&self) -> Result<Vec<(String, String)>> {
        let config = self.config()?;
        let with_url =
            |remote: String| config.get(&format!("remote.{remote}.url")).map(normalize_url).map(|url| (remote, url));
        Ok(self.remotes()?.into_iter().filter_map(with_url).collect())
    }

    pub fn origin_url(&self) -> Option<String> {
        self.remote_urls().ok()?.into_iter().find(|(remote, _)| remote == "origin").map(|(_, url)| url)
    }

    /// Moves a branch forward to `commit`, with its worktree if it has one. Returns why not, if that is not safe.
    pub fn fast_forward(&self, branch: &str, commit: &Oid) -> Result<Option<String>> {
        let Some(tip) = self.branch_tip(branch)?.filter(|tip| tip != commit) else { return Ok(None) };
        if !self.is_ancestor(&tip, commit) {
            return Ok(Some(
                "it has commits that the pull request lacks, or the pull request was force-pushed".to_owned(),
            ));
        }
        let Some(tree) = self.worktree_on(branch)? else {
            return self.lock()?.move_branch(branch, &tip, commit, "vibe: fast-forward").map(|()| None);
        };
        if !is_idle_and_clean(&tree)? {
            return Ok(Some("its worktree has uncommitted changes or unfinished work".to_owned()));
        }
        let merge = ["merge", "--quiet", "--ff-only", "--no-overwrite-ignore", "--no-autostash", commit.as_str()];
        let refused = Git::at(&tree.path).without_hooks().args(merge).run().err();
        self.refresh();
        Ok(refused.map(|error| format!("{error:#}")))
    }
}

/// Untracked files do not count: git refuses by itself to overwrite one.
fn is_idle_and_clean(tree: &Worktree) -> Result<bool> {
    Ok(tree.problem.is_none()
        && tree.operation.is_none()
        && status::of(&tree.path)?.changes.iter().all(status::Change::is_untracked))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn a_path_stays_a_path() {
        assert_eq!(normalize_url("/srv/a:b/app.git/"), "/srv/a:b/app");
        assert_eq!(normalize_url("../app"), "../app");
    }

    properties! {
        #[test]
        fn every_spelling_of_an_address_is_the_same(host in "[a-z]{1,5}\\.com", path in "[a-z-]{1,5}/[a-z_]{1,5}", ending in "(\\.git)?/?") {
            for start in ["https://HOST/", "https://me:secret@HOST:8443/", "ssh://git@HOST:22/", "git@HOST:", "HOST:/"] {
                let url = start.replace("HOST", &host) + &path + &ending;
                prop_assert_eq!(normalize_url(&url), format!("{host}/{path}"));
            }
        }
    }
}
