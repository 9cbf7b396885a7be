//! `vibe score`: twelve deterministic checks over one scan, and the score that their findings leave.

pub mod changed;
mod checks;
mod code;
mod finding;
mod options;
mod penalty;
pub mod report;
mod scan;
mod worse;

use std::path::Path;

use anyhow::Result;

pub use options::Options;
pub use report::Report;

use crate::sys::parallel;
use finding::Finding;
use penalty::Subject;
use scan::Scan;

/// Scores everything below `root`, which is an absolute path.
pub fn whole(root: &Path, options: &Options) -> Result<Report> {
    on_deep_stacks(|| {
        let scan = Scan::of_directory(root, options)?;
        let report = Report::new(&scan, findings(&scan, options), Subject::Project, options);
        // The process is about to end, which frees it much faster.
        std::mem::forget(scan);
        Ok(report)
    })?
}

fn findings(scan: &Scan, options: &Options) -> Vec<Finding> {
    parallel::flat_map(&checks::ALL, |check| check(scan, options))
}

/// The JavaScript parser recurses as deep as its input nests. The stacks are address space, not memory, until used.
fn on_deep_stacks<T: Send>(work: impl FnOnce() -> T + Send) -> Result<T> {
    Ok(rayon::ThreadPoolBuilder::new().stack_size(512 << 20).build()?.install(work))
}
