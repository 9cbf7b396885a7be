//! Processes, files, paths, locks and signals: the home of what differs between platforms.

pub mod disk;
pub mod files;
pub mod interrupt;
pub mod parallel;
pub mod paths;
pub mod process;
pub mod running;
pub mod start_dir;
pub mod store;
pub mod terminal;
pub mod trace;
