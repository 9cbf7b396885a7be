//! A branch's record of its base and start, when its parent goes.

use crate::support::*;

#[test]
fn deleting_a_squashed_parent_gives_its_child_the_parents_base_and_undo_takes_that_back() {
    for command in [&["prune", "--delete-branch", "--yes"][..], &["clean", "parent", "--delete-branch"]] {
        let s = Sandbox::new();
        let parent = s.branch("parent", &["p1", "p2"]);
        s.branch_from(&parent, "child", &["c"]);
        let start = s.tip("parent");
        assert_eq!(s.git(&["config", "branch.child.vibestart"]), start);
        // As the first release wrote it.
        s.git(&["config", "--unset", "branch.child.vibestart"]);
        s.sh(&parent, "git branch by-git; git worktree add -q ../by-git by-git; cd ../by-git; touch g; git add g; git commit -qm own");
        s.squash_into_main("parent");
        let before = s.whole_state(&s.repo);

        s.vibe(command).ok();
        assert!(!s.has_branch("parent"));
        for child in ["child", "by-git"] {
            assert_eq!(s.git(&["config", &format!("branch.{child}.vibebase")]), "refs/heads/main");
            assert_eq!(s.git(&["config", &format!("branch.{child}.vibestart")]), start);
        }
        s.vibe(&["undo", "--yes"]).ok();
        assert_eq!(s.whole_state(&s.repo), before);
    }
}

#[test]
fn a_pruned_parents_work_is_not_scored_as_the_childs() {
    let s = Sandbox::new();
    let parent = s.branch("parent", &["p"]);
    s.commit(&parent, "app.js", "import './missing.js';\n");
    let child = s.branch_from(&parent, "child", &["c"]);
    let findings = |tree| s.vibe_in(tree, &["score", "--changed", "--json"]).json()["issues"].to_string();
    assert!(findings(&parent).contains("broken-import"));
    s.squash_into_main("parent");
    s.vibe(&["prune", "--delete-branch", "--yes"]).ok();
    assert_eq!(findings(&child), "[]");
}
