use serde_json::json;

use crate::support::*;

fn paths(s: &Sandbox, args: &[&str]) -> Vec<String> {
    let answer = s.vibe(&[&["diff", "--json"], args].concat()).ok().json();
    answer["files"].as_array().unwrap().iter().map(|file| file["path"].as_str().unwrap().to_owned()).collect()
}

#[test]
fn it_is_gits_diff_of_commits_edits_and_untracked_files_and_changes_nothing() {
    for format in formats() {
        let s = Sandbox::with("repo", format);
        s.commit(&s.repo, "old", &"line\n".repeat(20));
        let tree = s.branch("a", &["src/committed"]);
        s.commit(&s.repo, "theirs", "x");
        s.sh(
            &tree,
            "echo two >>file.txt; mv old 'ne w'; echo s >staged; git add staged; echo x >a.log; printf '\\0' >bin",
        );
        let (state, objects) = (s.state_of(&tree), contents(&s.repo.join(".git/objects")));

        let shown = s.vibe(&["diff", "a"]).ok().stdout;
        let answer = s.vibe(&["diff", "a", "--json"]).ok().json();
        assert_eq!((&answer["base"], answer["patch"].as_str()), (&json!("main"), Some(shown.as_str())));
        assert_eq!(paths(&s, &["a"]), ["bin", "file.txt", "ne w", "src/committed", "staged"]);
        assert_eq!(answer["files"][0]["added"], json!(null));
        assert_eq!(
            answer["files"][2],
            json!({"path": "ne w", "old_path": "old", "status": "renamed", "added": 0, "removed": 0})
        );
        s.vibe(&["diff", "a", "--stat"]).ok().prints("5 files changed");
        assert_eq!(paths(&s, &["a", "--", "src", "*.txt"]), ["file.txt", "src/committed"]);
        let within = s.vibe_in(&tree.join("src"), &["diff", "--", "."]).ok().prints("src/committed");
        assert!(!within.stdout.contains("staged"));
        assert_eq!((s.state_of(&tree), contents(&s.repo.join(".git/objects"))), (state, objects));
        assert_eq!(shown.trim_end(), s.sh(&tree, "git add -A; git diff --cached $(git merge-base main HEAD)"));
    }
}

#[test]
fn a_parents_commits_are_never_shown_whatever_became_of_it() {
    let fates = [
        "cd ../repo-parent; echo more >>p1; git commit -qa --amend -m reworded",
        "git merge -q --squash parent; git commit -qm squashed",
        "git merge -q --squash parent; git commit -qm squashed; vibe prune -y --delete-branch",
        "git merge -q --squash parent; git commit -qm squashed; git worktree remove ../repo-parent; git branch -D parent",
        "git branch -m parent other",
        "touch m; git add m; git commit -qm m; cd ../repo-child; git merge -q main",
    ];
    let records = ["", "git config --unset branch.child.vibestart", "git config --remove-section branch.child"];
    for (fate, record) in fates.into_iter().flat_map(|fate| records.map(|record| (fate, record))) {
        let s = Sandbox::new();
        let parent = s.branch("parent", &["p1", "p2"]);
        s.branch_from(&parent, "child", &["c"]);
        s.sh(&s.repo, &format!("{record}\n{fate}"));
        assert_eq!(paths(&s, &["child"]), ["c"], "{record}; {fate}");
    }
}

#[test]
fn without_a_base_it_shows_what_is_unpushed_or_uncommitted() {
    let s = Sandbox::new();
    write(s.repo.join("new"), "x");
    assert_eq!(paths(&s, &[]), ["new"]);
    s.with_colleague();
    s.commit(&s.repo, "unpushed", "x");
    assert_eq!(paths(&s, &[]), ["new", "unpushed"]);
    s.sh(&s.repo, "git switch -q --orphan empty; echo x >first");
    assert_eq!(paths(&s, &[]), ["first"]);
    s.vibe(&["diff", "nope"]).fails("no worktree named 'nope'");
}

#[test]
fn the_eval_wrapper_runs_none_of_it() {
    let s = Sandbox::new();
    s.commit(&s.repo, "script", "touch ~/ran\nold\n");
    write(s.repo.join("script"), "touch ~/ran\nnew\n");
    s.program(&s.repo, "bash", &["-c", "eval \"$(vibe diff)\""]).run().ok().says("+new");
    assert!(!s.home.join("ran").exists());
}

#[test]
fn a_touched_file_is_no_change_and_a_rebase_under_way_hides_no_commit() {
    let s = Sandbox::new();
    let tree = s.branch("a", &["y", "z"]);
    s.sh(&tree, "touch -t 200001010000 file.txt; git rm -q --cached .gitignore");
    assert_eq!(paths(&s, &["a"]), ["y", "z"]);
    s.sh(&tree, "git reset -q; GIT_SEQUENCE_EDITOR='sed -i.bak 1s/pick/edit/' git rebase -qi main");
    assert_eq!(paths(&s, &["a"]), ["y", "z"]);
}
