//! Where a branch's worktree goes.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Result, anyhow};

use crate::config::Config;
use crate::context::Context;
use crate::error::{WithHint, failure};
use crate::repo::Repo;
use crate::{paths, process};

const SCRIPT_TIMEOUT: Duration = Duration::from_secs(30);

pub fn for_branch(context: &Context, config: &Config, branch: &str) -> Result<PathBuf> {
    let repo = &context.repo;
    let personal = context.settings()?.worktree.as_ref();
    let path = match config.path_script.as_ref().or(personal.and_then(|settings| settings.path_script.as_ref())) {
        Some(script) => from_script(repo, script, branch)?,
        None => repo.default_location(&sanitized(branch)),
    };
    // The last part stays unresolved: a link there is an obstacle, not a way to somewhere else.
    Ok(match (path.parent(), path.file_name()) {
        (Some(parent), Some(name)) => paths::resolve(parent).join(name),
        _ => paths::resolve(&path),
    })
}

fn sanitized(branch: &str) -> String {
    branch.replace('/', "-")
}

fn from_script(repo: &Repo, script: &str, branch: &str) -> Result<PathBuf> {
    let root = repo.home()?;
    let script = root.join(paths::expand_tilde(Path::new(script))?);
    let mut command = process::program(&script);
    command.current_dir(&root).env("VIBE_REPO_ROOT", &root).env("VIBE_REPO_NAME", repo.name());
    command.env("VIBE_BRANCH_NAME", branch).env("VIBE_SANITIZED_BRANCH", sanitized(branch));

    let hint = "Check `path_script`: it names an executable file that prints one absolute path.";
    let answer =
        process::ask(command, Vec::new(), SCRIPT_TIMEOUT).map_err(|error| failure(format!("{error:#}"), hint))?;
    let output =
        answer.success().map_err(|error| anyhow!("the path script {} {error}", script.display())).hint(hint)?;
    let path = paths::from_bytes(output.trim_ascii());
    if !path.is_absolute() || paths::to_bytes(&path).iter().any(u8::is_ascii_control) {
        let message =
            format!("the path script {} printed '{}', not one absolute path", script.display(), path.display());
        return Err(failure(message, hint));
    }
    Ok(path)
}
