//! What git and its extensions need before a new worktree can be used.

use crate::support::*;

#[test]
fn a_failing_post_checkout_hook_is_reported_and_the_setup_goes_on() {
    let s = Sandbox::new();
    write(s.repo.join(".env"), "x");
    s.script(&s.repo.join(".git/hooks/post-checkout"), "echo needs-$((1+1)) >&2; test -e installed.log");
    s.configure("[copy]\nfiles = '.env'\n[hooks]\npost_start = 'echo ran >>installed.log'\n");
    let tree = s.vibe(&["start", "a", "-q"]).fails("post-checkout").says("needs-2").moved_to();
    s.vibe(&["start", "a"]).ok();
    assert!(read(tree.join("installed.log")) == "ran\n" && tree.join(".env").exists());
}

#[test]
fn a_bare_repository_with_per_worktree_config_gets_a_working_worktree() {
    let s = Sandbox::new();
    s.sh(&s.root, "git clone -q --bare repo app.git; git -C app.git config extensions.worktreeConfig true");
    let tree = s.vibe_in(&s.root.join("app.git"), &["start", "main"]).ok().moved_to();
    assert!(read(tree.join("file.txt")) == "one\n" && s.dirty_count(&tree) == 0);
    assert_eq!(s.sh(&s.root, "git -C app.git rev-parse --is-bare-repository"), "true");
}

#[test]
fn git_crypt_works_through_a_worktrees_whole_life() {
    if !have("git-crypt") {
        return;
    }
    let s = Sandbox::new();
    s.sh(&s.repo, "git-crypt init; git-crypt init -k team");
    s.commit(&s.repo, ".gitattributes", "secret filter=git-crypt diff=git-crypt\nshared filter=git-crypt-team\n");
    s.commit(&s.repo, "secret", "password\n");
    s.commit(&s.repo, "shared", "token\n");
    let tree = s.vibe_in(&s.start("first"), &["start", "a"]).ok().moved_to();
    assert_eq!(s.sh(&tree, "cat secret shared; git status -s"), "password\ntoken");
    s.commit(&tree, "secret", "changed\n");
    assert!(s.git(&["cat-file", "blob", "a:secret"]).starts_with("\0GITCRYPT"));

    let tree = s.vibe_in(&tree, &["rename", "b"]).ok().moved_to();
    s.sh(&tree, "touch secret notes");
    s.vibe(&["clean", "-f", "b"]).ok();
    s.age_the_trash();
    s.vibe(&["trash", "--expire"]).ok().never_says("Warning");
    s.vibe(&["restore", "b"]).ok();
    assert_eq!(s.sh(&tree, "rm notes; touch secret; cat secret shared; git status -s"), "changed\ntoken");
    assert_eq!(s.sh(&s.repo, "cat secret; git status -s"), "password");
}
