//! The checks that need no repository.

use super::finding::{Check, Finding};
use crate::git::git_version;
use crate::shell::handover::Handover;
use crate::shell::{self, Shell};
use crate::ui::Ui;

pub fn git() -> Finding {
    match git_version::usable() {
        Ok(version) => Finding::ok(Check::Git, version),
        Err(error) if cfg!(target_os = "macos") => {
            Finding::of_error(Check::Git, &error).fixed_by("brew install git".to_owned())
        }
        Err(error) => Finding::of_error(Check::Git, &error),
    }
}

pub fn shell(ui: &Ui) -> Finding {
    if matches!(Handover::from_environment(), Handover::File(_)) {
        return Finding::ok(Check::Shell, "the shell function is active");
    }
    let finding = if shell::stdout_may_be_evaluated() {
        Finding::note(Check::Shell, "if you use the one-line eval wrapper, replace it to get pipes and exit codes")
    } else if ui.is_interactive() {
        let message =
            "the shell function is not active, so vibe cannot change your directory. Add it, then open a new shell";
        Finding::problem(Check::Shell, message)
    } else {
        // A script or an agent has no use for it.
        Finding::note(Check::Shell, "the shell function is not active here")
    };
    finding.fixed_by(installing_command().to_owned())
}

fn installing_command() -> &'static str {
    match Shell::given_or_detected(None, "") {
        Ok(Shell::Bash) => r#"printf '\n%s\n' 'eval "$(command vibe shell-setup --shell bash)"' >>~/.bashrc"#,
        Ok(Shell::Zsh) => r#"printf '\n%s\n' 'eval "$(command vibe shell-setup --shell zsh)"' >>${ZDOTDIR:-~}/.zshrc"#,
        Ok(Shell::Fish) => {
            r"printf '\n%s\n' 'command vibe shell-setup --shell fish | source' >>$__fish_config_dir/config.fish"
        }
        _ => "vibe shell-setup --help",
    }
}
