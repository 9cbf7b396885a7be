use anyhow::Result;

/// Serve worktree and port tools to an agent, over MCP on stdio
#[derive(clap::Args)]
#[command(after_help = "Examples:
  claude mcp add vibe -- vibe mcp")]
pub struct Args {}

pub fn run(_: Args) -> Result<()> {
    crate::mcp::serve(None)
}
