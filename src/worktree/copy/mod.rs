//! Copies the configured files and directories into a new worktree.

mod glob;
mod include;
mod tree;

use std::path::{Path, PathBuf};

use anyhow::Result;

use super::relocate;
use crate::config::Config;
use crate::config::values::MOST_COPY_JOBS;
use crate::repo::Repo;
use crate::ui::progress::{Phase, Progress};
use glob::Kind;
use tree::{Copier, Existing};

pub struct Copies<'a> {
    repo: &'a Repo,
    origin: &'a Path,
    items: Vec<Item<'a>>,
    concurrency: Option<usize>,
    phase: Phase,
}

enum Item<'a> {
    Pattern(&'a str, Kind),
    IncludeFile(PathBuf),
}

impl Item<'_> {
    fn label(&self) -> String {
        match self {
            Item::Pattern(pattern, Kind::File) => (*pattern).to_owned(),
            Item::Pattern(pattern, Kind::Directory) => format!("{}/", pattern.trim_end_matches('/')),
            Item::IncludeFile(_) => format!("what {} names", include::FILE_NAME),
        }
    }
}

pub fn plan<'a>(
    progress: &mut Progress,
    repo: &'a Repo,
    config: &'a Config,
    origin: &'a Path,
    enabled: bool,
) -> Copies<'a> {
    let files = config.copy_files.iter().map(|pattern| Item::Pattern(pattern, Kind::File));
    let dirs = config.copy_dirs.iter().map(|pattern| Item::Pattern(pattern, Kind::Directory));
    let items: Vec<_> =
        files.chain(dirs).chain(include::find(repo, origin).map(Item::IncludeFile)).filter(|_| enabled).collect();
    let phase = progress.plan("Copying files", &items.iter().map(Item::label).collect::<Vec<_>>());
    Copies { repo, origin, items, concurrency: config.copy_concurrency, phase }
}

fn is_only_in(worktree: &Path, origin: &Path, name: &str) -> bool {
    Path::new(name).is_relative() && worktree.join(name).exists() && !origin.join(name).exists()
}

impl Copies<'_> {
    pub fn labels(&self) -> Vec<String> {
        self.items.iter().map(Item::label).collect()
    }

    /// What cannot be copied is a warning. `untouched` says that the worktree holds nothing but a fresh checkout.
    pub fn run(&self, progress: &Progress, worktree: &Path, untouched: bool) -> Result<()> {
        if self.items.is_empty() {
            return Ok(());
        }
        let pool = rayon::ThreadPoolBuilder::new().num_threads(self.jobs(progress)).build()?;
        let copier = Copier::new(self.origin, worktree);
        let mut copied = Vec::new();
        progress.run(self.phase, |index| {
            let item = &self.items[index];
            let found = match item {
                Item::Pattern(pattern, kind) => glob::expand(self.origin, pattern, *kind),
                Item::IncludeFile(file) => include::expand(self.repo, self.origin, file)
                    .map(|paths| glob::Matches { paths, named_exactly: false })
                    .map_err(|error| format!("{error:#}")),
            };
            match found {
                Ok(found) => {
                    // Naming a tracked file can only mean "bring my version of it".
                    let existing =
                        if found.named_exactly && untouched { Existing::ReplaceFile } else { Existing::Keep };
                    pool.install(|| copier.copy_all(&found.paths, existing));
                    copied.extend(found.paths);
                }
                // It was carried over.
                Err(_) if matches!(item, Item::Pattern(name, _) if is_only_in(worktree, self.origin, name)) => {}
                Err(reason) => progress.warn(format!("did not copy {}: {reason}", item.label())),
            }
            let (warnings, disk_full) = copier.take_failures();
            warnings.into_iter().for_each(|warning| progress.warn(warning));
            disk_full.map_or(Ok(()), Err)
        })?;
        let warnings = relocate::after_copy(&[self.origin, &self.repo.home()?], worktree, &copied);
        warnings.into_iter().for_each(|warning| progress.warn(warning));
        Ok(())
    }

    fn jobs(&self, progress: &Progress) -> usize {
        if let Ok(value) = std::env::var("VIBE_COPY_CONCURRENCY") {
            match value.trim().parse() {
                Ok(jobs @ 1..=MOST_COPY_JOBS) => return jobs as usize,
                _ => progress
                    .warn(format!("VIBE_COPY_CONCURRENCY is ignored: '{value}' is not from 1 to {MOST_COPY_JOBS}")),
            }
        }
        self.concurrency
            .unwrap_or_else(|| std::thread::available_parallelism().map_or(4, |cores| cores.get().clamp(2, 8)))
    }
}
