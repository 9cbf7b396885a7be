use crate::support::*;

#[test]
fn branch_and_directory_move_together_with_bases_and_submodules() {
    let s = Sandbox::new();
    s.add_submodule();
    s.git(&["branch", "stable"]);
    let old = s.vibe(&["start", "old", "--base", "stable"]).ok().moved_to();
    s.vibe_in(&old, &["start", "child"]).ok();
    s.sh(&old, "git submodule -q update --init; mkdir deep; touch deep/new");
    s.vibe_in(&old, &["rename", "feat/new", "-n"]).ok().says("repo-feat-new").stays();

    let new = s.root.join("repo-feat-new");
    assert_eq!(s.vibe_in(&old.join("deep"), &["rename", "feat/new"]).ok().moved_to(), new.join("deep"));
    assert_eq!(s.sh(&new, "git status -sb; git -C sub status -s"), "## feat/new\n?? deep/");
    assert!(!old.exists() && !s.has_branch("old") && s.is_registered(&new));
    assert_eq!((&s.row("feat/new")["base"], &s.row("child")["base"]), (&"stable".into(), &"feat/new".into()));
    assert_eq!(s.vibe_in(&new, &["rename", "feat-new"]).ok().moved_to(), new);
}

#[test]
fn refusals() {
    let s = Sandbox::new();
    s.add_remote("origin");
    let tree = s.vibe(&["start", "a", "--base", "origin/main", "--track"]).ok().moved_to();
    write(s.root.join("repo-taken/x"), "");
    s.vibe(&["rename", "x"]).fails("main worktree");
    for (name, reason) in [("main", "already exists"), ("taken", "already exists"), ("a b", "not a valid")] {
        s.vibe_in(&tree, &["rename", name]).fails(reason);
    }
    let tree = s.vibe_in(&tree, &["rename", "b"]).ok().moved_to();
    s.git_in(&tree, &["push", "-q", "origin", "b"]);
    s.vibe_in(&tree, &["rename", "c"]).fails("already pushed to origin");
}

#[test]
fn a_failed_move_rolls_the_branch_back() {
    let s = Sandbox::new();
    let tree = s.start("a");
    write(s.root.join("file"), "");
    s.configure("[worktree]\npath = '../file/{branch}'\n");
    s.vibe_in(&tree, &["rename", "b"]).fails("cannot move").stays();
    assert_eq!(s.git_in(&tree, &["status", "-sb"]), "## a");
    assert_eq!((s.has_branch("b"), s.git(&["config", "branch.a.vibebase"]).as_str()), (false, "refs/heads/main"));
}
