//! The wrappers, in the real shells.

use crate::support::*;

const AWKWARD: &str = r"it's a $HOME \n 日本語";

fn run(s: &Sandbox, shell: &str, script: &str) -> Outcome {
    s.program(&s.repo, shell, &["-c", script]).run()
}

pub fn setup(shell: &str) -> String {
    match shell {
        "fish" => "command vibe shell-setup --shell fish | source".to_owned(),
        _ => format!(r#"eval "$(command vibe shell-setup --shell {shell})""#),
    }
}

fn old_setup(shell: &str) -> &'static str {
    match shell {
        "fish" => "function vibe; eval (command vibe $argv); end",
        _ => r#"vibe() { eval "$(command vibe "$@")"; }"#,
    }
}

pub fn shells() -> impl Iterator<Item = &'static str> {
    ["bash", "zsh", "fish"].into_iter().filter(|shell| have(shell))
}

#[test]
fn both_wrappers_change_directory_on_an_awkward_path() {
    for shell in shells() {
        for wrapper in [setup(shell).as_str(), old_setup(shell)] {
            let s = Sandbox::with(AWKWARD, &[]);
            let outcome = run(&s, shell, &format!("{wrapper}\nvibe start feat/a; pwd; vibe clean; pwd")).ok();
            assert_eq!(outcome.stdout, format!("{0}-feat-a\n{0}\n", s.repo.display()), "{shell}: {wrapper}");
        }
    }
}

#[test]
fn the_wrapper_keeps_the_exit_code_frees_stdout_and_leaves_no_file() {
    for shell in shells() {
        let s = Sandbox::new();
        s.configure("[hooks]\npost_start = 'false'\n");
        let (code, captured) = if shell == "fish" { ("$status", "(vibe list)") } else { ("$?", "$(vibe list)") };
        let script = format!(
            "export TMPDIR=$HOME/tmp; mkdir ~/tmp; {0}\n{0}\nvibe start a; echo {code}; pwd; vibe nonsense; echo {code}
             vibe list | grep -c clean; echo {captured} | grep -c BRANCH; ls ~/tmp | grep -v fish",
            setup(shell)
        );
        assert_eq!(run(&s, shell, &script).stdout, format!("1\n{}-a\n2\n2\n1\n", s.repo.display()), "{shell}");
    }
}

#[test]
fn the_old_wrapper_shows_reports_and_executes_none_of_them() {
    for shell in shells().chain(["sh"]) {
        let s = Sandbox::new();
        for name in ["boom", "BRANCH", "Usage:"] {
            s.stand_in(name, "touch ~/executed");
        }
        for branch in ["boom", "x$(boom)", "y`boom`", "z\";boom;\"", "w(boom)"] {
            s.start(branch);
        }
        run(&s, shell, &format!("{}\nvibe list; vibe --help; vibe list --json", old_setup(shell)))
            .says("x$(boom)")
            .says("shell-setup")
            .says("Usage");
        run(&s, shell, &format!("{}\nvibe diff boom > ~/patch", old_setup(shell))).says("`command vibe`");
        assert!(!s.home.join("executed").exists(), "{shell}");
    }
}

#[test]
fn the_old_wrapper_executes_no_report_in_a_sandbox_whose_pids_are_not_those_of_proc() {
    let s = Sandbox::new();
    s.stand_in("boom", "touch ~/executed");
    s.start("boom");
    write(s.home.join("script"), format!("{}\nvibe list", old_setup("bash")));
    if has_proc_fs()
        && let Some(outcome) = s.with_own_mounts("unshare -pf bash ~/script")
    {
        outcome.ok().says("BRANCH");
        assert!(!s.home.join("executed").exists());
    }
}

#[test]
fn the_old_wrapper_does_not_expand_json_into_every_combination_of_its_fields() {
    let s = Sandbox::new();
    for branch in ["a", "b", "c"] {
        s.start(branch);
    }
    let fields: usize = s.list(&[]).iter().map(|row| row.as_object().unwrap().len()).sum();
    for shell in shells() {
        let script = match shell {
            "fish" => "eval count (vibe list --json)",
            "zsh" => r#"unsetopt bad_pattern; eval "set -- $(vibe list --json)"; echo $#"#,
            _ => r#"eval "set -- $(vibe list --json)"; echo $#"#,
        };
        assert_eq!(run(&s, shell, script).ok().stdout.trim(), fields.to_string(), "{shell}");
    }
}

#[test]
fn a_pipe_always_gets_the_table() {
    if !has_proc_fs() {
        return skipped("without /proc, a pipe counts as a capture");
    }
    for shell in shells() {
        let s = Sandbox::new();
        let scripts: &[&str] = match shell {
            "fish" => &["vibe list | string match -r main", "echo (vibe list | grep -o main)"],
            _ => &[
                "vibe list | while read -r a b; do echo $a; done | tail -1",
                "echo $(vibe list | grep -o main)",
                "grep -o main <(vibe list)",
            ],
        };
        for script in scripts.iter().chain(&["vibe list | grep -o main"]) {
            let outcome = run(&s, shell, &format!("{script}\n").repeat(10)).ok();
            assert_eq!(outcome.stdout, "main\n".repeat(10), "{shell}: {script}");
        }
    }
}

#[test]
fn nushell() {
    if !have("nu") {
        return;
    }
    let s = Sandbox::with(AWKWARD, &[]);
    write(s.home.join("vibe.nu"), s.vibe(&["shell-setup", "--shell", "nushell"]).ok().stdout);
    let nu = |script: &str| s.program(&s.repo, "nu", &["-n", "-c", &format!("source ~/vibe.nu; {script}")]).run();
    let script =
        "vibe start feat/a --base main; print $env.PWD; print (vibe list --json --limit 5 | from json | length)
                  print (vibe list | lines | length); vibe clean -f; print $env.PWD";
    assert_eq!(nu(script).ok().stdout, format!("{0}-feat-a\n2\n3\n{0}\n", s.repo.display()));
    nu("vibe clean; print reached").exits(1).says("Cannot clean main worktree").stays();
    s.configure("[hooks]\npost_start = 'false'\n");
    assert_eq!(nu("vibe start b; print $env.LAST_EXIT_CODE $env.PWD").stdout, format!("1\n{}-b\n", s.repo.display()));
}

#[test]
fn the_shell_is_detected_or_the_error_says_what_to_do() {
    let s = Sandbox::new();
    let detect = |shell: &str| s.call(&s.home, &["shell-setup"]).env("SHELL", shell).run();
    detect("/usr/bin/fish").ok().prints("$argv");
    detect("/opt/pwsh").ok().prints("Set-Location");
    detect("/bin/tcsh").exits(2).says("--shell").stays();
}
