//! Where a branch's work counts as landed. Having pushed it somewhere is not enough.

use anyhow::Result;

use crate::git::settings::BASE_KEY;
use crate::git::{Oid, Repo};

impl Repo {
    /// The tips of its base and of the default branch, here and on each remote, less those that it was pushed to.
    pub fn merge_targets(&self, branch: Option<&str>, tip: &Oid) -> Result<Vec<Oid>> {
        let base = self.bases_of(&[(branch, Some(tip))])?.into_iter().flatten().next().map(|base| base.name);
        let mut places = Vec::new();
        for name in [base, self.default_branch()?].into_iter().flatten() {
            if Some(name.as_str()) == branch || self.is_shared_work(branch, &name)? {
                continue;
            }
            for namespace in self.branch_namespaces()? {
                let reference = format!("{namespace}{name}");
                if let Some(place) = self.reader.resolve(&reference)?
                    && !places.contains(&place)
                    && !self.was_pushed_to(branch, &reference, &name, tip)?
                {
                    places.push(place);
                }
            }
        }
        Ok(places)
    }

    /// A feature branch that this one tracks on a remote is the same work under another name.
    fn is_shared_work(&self, branch: Option<&str>, name: &str) -> Result<bool> {
        let Some(branch) = branch else { return Ok(false) };
        let Some(upstream) = self.upstream(branch)? else { return Ok(false) };
        Ok(upstream.starts_with("refs/remotes/")
            && self.without_remote(&upstream)? == name
            && !self.is_long_lived(name)?)
    }

    /// Whether `reference` may have the work only because this clone pushed it there.
    fn was_pushed_to(&self, branch: Option<&str>, reference: &str, name: &str, tip: &Oid) -> Result<bool> {
        let mainline = self.mainline()?;
        if !reference.starts_with("refs/remotes/") || mainline.as_deref() == Some(reference) {
            return Ok(false);
        }
        // An upstream on another remote than the project's is a place to push to, unless the branch began there.
        if let Some(branch) = branch
            && self.upstream(branch)?.as_deref() == Some(reference)
            && self.config()?.get(&format!("branch.{branch}.{BASE_KEY}")) != Some(reference)
            && !mainline.is_some_and(|mainline| mainline.starts_with(reference.strip_suffix(name).unwrap_or(reference)))
        {
            return Ok(true);
        }
        let pushed = self.reader.pushed_commits(reference)?;
        let Some(latest) = pushed.first() else { return Ok(false) };
        let has_no_other_source = !self.is_long_lived(name)? && self.branch_tip(name)?.is_none();
        Ok(has_no_other_source || pushed.contains(tip) || self.is_ancestor(tip, latest))
    }

    /// The default branch on the project's own remote, where a push is a landing.
    /// Beside a remote called `upstream`, origin is somebody's fork.
    fn mainline(&self) -> Result<Option<String>> {
        let Some(default) = self.default_branch()? else { return Ok(None) };
        let remotes = self.remotes_with_branch(&default)?;
        let own = remotes.iter().find(|(remote, _)| remote == "upstream").or(remotes.first());
        Ok(own.and_then(|(_, point)| point.branch.clone()))
    }
}
