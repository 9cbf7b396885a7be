//! `purpose` and `reserved`.

use anyhow::Result;
use serde_json::json;

use super::run::Run;
use crate::ports::ranges::Range;
use crate::ui::table::{Cell, Fit, Table};

#[derive(clap::Subcommand)]
pub enum Purpose {
    /// Define a purpose's range, or override a built-in one
    Set(NamedRange),
    /// Print the range in effect
    Get(Name),
    /// Show the purposes that you have defined
    List,
    /// Delete one; frontend and backend get their built-in ranges back
    Delete(Name),
}

#[derive(clap::Args)]
pub struct Name {
    purpose: String,
}

#[derive(clap::Args)]
pub struct NamedRange {
    purpose: String,
    #[arg(value_name = "START-END")]
    range: Range,
}

pub fn purpose(run: &Run, command: Purpose) -> Result<()> {
    let registry = run.registry()?;
    match command {
        Purpose::Set(NamedRange { purpose, range }) => {
            run.done(&registry.set_purpose(&purpose, range)?, format_args!("{purpose} now has {range}."))
        }
        Purpose::Get(Name { purpose }) => {
            registry.purpose(&purpose).and_then(|purpose| run.value(&purpose, purpose.range))
        }
        Purpose::Delete(Name { purpose }) => {
            registry.delete_purpose(&purpose)?;
            run.done(&json!({ "deleted": 1 }), format_args!("Deleted the custom range of {purpose}."))
        }
        Purpose::List => {
            let purposes = registry.custom_purposes()?;
            let mut table = Table::default();
            table.column("PURPOSE", Fit::Name, purposes.iter().map(|purpose| Cell::plain(&purpose.purpose)));
            table.column("RANGE", Fit::Whole, purposes.iter().map(|purpose| Cell::plain(purpose.range.to_string())));
            run.table(&purposes, &table)
        }
    }
}

#[derive(clap::Subcommand)]
pub enum Reserved {
    /// Reserve a port
    Add {
        #[arg(value_parser = clap::value_parser!(u16).range(1..))]
        port: u16,
        /// What it is kept for
        #[arg(long)]
        reason: Option<String>,
    },
    /// Let a port be handed out again
    Remove { port: u16 },
    /// Show the reserved ports
    List,
}

pub fn reserved(run: &Run, command: Reserved) -> Result<()> {
    let registry = run.registry()?;
    match command {
        Reserved::Add { port, reason } => {
            run.done(&registry.reserve(port, reason.as_deref())?, format_args!("Reserved port {port}."))
        }
        Reserved::Remove { port } => {
            registry.unreserve(port)?;
            run.done(&json!({ "deleted": 1 }), format_args!("Port {port} is no longer reserved."))
        }
        Reserved::List => {
            let reserved = registry.reserved()?;
            let mut table = Table::default();
            table.column("PORT", Fit::Whole, reserved.iter().map(|entry| Cell::plain(entry.port.to_string())));
            table.column("REASON", Fit::Prose, reserved.iter().map(|entry| Cell::optional(entry.reason.as_ref())));
            run.table(&reserved, &table)
        }
    }
}
