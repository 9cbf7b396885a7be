//! The columns and fields that only some flags add, from modules that a plain listing never touches.

use anyhow::Result;
use serde_json::{Map, Value, json};

use crate::context::Context;
use crate::github::pull_request::{Ci, PullRequest};
use crate::listing::Row;
use crate::review::{Verdict, report};
use crate::ui::Tone;
use crate::ui::table::{Cell, Fit, Table};

/// One value for each row, in the lists that were asked for.
#[derive(Default)]
pub struct Extras {
    pull_requests: Option<Vec<Option<PullRequest>>>,
    verdicts: Option<Vec<Option<Verdict>>>,
}

impl Extras {
    pub fn gather(context: &Context, rows: &[Row], args: &super::Args) -> Result<Extras> {
        let worktrees: Vec<_> = rows.iter().map(|row| &row.worktree).collect();
        let verdicts = || worktrees.iter().map(|tree| Verdict::of_commit(&context.repo, tree.head.as_ref()?)).collect();
        Ok(Extras {
            pull_requests: (args.pr && !rows.is_empty())
                .then(|| PullRequest::of_worktrees(context, &worktrees))
                .transpose()?,
            verdicts: (args.pr || args.detail.long).then(verdicts),
        })
    }

    pub fn fields(&self, row: usize) -> Map<String, Value> {
        let pr_fields = |pr: &PullRequest| json!({ "number": pr.number, "url": pr.url, "state": pr.state, "ci": pr.ci(), "review_decision": pr.review_decision() });
        let fields = [
            self.pull_requests.as_ref().map(|all| ("pr", json!(all[row].as_ref().map(pr_fields)))),
            self.verdicts.as_ref().map(|all| ("review", json!(all[row]))),
        ];
        fields.into_iter().flatten().map(|(name, value)| (name.to_owned(), value)).collect()
    }

    pub fn add_columns(&self, table: &mut Table) {
        if let Some(all) = &self.pull_requests {
            let cells = |cell: fn(&PullRequest) -> Option<Cell>| {
                all.iter().map(move |pr| pr.as_ref().and_then(cell).unwrap_or_else(Cell::none))
            };
            table.column("PR", Fit::Whole, cells(|pr| Some(Cell::plain(format!("#{} {}", pr.number, pr.state)))));
            table.column("CI", Fit::Whole, cells(|pr| pr.ci().map(ci_cell)));
            table.column(
                "DECISION",
                Fit::Whole,
                cells(|pr| pr.review_decision().map(|decision| Cell::plain(decision.replace('_', " ")))),
            );
        }
        if let Some(all) = self.verdicts.as_ref().filter(|all| all.iter().any(Option::is_some)) {
            let cell = |verdict: &Verdict| Cell::new(verdict.next.to_string(), report::tone(verdict.next));
            table.column(
                "REVIEW",
                Fit::Whole,
                all.iter().map(|verdict| verdict.as_ref().map_or_else(Cell::none, cell)),
            );
        }
    }
}

fn ci_cell(ci: Ci) -> Cell {
    let tone = match ci {
        Ci::Passing => Tone::Good,
        Ci::Pending => Tone::Notice,
        Ci::Failing => Tone::Bad,
    };
    Cell::new(ci.to_string(), tone)
}
