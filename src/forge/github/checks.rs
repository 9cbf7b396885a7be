//! A pull request's checks, and what they come to.

use anyhow::Result;
use serde::{Deserialize, Serialize};

use crate::ui::Ui;

/// They are the slowest part of an answer, and the part that a token is most often denied.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Checks {
    Wanted,
    Unwanted,
}

impl Checks {
    /// Asks again without them if that fails. Returns the answer, and whether they are in it.
    pub fn ask<T>(self, ui: &Ui, ask: impl Fn(Checks) -> Result<T>) -> Result<(T, Checks)> {
        let attempt = |checks| ui.spin("Asking GitHub", || ask(checks)).map(|answer| (answer, checks));
        match attempt(self) {
            Err(error) if self == Checks::Wanted => {
                let without = attempt(Checks::Unwanted)?;
                ui.warn(format_args!("going on without the results of CI: {error:#}"));
                Ok(without)
            }
            result => result,
        }
    }
}

/// A check run has a `name`, and a `conclusion` once it is over. A commit status has a `context` and a `state`.
#[derive(Clone, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Check {
    name: Option<String>,
    pub workflow_name: Option<String>,
    context: Option<String>,
    /// In UTC, so that the texts sort as the times do.
    #[serde(alias = "createdAt")]
    started_at: Option<String>,
    conclusion: Option<String>,
    state: Option<String>,
}

/// From best to worst.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Ci {
    Passing,
    Pending,
    Failing,
}

display_as_serialized!(Ci);

/// Only the newest run of each check counts, as in `gh pr checks`. `None` if there are none.
pub fn outcome(checks: &[Check]) -> Option<Ci> {
    checks.iter().filter(|check| !checks.iter().any(|other| other.replaces(check))).map(Check::outcome).max()
}

impl Check {
    fn replaces(&self, other: &Check) -> bool {
        (&self.name, &self.workflow_name, &self.context) == (&other.name, &other.workflow_name, &other.context)
            && self.started_at > other.started_at
    }

    fn outcome(&self) -> Ci {
        let word = [&self.conclusion, &self.state].into_iter().flatten().find(|word| !word.is_empty());
        match word.map(String::as_str) {
            Some("SUCCESS" | "NEUTRAL" | "SKIPPED") => Ci::Passing,
            None | Some("PENDING" | "EXPECTED" | "STALE") => Ci::Pending,
            Some(_) => Ci::Failing,
        }
    }
}
