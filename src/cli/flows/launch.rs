//! The command after `--`, which runs in a worktree once that is ready.

use std::ffi::OsString;
use std::io::ErrorKind;
use std::path::Path;

use anyhow::Result;

use crate::context::Context;
use crate::error::{self, Exit, usage};
use crate::shell::{self, quote};
use crate::sys::{interrupt, process};
use crate::worktree::hooks::HookEnv;
use crate::worktree::ports::Ports;

#[derive(clap::Args, Clone, Default)]
pub struct Launch {
    /// Run this there once it is ready, and return its exit code
    #[arg(last = true, value_name = "COMMAND", help_heading = "Arguments", value_hint = clap::ValueHint::Other)]
    command: Vec<OsString>,
}

impl Launch {
    pub fn is_empty(&self) -> bool {
        self.command.is_empty()
    }

    /// In `vibe start -- "$name"`, the `--` only ends the flags.
    pub fn take_argument<T>(&mut self, parse: impl FnOnce(&str) -> Result<T, String>) -> Result<Option<T>> {
        if self.is_empty() {
            return Ok(None);
        }
        let word = self.command.remove(0);
        let parsed = word.to_str().ok_or_else(|| "it is not UTF-8".to_owned()).and_then(parse);
        parsed.map(Some).map_err(|reason| usage(format!("invalid value '{}': {reason}", word.display()), "See --help."))
    }

    /// Like [`Launch::take_argument`], where one is required and nothing may follow it.
    pub fn take_only_argument<T>(&mut self, parse: impl FnOnce(&str) -> Result<T, String>) -> Result<T> {
        match self.take_argument(parse)? {
            Some(argument) if self.is_empty() => Ok(argument),
            _ => Err(usage("what to start is missing", "Put it before the `--`, and the command after it.")),
        }
    }

    /// For a dry run.
    pub fn describe(&self, context: &Context) {
        if !self.is_empty() {
            let words: Vec<_> = self.command.iter().map(|word| quote(&word.to_string_lossy())).collect();
            context.ui.print_dry_run(format_args!("Would run there: {}", words.join(" ")));
        }
    }

    /// `origin` is where the worktree was started from.
    pub fn run(&self, context: &Context, path: &Path, origin: &Path, ports: &Ports) -> Result<()> {
        let mut command = process::typed(&self.command, path);
        HookEnv::new(&context.repo, path, origin, ports).tell(&mut command);
        if shell::stdout_may_be_evaluated() {
            command.stdout(std::io::stderr());
        }
        // Or we would count among the processes of the origin for as long as the command runs.
        let _ = std::env::set_current_dir(path);
        interrupt::leave_keyboard_to_child();
        let status = process::run(&mut command).map_err(|error| {
            let is_missing = error.downcast_ref::<std::io::Error>().is_some_and(|it| it.kind() == ErrorKind::NotFound);
            let hint = "The worktree is ready all the same; check the command, and run it there.".to_owned();
            error::with_exit(Exit::Passed(if is_missing { 127 } else { 126 }), format!("{error:#}"), hint)
        })?;
        context.ui.set_exit(Exit::Passed(process::exit_code(status)));
        Ok(())
    }
}
