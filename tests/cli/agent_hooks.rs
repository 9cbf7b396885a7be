use serde_json::json;

use crate::support::*;

/// Leaves stdin open, as the agent may.
fn hook(s: &Sandbox, command: &str, input: &str) -> Outcome {
    let call = s.call(&s.repo, &[command, "--claude-code-worktree-hook"]).env("VIBE_FORCE_INTERACTIVE", "1");
    let mut child = call.env("VIBE_CD_FILE", s.root.join("cd")).input(input).spawn();
    eventually("the hook to return", || child.try_wait().unwrap().is_some());
    assert!(!s.root.join("cd").exists());
    Outcome::of(child)
}

#[test]
fn start_prints_the_bare_path_and_clean_prints_nothing() {
    let s = Sandbox::new();
    s.configure("[hooks]\npost_start = 'echo noise'\n");
    let tree = s.root.join("repo-agent-1");
    for _ in ["new", "existing"] {
        assert_eq!(
            hook(&s, "start", "{\"name\": \"agent/1\",\n \"cwd\": \"x\"}").ok().stdout,
            format!("{}\n", tree.display())
        );
    }
    write(tree.join("draft"), "work");
    write(s.settings_file(), read(s.settings_file()).replacen('{', r#"{"clean": {"fast_remove": false},"#, 1));
    assert_eq!(hook(&s, "clean", &json!({"worktree_path": tree}).to_string()).ok().stays().stderr, "");
    assert!(!tree.exists());
    assert_eq!(read(s.vibe(&["restore"]).ok().moved_to().join("draft")), "work");
}

#[test]
fn bad_input() {
    let s = Sandbox::new();
    hook(&s, "clean", &json!({"worktree_path": s.home}).to_string()).ok().says("Warning").stays();
    hook(&s, "clean", &json!({"worktree_path": s.repo}).to_string()).fails("Cannot clean main worktree");
    for input in ["{}", "[1]", "nonsense", r#"{"name": 1}"#, r#"{"name": "--force"}"#] {
        hook(&s, "start", input).fails("").stays();
    }
    hook(&s, "start", &format!("{{\"name\": \"{}", "x".repeat(2 << 20))).fails("1 MiB");
}

#[test]
fn what_pre_clean_writes_is_not_deleted_unasked_either() {
    let s = Sandbox::new();
    write(s.settings_file(), r#"{"version": 3, "clean": {"fast_remove": false}}"#);
    s.configure("[hooks]\npre_clean = 'echo work >report'\n");
    hook(&s, "clean", &json!({"worktree_path": s.start("a")}).to_string()).ok();
    assert_eq!(read(s.vibe(&["restore"]).ok().moved_to().join("report")), "work\n");
}
