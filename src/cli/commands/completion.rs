use anyhow::Result;
use clap::ValueEnum;
use clap::builder::{PossibleValuesParser, TypedValueParser};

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
    #[arg(long, value_parser = shells(), ignore_case = true)]
    shell: Option<Shell>,
}

/// nushell is accepted, to be told that it has none, and is not offered.
fn shells() -> impl TypedValueParser<Value = Shell> {
    let offer = |shell: &Shell| Some(shell.to_possible_value()?.hide(shell.completion().is_err()));
    PossibleValuesParser::new(Shell::value_variants().iter().filter_map(offer))
        .try_map(|name| Shell::from_str(&name, true))
}

pub fn run(ui: &Ui, args: Args) -> Result<()> {
    ui.raw(Shell::given_or_detected(args.shell, "bash, zsh, fish or powershell")?.completion()?.as_bytes())
}
