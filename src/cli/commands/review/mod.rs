mod args;
mod checkout;
mod run;
mod spec;

use anyhow::Result;

pub use args::Args;

use crate::context::Context;
use crate::error::usage;
use crate::forge::{self, Checks, Reference};
use crate::ui::Ui;

pub fn run(ui: &Ui, mut args: Args) -> Result<()> {
    if args.run {
        while let Some(reference) = args.launch.take_argument(Reference::pull_request)? {
            args.pull_requests.push(reference);
        }
        if args.post && args.pull_requests.is_empty() {
            return Err(usage("--post needs a pull request", "Name one by its number or URL."));
        }
        return run::run(ui, &args);
    }
    if args.pull_requests.is_empty() {
        args.pull_requests.push(args.launch.take_only_argument(Reference::pull_request)?);
    }
    let [reference] = args.pull_requests.as_slice() else {
        return Err(usage(
            "only one pull request can be checked out at a time",
            "Name one, or add --run to review several.",
        ));
    };
    let context = Context::discover(ui)?;
    let forge = forge::open(&context.repo, reference.access(&context.repo)?)?;
    let pr = forge::view(ui, &*forge, reference.number, Checks::Unwanted)?;
    checkout::announce(ui, &pr);
    if args.dry_run {
        return checkout::describe(&context, &pr).map(|()| args.launch.describe(&context));
    }
    let fetched = checkout::fetch(&context, &pr)?;
    checkout::start(&context, &pr, &fetched, &args).map(drop)
}
