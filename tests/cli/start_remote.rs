//! Which commit a start takes when a remote is involved.

use std::path::{Path, PathBuf};

use crate::support::*;

/// The sandbox's repository is the remote, with a branch `theirs`; returns a clone of it.
fn clone(s: &Sandbox, options: &str) -> PathBuf {
    s.sh(&s.repo, "git switch -qc theirs; git commit -q --allow-empty -m theirs; git switch -q main");
    s.sh(&s.root, &format!("git clone -q {options} file://$PWD/repo app"));
    s.root.join("app")
}

fn advance(s: &Sandbox, branch: &str) {
    s.sh(&s.repo, &format!("git switch -q {branch}; git commit -q --allow-empty -m more; git switch -q main"));
}

#[track_caller]
fn assert_at(s: &Sandbox, tree: &Path, remote_branch: &str) {
    assert_eq!(s.git_in(tree, &["rev-parse", "HEAD"]), s.git(&["rev-parse", remote_branch]));
}

#[test]
fn a_name_with_its_remote_means_the_remotes_branch() {
    let s = Sandbox::new();
    let app = clone(&s, "");
    for name in ["origin/theirs", "remotes/origin/theirs", "refs/remotes/origin/theirs"] {
        let tree = s.vibe_in(&app, &["start", name]).ok().says("tracking origin/theirs").moved_to();
        assert_eq!(tree, s.root.join("app-theirs"));
        assert_at(&s, &tree, "theirs");
        assert_eq!(s.vibe_in(&app, &["start", name]).ok().moved_to(), tree);
        s.vibe_in(&app, &["undo", "-y"]).ok();
    }
    assert_eq!(s.vibe_in(&app, &["start", "origin/HEAD"]).ok().moved_to(), app);
    s.vibe_in(&app, &["start", "origin/absent"]).fails("no branch 'absent'");
    s.vibe_in(&app, &["start", "origin/absent", "--base", "main"]).fails("no branch 'absent'");
    let own = s.vibe_in(&app, &["start", "own"]).ok().moved_to();
    s.vibe_in(&own, &["rename", "origin/theirs"]).fails("mistaken");
    assert_eq!(s.git_in(&app, &["for-each-ref", "refs/heads/origin"]), "");

    s.git_in(&app, &["remote", "add", "alice", "../repo"]);
    s.vibe_in(&app, &["start", "alice/new"]).fails("from alice");
    s.vibe_in(&app, &["start", "alice/new", "--base", "HEAD"]).ok().says("the new branch alice/new");
}

#[test]
fn a_local_branch_of_that_name_is_fast_forwarded_if_it_only_lags_and_refused_if_it_is_other_work() {
    let s = Sandbox::new();
    let app = clone(&s, "");
    advance(&s, "theirs");
    let before = s.sh(&app, "git branch -q theirs origin/theirs; git fetch -q; git rev-parse theirs");
    assert_at(&s, &s.vibe_in(&app, &["start", "origin/theirs"]).ok().says("fast-forwarded").moved_to(), "theirs");
    s.vibe_in(&app, &["undo", "-y"]).ok();
    assert_eq!(s.git_in(&app, &["rev-parse", "theirs"]), before);

    let own = s.sh(&app, "git branch -f theirs $(git commit-tree -p theirs -m own HEAD^{tree}); git rev-parse theirs");
    let tree = s.vibe_in(&app, &["start", "origin/theirs"]).ok().moved_to();
    assert_eq!(s.git_in(&tree, &["rev-parse", "HEAD"]), own);
    s.git_in(&app, &["branch", "--unset-upstream", "theirs"]);
    s.vibe_in(&app, &["start", "origin/theirs"]).fails("is not origin/theirs").stays();

    advance(&s, "main");
    s.sh(&app, "git remote add upstream ../repo; git fetch -q upstream");
    s.vibe_in(&app, &["start", "upstream/main"]).fails("--base upstream/main");
}

#[test]
fn a_fetched_branch_starts_in_a_single_branch_or_bare_clone_and_can_pull() {
    for options in ["--single-branch", "--depth 1", "--bare --single-branch"] {
        for (refspec, name) in
            [("theirs", "theirs"), ("theirs", "origin/theirs"), ("theirs:refs/remotes/origin/theirs", "theirs")]
        {
            let s = Sandbox::new();
            let app = clone(&s, options);
            s.git_in(&app, &["fetch", "-q", "origin", refspec]);
            let tree = s.vibe_in(&app, &["start", name]).ok().moved_to();
            assert_at(&s, &tree, "theirs");
            advance(&s, "theirs");
            s.git_in(&tree, &["pull", "-q", "--ff-only"]);
            assert_at(&s, &tree, "theirs");
        }
    }
}
