//! Processes, files, paths, locks and signals: the home of what differs between platforms.

pub mod atomic;
pub mod disk;
pub mod files;
pub mod interrupt;
pub mod parallel;
pub mod paths;
pub mod process;
pub mod running;
pub mod start_dir;
pub mod terminal;
pub mod trace;

/// Without `/proc`, vibe finds things out in the ways that macOS offers. The variable lets tests on Linux take those.
pub fn has_proc_fs() -> bool {
    cfg!(target_os = "linux") && std::env::var_os("VIBE_WITHOUT_PROC").is_none()
}
