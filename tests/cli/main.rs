//! Drives the real binary on real repositories and real shells, with a scratch HOME. git is the oracle.
#![cfg(unix)]

mod support;

mod base;
mod clean;
mod concurrency;
mod config_files;
mod copy;
mod hooks;
mod interruption;
mod layouts;
mod list;
mod restore;
mod shells;
mod start;
#[cfg(target_os = "linux")]
mod status_cache;
mod status_property;
mod summary;
mod terminal;
mod trust;
