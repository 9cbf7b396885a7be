//! Runs `gh`, always with a timeout, and turns its failures into one clear message.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::error::failure;
use crate::git::Repo;
use crate::sys::process::{self, Answer, Ending};
use crate::sys::trace;
use crate::text;

#[derive(Clone)]
pub struct Gh {
    dir: PathBuf,
    /// `dir` is a bare repository, which the git that gh runs may have to be told of.
    is_bare: bool,
    timeout: Duration,
    /// `HOST/OWNER/REPO`, where gh's own choice among the remotes is not wanted.
    repository: Option<String>,
    token: Option<String>,
}

impl Gh {
    pub fn new(repo: &Repo) -> Result<Gh> {
        let seconds = std::env::var("VIBE_GH_TIMEOUT").ok().and_then(|seconds| seconds.trim().parse().ok());
        let dir = repo.source_worktree()?;
        Ok(Gh {
            is_bare: dir == repo.common_dir(),
            dir,
            timeout: Duration::from_secs(seconds.unwrap_or(30)),
            repository: None,
            token: None,
        })
    }

    pub fn within(self, timeout: Duration) -> Gh {
        Gh { timeout: timeout.min(self.timeout), ..self }
    }

    pub fn in_repository(&self, repository: &str) -> Gh {
        Gh { repository: Some(repository.to_owned()), ..self.clone() }
    }

    pub fn with_token(&self, token: Option<String>) -> Gh {
        Gh { token, ..self.clone() }
    }

    pub fn json<T: DeserializeOwned>(&self, args: &[&str]) -> Result<T> {
        serde_json::from_slice(&self.run(args, "")?).map_err(|error| {
            failure(
                format!("cannot understand the answer of `gh {}`: {error}", verb(args)),
                "Check that gh is version 2.23 or later.",
            )
        })
    }

    /// An answer with data is one even if gh fails, as it does when one of several things asked for does not exist.
    pub fn graphql(&self, host: &str, request: &str) -> Result<Value> {
        let args = ["api", "graphql", "--hostname", host, "--input", "-"];
        let answer = self.attempt(&args, request)?;
        let parsed = serde_json::from_slice::<Value>(&answer.stdout).unwrap_or_default();
        let is_refused = parsed["errors"].as_array().into_iter().flatten().any(|error| error["type"] != "NOT_FOUND");
        if parsed["data"].is_object() && !is_refused { Ok(parsed) } else { Err(self.explain(&args, &answer)) }
    }

    pub fn run(&self, args: &[&str], input: &str) -> Result<Vec<u8>> {
        let answer = self.attempt(args, input)?;
        match answer.ending {
            Ending::Exited(status) if status.success() => Ok(answer.stdout),
            _ => Err(self.explain(args, &answer)),
        }
    }

    fn attempt(&self, args: &[&str], input: &str) -> Result<Answer> {
        if which::which("gh").is_err() {
            return Err(failure(
                "this needs the GitHub CLI, gh, which is not on your PATH",
                "Install it (https://cli.github.com), then run `gh auth login`.",
            ));
        }
        let mut command = process::program("gh");
        // It may be the very token that gh logs in with.
        process::with_withheld(&mut command).args(args).current_dir(&self.dir);
        command.env("GH_PROMPT_DISABLED", "1").env("GH_NO_UPDATE_NOTIFIER", "1").env("NO_COLOR", "1");
        command.env_remove("GH_FORCE_TTY").env_remove("CLICOLOR_FORCE");
        if self.is_bare {
            command.env("GIT_DIR", &self.dir);
        }
        if let Some(repository) = &self.repository {
            command.env("GH_REPO", repository);
        }
        if let Some(token) = &self.token {
            // A debug log would show it.
            command.env("GH_TOKEN", token).env("GH_ENTERPRISE_TOKEN", token).env_remove("GH_DEBUG").env_remove("DEBUG");
        }
        trace::line(|| format!("gh {}", args.join(" ")));
        process::ask(command, input.into(), self.timeout)
    }

    fn explain(&self, args: &[&str], answer: &Answer) -> anyhow::Error {
        let mut said = answer.success().err().map(|error| error.to_string()).unwrap_or_default();
        if matches!(answer.ending, Ending::Exited(_)) && !answer.stderr.is_empty() {
            said.clone_from(&answer.stderr);
        }
        if let Some(token) = &self.token {
            said = said.replace(token, "***");
        }
        let said = text::one_line(&said);
        let mentions = |signs: &[&str]| signs.iter().any(|sign| said.contains(sign));
        match answer.ending {
            Ending::TimedOut(_) => failure(
                format!("`gh {}` {said}", verb(args)),
                "Check your network, or allow more seconds with VIBE_GH_TIMEOUT.",
            ),
            _ if mentions(&["known GitHub host"]) => failure(
                format!("gh says: {said}"),
                "On GitHub Enterprise, run `gh auth login --hostname <host>`; otherwise add a remote that is on GitHub.",
            ),
            _ if mentions(&["no git remotes"]) => {
                failure("this repository has no remote on GitHub", "Add one with `git remote add origin <url>`.")
            }
            Ending::Exited(status) if status.code() == Some(4) || mentions(&["gh auth login", "HTTP 401"]) => failure(
                format!("gh is not logged in, or its token was refused. It says: {said}"),
                "Run `gh auth login`.",
            ),
            _ if mentions(&["error connecting", "dial tcp", "no such host", "i/o timeout"]) => {
                failure(format!("gh cannot reach GitHub: {said}"), "Check your network, then run the command again.")
            }
            _ => failure(
                format!("`gh {}` failed: {said}", verb(args)),
                "Check the number, and that `gh repo view` shows the right repository.",
            ),
        }
    }
}

fn verb(args: &[&str]) -> String {
    args[..args.len().min(2)].join(" ")
}
