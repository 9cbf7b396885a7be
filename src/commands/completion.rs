use anyhow::Result;

use crate::shell::Shell;
use crate::ui::Ui;

/// Print the script for completion on TAB
#[derive(clap::Args)]
#[command(after_help = r#"Examples:
  command vibe completion --shell fish > ~/.config/fish/completions/vibe.fish
  # In ~/.bashrc or ~/.zshrc
  eval "$(command vibe completion)""#)]
pub struct Args {
    /// The shell to write it for; taken from $SHELL if not given
    #[arg(long, value_enum, ignore_case = true)]
    shell: Option<Shell>,
}

pub fn run(ui: &Ui, args: Args) -> Result<()> {
    ui.raw(Shell::given_or_detected(args.shell)?.completion()?.as_bytes())
}
