//! After a kill or a full disk, running the command again finishes it, and `undo` takes it back.

use std::path::PathBuf;

use crate::support::kill::Moment;
use crate::support::*;

const WORK: &str =
    "echo staged >file.txt; git add file.txt; echo later >>file.txt; mkdir d; echo u >d/new; git rm -q gone";

/// Kills the command at every `stride`th point, and checks both ways out. It runs in the first of `dirs` that exists.
fn kill_throughout(s: &Sandbox, dirs: &[&str], args: &[&str], stride: usize) {
    let dir = || dirs.iter().map(|dir| s.root.join(dir)).find(|dir| dir.exists()).unwrap();
    // So that nothing else can be undone.
    s.vibe(&["trash", "--empty", "--yes"]).ok();
    let before = s.whole_state(&s.repo);
    s.vibe_in(&dir(), args).ok();
    let after = s.whole_state(&s.repo);
    s.vibe(&["undo", "--yes"]).ok();

    for point in (1..).step_by(stride) {
        if s.kill(&dir(), args, Moment::AtGit(point)).code.is_some() {
            assert!(point > 6);
            break;
        }
        s.vibe(&["undo", "--yes"]);
        assert_eq!(s.whole_state(&s.repo), before, "undo after a kill at {point}");

        s.kill(&dir(), args, Moment::AtGit(point));
        s.vibe_in(&dir(), args).ok();
        assert_eq!(s.whole_state(&s.repo), after, "a second run after a kill at {point}");
        if s.kill(&s.repo, &["undo", "--yes"], Moment::AtGit(point)).code.is_none() {
            s.vibe(&["undo", "--yes"]).ok();
        }
        assert_eq!(s.whole_state(&s.repo), before, "a second undo after a kill at {point}");
    }
    s.git(&["fsck", "--no-dangling"]);
}

fn with_worktree() -> (Sandbox, PathBuf) {
    let s = Sandbox::new();
    s.commit(&s.repo, "gone", "x");
    let tree = s.start("feat/a");
    (s, tree)
}

#[test]
fn carry() {
    let (s, _) = with_worktree();
    s.sh(&s.repo, WORK);
    kill_throughout(&s, &["repo"], &["start", "b", "--carry"], 3);
}

#[test]
fn rename() {
    let (s, tree) = with_worktree();
    s.vibe_in(&tree, &["start", "child"]).ok();
    s.sh(&tree, WORK);
    kill_throughout(&s, &["repo-b", "repo-feat-a"], &["rename", "b"], 1);
}

#[test]
fn overwrite() {
    let (s, tree) = with_worktree();
    s.sh(&tree, WORK);
    kill_throughout(&s, &["repo"], &["start", "feat-a", "--force"], 3);
}

#[test]
fn prune() {
    let s = Sandbox::new();
    for name in ["a", "b"] {
        s.commit(&s.start(name), name, "x");
        s.git(&["merge", "-q", name]);
    }
    kill_throughout(&s, &["repo"], &["prune", "--yes", "--delete-branch"], 5);
}

/// Kills vibe just before the first run of git whose arguments match the shell pattern.
fn kill_at(s: &Sandbox, args: &[&str], pattern: &str) {
    let (git, pattern) = (which::which("git").unwrap(), pattern.replace(' ', "*"));
    let shim = s.stand_in(
        "git",
        &format!(r#"case "$*" in {pattern}) kill -9 $PPID; exit 1;; esac; exec {} "$@""#, git.display()),
    );
    assert_eq!(s.vibe(args).code, None);
    std::fs::remove_file(shim).unwrap();
}

#[test]
fn changes_leave_one_worktree_only_while_the_other_has_them() {
    let (s, tree) = with_worktree();
    s.sh(&s.repo, "echo precious >file.txt; git add file.txt");
    let carry = ["start", "feat/a", "--carry"];
    kill_at(&s, &carry, "*/repo-feat-a*--refresh");
    s.git_in(&tree, &["reset", "-q", "--hard"]);
    s.vibe(&carry).ok();
    assert_eq!((read(tree.join("file.txt")).as_str(), s.dirty_count(&s.repo)), ("precious\n", 0));

    kill_at(&s, &["undo", "-y"], "*--refresh");
    s.git(&["reset", "-q", "--hard"]);
    s.vibe(&["undo", "-y"]).ok();
    assert_eq!((read(s.repo.join("file.txt")).as_str(), s.dirty_count(&tree)), ("precious\n", 0));

    kill_at(&s, &carry, "*/repo-feat-a*--refresh");
    s.vibe(&["clean", "feat/a", "--purge", "--force"]).ok();
    assert_eq!(read(s.repo.join("file.txt")), "precious\n");
    assert_eq!(read(s.vibe(&carry).ok().moved_to().join("file.txt")), "precious\n");
}

#[test]
fn what_can_no_longer_be_finished_is_given_up() {
    for meanwhile in ["git switch -q a", "git branch -qD a; vibe start other"] {
        let s = Sandbox::new();
        kill_at(&s, &["start", "a"], "*worktree add*");
        s.sh(&s.repo, meanwhile);
        assert_eq!(s.git_in(&s.start("a"), &["status", "-sb"]), "## a");
    }
}

#[test]
fn git_does_not_prune_a_worktree_that_is_half_moved() {
    let s = Sandbox::new();
    s.add_submodule();
    let tree = s.start("a");
    s.sh(&tree, "git submodule -q update --init; git -C sub commit -q --allow-empty -m precious");
    let before = (s.state_of(&tree), s.state_of(&tree.join("sub")));
    kill_at(&s, &["clean", "a", "-f"], "*core.worktree ../*");
    assert!(!tree.exists());
    s.git(&["worktree", "prune"]);
    s.vibe(&["restore"]).ok();
    assert_eq!((s.state_of(&tree), s.state_of(&tree.join("sub"))), before);
    assert!(!s.git(&["worktree", "list"]).contains("locked"));
}

#[test]
fn only_the_same_flags_finish_it() {
    let (s, _) = with_worktree();
    kill_at(&s, &["clean", "feat/a", "--delete-branch"], "*update-ref -d refs/heads*");
    s.vibe(&["clean", "feat/a", "--keep-branch"]).ok();
    assert!(s.has_branch("feat/a"));
    s.vibe(&["clean", "feat/a", "--delete-branch"]).ok().says("had yet to delete the branch");
    assert!(!s.has_branch("feat/a"));
}

#[test]
fn an_interrupted_scratch_goes_on_under_its_first_name() {
    let (s, _) = with_worktree();
    s.sh(&s.repo, WORK);
    kill_at(&s, &["scratch", "--carry"], "*/repo update-index*");
    let tree = s.vibe(&["scratch", "--carry"]).ok().says("Carried over 3").moved_to();
    assert_eq!((s.dirty_count(&tree), s.dirty_count(&s.repo), s.names(&[]).len()), (3, 0, 3));
}

#[test]
fn a_full_disk_at_any_point_of_a_carry() {
    let script = r#"mkdir ../disk; mount -t tmpfs -o size=2m none ../disk; git clone -q . ../disk/r; cd ../disk/r
        seq 3000 >file.txt; git add file.txt; seq 4000 >file.txt; seq 5000 >new
        state() { git -C $1 status -s; git -C $1 show :file.txt | cat - $1/file.txt $1/new | cksum; }
        before=$(state .); failed=0
        for free in $(seq 0 12 240); do
          cat /dev/zero >../filler 2>/dev/null || truncate -s -${free}K ../filler
          vibe start b --carry >/dev/null 2>&1 || failed=$((failed + 1))
          rm ../filler
          vibe start b --carry >/dev/null; test "$(state ../r-b)" = "$before"; test -z "$(git status -s)"
          while [ -e ../r-b ]; do vibe undo --yes; done
          test "$(state .)" = "$before"; vibe trash --empty --yes
        done
        git fsck --no-dangling; test $failed -gt 5; test $failed -lt 21"#;
    if let Some(outcome) = Sandbox::new().with_own_mounts(script) {
        outcome.ok();
    }
}

/// A stack whose base has moved. Commits are made at a fixed time, so that a second run gives the same ones.
fn with_stack() -> Sandbox {
    let s = Sandbox::new();
    s.stand_in(
        "git",
        &format!(
            "GIT_AUTHOR_DATE='@1 +0000' GIT_COMMITTER_DATE='@1 +0000' exec {} \"$@\"",
            which::which("git").unwrap().display()
        ),
    );
    let parent = s.branch("a", &["a"]);
    s.branch_from(&parent, "child", &["c"]);
    s.commit(&s.repo, "file.txt", "two\n");
    s
}

#[test]
fn sync() {
    kill_throughout(&with_stack(), &["repo"], &["sync", "--all"], 17);
}

#[test]
fn merge() {
    let s = with_stack();
    s.sh(&s.repo, "echo mine >untracked; echo staged >>.gitignore; git add .gitignore");
    kill_throughout(&s, &["repo"], &["merge", "a"], 13);
}

#[test]
fn squash() {
    kill_throughout(&with_stack(), &["repo"], &["merge", "a", "--squash"], 23);
}

#[test]
fn sync_by_git() {
    let s = with_stack();
    s.git_hook("post-rewrite", "true");
    kill_throughout(&s, &["repo"], &["sync", "--all"], 7);
}

#[test]
fn squash_by_git() {
    let s = with_stack();
    s.git_hook("pre-commit", "true");
    kill_throughout(&s, &["repo"], &["merge", "a", "--squash"], 11);
}
