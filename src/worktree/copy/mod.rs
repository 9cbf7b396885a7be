//! Copies the configured files and directories into a new worktree.

mod glob;
mod tree;

use std::path::Path;

use anyhow::Result;

use crate::config::Config;
use crate::config::schema::MOST_COPY_JOBS;
use crate::ui::progress::{Phase, Progress};
use glob::Kind;
use tree::{Copier, Existing};

pub struct Copies<'a> {
    origin: &'a Path,
    patterns: Vec<(&'a str, Kind)>,
    concurrency: Option<usize>,
    phase: Phase,
}

pub fn plan<'a>(progress: &mut Progress, config: &'a Config, origin: &'a Path, enabled: bool) -> Copies<'a> {
    let files = config.copy_files.iter().map(|pattern| (pattern.as_str(), Kind::File));
    let dirs = config.copy_dirs.iter().map(|pattern| (pattern.as_str(), Kind::Directory));
    let patterns: Vec<_> = files.chain(dirs).filter(|_| enabled).collect();
    let phase = progress.plan("Copying files", &labels(&patterns));
    Copies { origin, patterns, concurrency: config.copy_concurrency, phase }
}

fn labels(patterns: &[(&str, Kind)]) -> Vec<String> {
    let label = |&(pattern, kind): &(&str, Kind)| match kind {
        Kind::File => pattern.to_owned(),
        Kind::Directory => format!("{}/", pattern.trim_end_matches('/')),
    };
    patterns.iter().map(label).collect()
}

impl Copies<'_> {
    pub fn labels(&self) -> Vec<String> {
        labels(&self.patterns)
    }

    /// What cannot be copied is a warning. `untouched` says that the worktree holds nothing but a fresh checkout.
    pub fn run(&self, progress: &Progress, worktree: &Path, untouched: bool) -> Result<()> {
        if self.patterns.is_empty() {
            return Ok(());
        }
        let pool = rayon::ThreadPoolBuilder::new().num_threads(self.jobs(progress)).build()?;
        let copier = Copier::new(self.origin, worktree);
        progress.run(self.phase, |index| {
            let (pattern, kind) = self.patterns[index];
            match glob::expand(self.origin, pattern, kind) {
                Ok(found) => {
                    // Naming a tracked file can only mean "bring my version of it".
                    let existing =
                        if found.named_exactly && untouched { Existing::ReplaceFile } else { Existing::Keep };
                    pool.install(|| copier.copy_all(&found.paths, existing));
                }
                Err(reason) => progress.warn(format!("did not copy {pattern}: {reason}")),
            }
            let (warnings, disk_full) = copier.take_failures();
            warnings.into_iter().for_each(|warning| progress.warn(warning));
            disk_full.map_or(Ok(()), Err)
        })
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
