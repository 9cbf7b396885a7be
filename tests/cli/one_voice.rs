//! The same flag means the same in every command.

use crate::support::*;

#[test]
fn a_quiet_dry_run_shows_its_plan_and_changes_nothing() {
    let s = Sandbox::new();
    let tree = s.branch("a", &["a.txt"]);
    s.commit(&s.repo, "main.txt", "main");
    s.configure("[hooks]\npost_start = 'true'\n");
    s.start("to-undo");
    let before = s.whole_state(&s.repo);
    for command in ["start b", "scratch", "setup", "sync --no-fetch", "merge", "rename b", "undo"] {
        let args: Vec<_> = command.split(' ').chain(["-q", "-n"]).collect();
        s.vibe_in(&tree, &args).ok().says("[dry-run] Would").stays();
        assert_eq!(s.whole_state(&s.repo), before, "{command}");
    }
}
