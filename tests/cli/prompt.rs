//! What makes a day at the prompt easy: names, suggestions, and where the shell ends up.

use crate::support::*;

#[test]
fn a_summary_is_asked_for_again_when_the_base_changes() {
    let s = Sandbox::new();
    s.configure("[summary]\ncommand = '''grep -q '\"base\":\"parent\"' && echo '{\"child\": \"stacked\"}' || echo '{\"child\": \"alone\"}' '''");
    s.branch_from(&s.branch("parent", &["p"]), "child", &["c"]);
    assert_eq!(s.row("child")["summary"], "stacked");
    s.vibe(&["merge", "parent"]).ok();
    assert_eq!(s.row("child")["summary"], "alone");
}
