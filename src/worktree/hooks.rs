//! Runs the project's hooks.

use std::io::IsTerminal;
use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Result, bail};

use crate::config::{Config, Hook};
use crate::process;
use crate::ui::Ui;
use crate::ui::progress::{Phase, Progress, TaskOutput};

/// What a hook is told, through its environment.
pub struct Scene<'a> {
    pub worktree: &'a Path,
    pub origin: &'a Path,
}

/// One hook's commands, with their place in the progress tree.
pub struct Planned<'a> {
    hook: Hook,
    commands: &'a [String],
    phase: Phase,
}

pub fn plan<'a>(progress: &mut Progress, config: &'a Config, hook: Hook, enabled: bool) -> Planned<'a> {
    let heading = match hook {
        Hook::PreStart => "Pre-start hooks",
        Hook::PostStart => "Post-start hooks",
        Hook::PreClean => "Pre-clean hooks",
        Hook::PostClean => "Post-clean hooks",
    };
    let commands = if enabled { config.hook(hook) } else { &[] };
    Planned { hook, commands, phase: progress.plan(heading, commands) }
}

impl Planned<'_> {
    pub fn commands(&self) -> &[String] {
        self.commands
    }

    /// Stops at the first command that fails.
    pub fn run(&self, ui: &Ui, progress: &Progress, scene: &Scene) -> Result<()> {
        let dir = match self.hook {
            Hook::PreStart | Hook::PostClean => scene.origin,
            Hook::PostStart | Hook::PreClean => scene.worktree,
        };
        progress.run(self.phase, |index| {
            let script = &self.commands[index];
            let mut command = process::shell(script, dir);
            command.env("VIBE_WORKTREE_PATH", scene.worktree).env("VIBE_ORIGIN_PATH", scene.origin);
            run_one(ui, command, progress.task_output(), &format!("the {} hook `{}`", self.hook, script.trim()))
        })
    }
}

pub fn run_one(ui: &Ui, mut command: Command, output: TaskOutput, label: &str) -> Result<()> {
    // A hook gets the keyboard only when its questions can be seen, and never a script's own input.
    let keyboard = output == TaskOutput::Shown && std::io::stdin().is_terminal();
    command.stdin(if keyboard { Stdio::inherit() } else { Stdio::null() });
    let (status, stderr) = match output {
        TaskOutput::Shown => {
            (process::run(command.stdout(ui.child_output()).stderr(ui.child_output()))?, String::new())
        }
        TaskOutput::Hidden => process::run_silently(&mut command)?,
    };
    if !status.success() {
        bail!(format!("{label} {}\n{stderr}", process::describe_exit(status)).trim_end().to_owned());
    }
    Ok(())
}
