use crate::support::*;

const CHANGES: &str = "echo staged >file.txt; git add file.txt; echo unstaged >>file.txt; git mv moved renamed; rm deleted
                       echo n >'new *'; git add 'new *'; mkdir -p d/e; echo u >d/e/untracked; ln -s nowhere link; echo i >.env";

fn with_changes() -> Sandbox {
    let s = Sandbox::new();
    s.sh(&s.repo, "seq 9 >moved; echo d >deleted; echo h >hidden; git add -A; git commit -qm files");
    s.sh(&s.repo, "git update-index --assume-unchanged hidden; echo mine >hidden");
    s.sh(&s.repo, CHANGES);
    s
}

fn state(s: &Sandbox, dir: &std::path::Path) -> String {
    s.sh(dir, "git status -s -uall; git diff; git diff --cached; git stash list")
}

#[test]
fn staged_unstaged_and_untracked_changes_move() {
    for existing in [false, true] {
        let s = with_changes();
        if existing {
            s.start("a");
        }
        let before = state(&s, &s.repo);
        let tree = s.vibe(&["start", "a", "--carry"]).ok().says("Carried over 7 changed files").moved_to();
        assert_eq!((state(&s, &tree), state(&s, &s.repo).as_str()), (before, ""));
        assert_eq!(s.sh(&s.repo, "cat .env hidden; ls"), "i\nmine\ndeleted\nfile.txt\nhidden\nmoved");
    }
}

#[test]
fn changes_that_do_not_apply_stay_where_they_were() {
    for obstacle in ["echo other >file.txt", "git rm -q file.txt", "mkdir -p d/e; touch d/e/untracked", "ln -s /tmp d"]
    {
        let s = with_changes();
        s.sh(&s.start("other"), &format!("{obstacle}; git add -A; git commit -qm obstacle"));
        let before = (state(&s, &s.repo), contents(&s.repo));
        let tree =
            s.vibe(&["start", "a", "--base", "other", "--carry"]).fails("cannot carry").says("untouched").moved_to();
        assert_eq!((state(&s, &s.repo), contents(&s.repo)), before);
        assert_eq!(state(&s, &tree), "", "{obstacle}");
    }
}

#[test]
fn nothing_to_carry_is_no_error_and_a_dirty_target_is_refused() {
    let s = Sandbox::new();
    let tree = s.vibe(&["start", "a", "--carry"]).ok().says("no uncommitted changes").moved_to();
    write(tree.join("file.txt"), "theirs");
    write(s.repo.join("file.txt"), "mine");
    s.vibe(&["start", "a", "--carry"]).fails("of its own");
    assert_eq!([read(tree.join("file.txt")), read(s.repo.join("file.txt"))], ["theirs", "mine"]);
}

#[test]
fn a_file_added_by_intent_moves_as_an_untracked_one() {
    for (more, expected) in [("true", "?? new"), ("rm file.txt", " D file.txt\n?? new")] {
        let s = Sandbox::new();
        s.sh(&s.repo, &format!("cp file.txt new; git add -N new; {more}"));
        let tree = s.vibe(&["start", "a", "--carry"]).ok().moved_to();
        assert_eq!((s.git_in(&tree, &["status", "-s"]).as_str(), s.dirty_count(&s.repo)), (expected, 0));
        assert_eq!(read(tree.join("new")), "one\n");
    }
}
