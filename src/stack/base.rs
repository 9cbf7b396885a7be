//! Which branch a worktree's work is based on.

use anyhow::Result;

use crate::git::ancestry::{self, Base};
use crate::git::settings::BASE_KEY;
use crate::git::{Layout, Oid, Repo, Worktree};
use crate::store::cache::{Cache, Entry, key_of};

/// In the order in which they win a tie, after the default branch and before release branches.
const WELL_KNOWN: [&str; 4] = ["main", "master", "develop", "trunk"];

impl Repo {
    pub fn default_branch(&self) -> Result<Option<String>> {
        for remote in self.remotes()? {
            if let Some(name) = self.default_branch_of(&remote)? {
                return Ok(Some(name));
            }
        }
        let checked_out = self.main_branch()?;
        let stated =
            checked_out.as_deref().filter(|name| self.layout != Layout::Checkout || ["main", "master"].contains(name));
        let config = self.config()?;
        for name in
            [stated, config.get("init.defaultbranch"), Some("main"), Some("master"), Some("trunk"), Some("develop")]
                .into_iter()
                .flatten()
        {
            if !self.branch_tips(name)?.is_empty() {
                return Ok(Some(name.to_owned()));
            }
        }
        Ok(checked_out)
    }

    /// As `<remote>/HEAD` names it.
    pub fn default_branch_of(&self, remote: &str) -> Result<Option<String>> {
        let prefix = format!("refs/remotes/{remote}/");
        let target = self.reader.symbolic_target(&format!("{prefix}HEAD"))?;
        match target.as_deref().and_then(|target| target.strip_prefix(&prefix)) {
            Some(name) if !self.branch_tips(name)?.is_empty() => Ok(Some(name.to_owned())),
            _ => Ok(None),
        }
    }

    fn main_branch(&self) -> Result<Option<String>> {
        let head = match std::fs::read_to_string(self.common_dir.join("HEAD")) {
            Ok(line) if !self.common_dir.join("reftable").is_dir() => {
                line.trim().strip_prefix("ref: ").map(str::to_owned)
            }
            _ => self.git().args(["symbolic-ref", "--quiet", "HEAD"]).optional()?,
        };
        Ok(head.and_then(|name| name.strip_prefix("refs/heads/").map(str::to_owned)))
    }

    /// Branches that others are based on, which vibe never deletes.
    pub fn is_long_lived(&self, branch: &str) -> Result<bool> {
        Ok(WELL_KNOWN.contains(&branch) || is_release(branch) || self.default_branch()?.as_deref() == Some(branch))
    }

    pub fn is_on_long_lived(&self, worktree: &Worktree) -> Result<bool> {
        match &worktree.branch {
            Some(branch) => self.is_long_lived(branch),
            None => Ok(false),
        }
    }

    /// Where a branch stands here and on each remote, without repeats.
    pub fn branch_tips(&self, name: &str) -> Result<Vec<Oid>> {
        let mut tips = Vec::new();
        for namespace in self.branch_namespaces()? {
            let tip = self.reader.resolve(&format!("{namespace}{name}"))?;
            tips.extend(tip.filter(|tip| !tips.contains(tip)));
        }
        Ok(tips)
    }

    /// Of the base's tips here and on the remotes, the one that has the most of `head`'s history.
    /// Against a local `main` that lags, other people's commits would count as the branch's own.
    pub fn nearest_tip(&self, base: &Base, head: &Oid) -> Result<Oid> {
        let tips: Vec<_> =
            self.branch_tips(&base.name)?.into_iter().map(|tip| Base { name: base.name.clone(), tip }).collect();
        let nearest = match tips.len() {
            0 | 1 => None,
            _ => ancestry::nearest(self.git(), &[ancestry::Question { head, branch: None }], &tips)?.pop().flatten(),
        };
        Ok(nearest.map_or(base, |index| &tips[index]).tip.clone())
    }

    pub(crate) fn branch_namespaces(&self) -> Result<Vec<String>> {
        let remotes = self.remotes()?.into_iter().map(|remote| format!("refs/remotes/{remote}/"));
        Ok(std::iter::once("refs/heads/".to_owned()).chain(remotes).collect())
    }

    /// `develop` for `origin/develop`, `refs/heads/develop` and `refs/remotes/origin/develop`.
    pub fn without_remote<'a>(&self, name: &'a str) -> Result<&'a str> {
        if let Some(local) = name.strip_prefix("refs/heads/") {
            return Ok(local);
        }
        let name = name.strip_prefix("refs/remotes/").unwrap_or(name);
        let remotes = self.remotes()?;
        let stripped = remotes.iter().filter_map(|remote| name.strip_prefix(remote.as_str())?.strip_prefix('/'));
        Ok(stripped.min_by_key(|rest| rest.len()).unwrap_or(name))
    }

    /// The base of each worktree: the recorded one, else a differently named upstream, else the
    /// nearest long-lived branch.
    pub fn bases(&self, worktrees: &[&Worktree]) -> Result<Vec<Option<Base>>> {
        let heads: Vec<_> = worktrees.iter().map(|tree| (tree.branch.as_deref(), tree.head.as_ref())).collect();
        self.bases_of(&heads)
    }

    pub(crate) fn bases_of(&self, heads: &[(Option<&str>, Option<&Oid>)]) -> Result<Vec<Option<Base>>> {
        let default = self.default_branch()?;
        let mut bases = vec![None; heads.len()];
        let (mut positions, mut unknown) = (Vec::new(), Vec::new());
        for (position, &(branch, head)) in heads.iter().enumerate() {
            if branch.is_some() && branch == default.as_deref() {
                continue;
            }
            if let Some(branch) = branch {
                bases[position] = self.stated_base(branch)?;
            }
            if let (None, Some(head)) = (&bases[position], head) {
                positions.push(position);
                unknown.push(ancestry::Question { head, branch });
            }
        }
        if !unknown.is_empty() {
            let candidates = self.candidates(default.as_deref())?;
            for (position, nearest) in positions.into_iter().zip(self.nearest(&unknown, &candidates)?) {
                bases[position] = nearest.and_then(|index| candidates.get(index)).cloned();
            }
        }
        Ok(bases)
    }

    fn stated_base(&self, branch: &str) -> Result<Option<Base>> {
        let recorded = self.config()?.get(&format!("branch.{branch}.{BASE_KEY}")).map(str::to_owned);
        let upstream = self.upstream(branch)?;
        for reference in [&recorded, &upstream].into_iter().flatten() {
            let name = self.without_remote(reference)?;
            let pushes_there = Some(reference) == upstream.as_ref()
                && name != branch
                && !self.is_long_lived(name)?
                && !self.reader.pushed_commits(reference)?.is_empty();
            if name != branch
                && !pushes_there
                && let Some(tip) = self.reader.resolve(reference)?
            {
                return Ok(Some(Base { name: name.to_owned(), tip }));
            }
        }
        Ok(None)
    }

    /// The full name of the branch that this one pulls from.
    pub fn upstream(&self, branch: &str) -> Result<Option<String>> {
        let config = self.config()?;
        let setting = |key: &str| config.get(&format!("branch.{branch}.{key}"));
        Ok(match (setting("remote"), setting("merge").and_then(|name| name.strip_prefix("refs/heads/"))) {
            (Some("."), Some(name)) => Some(format!("refs/heads/{name}")),
            (Some(remote), Some(name)) => Some(format!("refs/remotes/{remote}/{name}")),
            _ => None,
        })
    }

    /// In the order in which they win a tie.
    fn candidates(&self, default: Option<&str>) -> Result<Vec<Base>> {
        let mut candidates = Vec::new();
        for name in self.long_lived_names(default)? {
            candidates.extend(self.branch_tips(&name)?.into_iter().map(|tip| Base { name: name.clone(), tip }));
        }
        Ok(candidates)
    }

    /// The tips of the long-lived branches here, and on the remotes.
    pub fn long_lived_tips(&self) -> Result<(Vec<Oid>, Vec<Oid>)> {
        let (mut local, mut remote) = (Vec::new(), Vec::new());
        for name in self.long_lived_names(self.default_branch()?.as_deref())? {
            local.extend(self.branch_tip(&name)?);
            remote.extend(self.remotes_with_branch(&name)?.into_iter().map(|(_, point)| point.commit));
        }
        Ok((local, remote))
    }

    /// Some may not exist.
    fn long_lived_names(&self, default: Option<&str>) -> Result<Vec<String>> {
        let mut releases = Vec::new();
        for namespace in self.branch_namespaces()? {
            let found = self.reader.names_starting_with(&format!("{namespace}release"))?;
            releases.extend(found.iter().filter_map(|full| full.strip_prefix(&namespace)).map(str::to_owned));
        }
        releases.retain(|name| is_release(name));
        releases.sort();
        releases.dedup();
        let others =
            WELL_KNOWN.into_iter().chain(releases.iter().map(String::as_str)).filter(|name| Some(*name) != default);
        Ok(default.into_iter().chain(others).map(str::to_owned).collect())
    }

    fn nearest(&self, questions: &[ancestry::Question], candidates: &[Base]) -> Result<Vec<Option<usize>>> {
        // Deepening a shallow clone changes the answers without moving any branch.
        let shallow = std::fs::read(self.common_dir.join("shallow")).unwrap_or_default();
        let tips: Vec<_> = candidates.iter().map(|base| (&base.name, &base.tip)).collect();
        let digest = key_of((tips, shallow))?;
        let cache = Cache::<Option<usize>>::open(self, "bases");
        let slot = |question: &ancestry::Question| question.branch.map_or(question.head.to_string(), str::to_owned);
        let key = |question: &ancestry::Question| format!("{} {digest}", question.head);
        let cached = |question: &ancestry::Question| cache.get(&slot(question), &key(question)).copied();

        let open: Vec<_> = questions.iter().filter(|question| cached(question).is_none()).copied().collect();
        let found = if open.is_empty() { Vec::new() } else { ancestry::nearest(self.git(), &open, candidates)? };
        let entries = open
            .iter()
            .zip(&found)
            .map(|(question, value)| (slot(question), Entry { key: key(question), value: *value }));
        let _ = cache.save(entries.collect(), |_| true);
        let mut found = found.into_iter();
        Ok(questions.iter().map(|question| cached(question).or_else(|| found.next()).flatten()).collect())
    }
}

fn is_release(branch: &str) -> bool {
    match branch.strip_prefix("release") {
        // `release-1.2` is a release branch; `release-notes` is somebody's work.
        Some(rest) if rest.starts_with(['-', '_']) => {
            rest[1..].trim_start_matches('v').starts_with(|c: char| c.is_ascii_digit())
        }
        Some(rest) => rest.is_empty() || rest.starts_with('/') || rest.starts_with("s/"),
        None => false,
    }
}
