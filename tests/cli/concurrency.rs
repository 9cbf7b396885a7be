use crate::support::*;

fn all_at_once(calls: impl Iterator<Item = Call>) -> Vec<Outcome> {
    calls.map(Call::spawn).collect::<Vec<_>>().into_iter().map(|child| Outcome::of(child).ok()).collect()
}

#[test]
fn sixteen_starts_and_cleans_and_restores() {
    let s = Sandbox::new();
    s.add_remote("origin");
    let each =
        |args: &[&str]| all_at_once((0..16).map(|number| s.call(&s.repo, &[args, &[&format!("b{number}")]].concat())));
    let assert_all_there = || {
        assert_eq!(s.names(&["--clean"]).len(), 17);
        assert_eq!(
            s.git(&["for-each-ref", "--format=%(upstream:short)", "refs/heads/b*"]),
            ["origin/main"; 16].join("\n")
        );
    };
    each(&["start", "--base", "origin/main", "--track"]);
    assert_all_there();
    each(&["clean", "--delete-branch"]);
    assert_eq!(s.git(&["branch"]), "* main");
    each(&["restore"]);
    assert_all_there();
}

#[test]
fn simultaneous_starts_of_one_branch_share_one_worktree_and_one_setup() {
    let s = Sandbox::new();
    s.configure("[hooks]\npost_start = 'echo ran >>~/log'\n");
    let outcomes = all_at_once((0..8).map(|_| s.call(&s.repo, &["start", "a"])));
    assert!(outcomes.iter().all(|outcome| outcome.moved_to() == s.root.join("repo-a")));
    assert_eq!(read(s.home.join("log")), "ran\n");
}

#[test]
fn sixteen_trusts_keep_all_sixteen() {
    let s = Sandbox::new();
    let repos: Vec<_> = (0..16).map(|number| s.root.join(format!("r{number}"))).collect();
    s.sh(&s.root, "for n in {0..15}; do git init -q r$n; echo \"# $n\" >r$n/.vibe.toml; done");
    all_at_once(repos.iter().map(|repo| s.call(repo, &["trust"])));
    assert_eq!(read(s.settings_file()).matches("repoRoot").count(), 16);
}

#[test]
fn no_lock_is_held_during_a_checkout_or_a_hook() {
    let s = Sandbox::new();
    s.git(&["branch", "plain"]);
    s.commit(&s.repo, ".gitattributes", "file.txt filter=nested\n");
    s.stand_in("inner", "cd ~/../repo; vibe start plain --no-hooks >&2 && vibe clean plain >&2 && echo ok >>~/log");
    s.git(&["config", "filter.nested.smudge", "inner; cat"]);
    s.configure("[hooks]\npre_start = 'inner'\npost_start = 'inner'\n");
    s.start("outer");
    assert_eq!(read(s.home.join("log")), "ok\nok\nok\n");
}
