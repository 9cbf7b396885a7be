//! Drives the real binary on real repositories and real shells, with a scratch HOME. git is the oracle.
#![cfg(unix)]

mod support;

mod agent_hooks;
mod base;
mod carry;
mod children;
mod clean;
mod completion;
mod concurrency;
mod config_files;
mod conflicts;
mod copy;
mod daily;
mod diff;
mod github;
mod hooks;
mod init;
mod interrupted_operations;
mod interruption;
mod jump;
mod launch;
mod layouts;
mod list;
mod manual;
mod mcp;
mod never_loses_work;
mod placement;
mod ports;
mod ports_database;
mod ports_lifecycle;
mod processes;
mod prune;
mod ready_git;
mod ready_node;
mod ready_python;
mod rename;
mod restore;
mod review;
mod score;
mod score_changed;
mod score_checks;
mod setup;
mod shells;
mod start;
mod start_remote;
#[cfg(target_os = "linux")]
mod status_cache;
mod status_property;
mod summary;
mod sync;
mod terminal;
mod trash;
mod trust;
mod undo;
mod unsaved;
