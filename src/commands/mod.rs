//! One file for each command: its arguments, then its steps in order.

pub mod clean;
pub mod complete;
pub mod completion;
pub mod config;
pub mod exec;
pub mod generate;
pub mod home;
pub mod init;
pub mod issue;
pub mod jump;
pub mod list;
pub mod mcp;
pub mod measure;
pub mod ports;
pub mod prune;
pub mod rename;
pub mod restore;
pub mod review;
pub mod score;
pub mod scratch;
pub mod shell_setup;
pub mod start;
pub mod trash;
pub mod trust;
pub mod untrust;
pub mod verify;
