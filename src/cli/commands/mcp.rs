use std::path::PathBuf;

use anyhow::Result;

/// Serve worktree and port tools to an agent, over MCP on stdio
#[derive(clap::Args)]
#[command(after_help = "Examples:
  claude mcp add vibe -- vibe mcp --plain-names")]
pub struct Args {
    /// List the tools with underscores for dots, which some clients refuse
    #[arg(long)]
    plain_names: bool,
}

#[cfg(feature = "mcp")]
pub fn run(args: Args, ports_db: Option<PathBuf>) -> Result<()> {
    use crate::mcp::{self, Spelling};
    mcp::serve(ports_db, if args.plain_names { Spelling::Underscores } else { Spelling::Dots })
}

#[cfg(not(feature = "mcp"))]
pub fn run(_: Args, _: Option<PathBuf>) -> Result<()> {
    Err(crate::error::left_out("mcp"))
}
