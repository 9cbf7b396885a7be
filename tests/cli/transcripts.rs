//! What users see from the main commands, as whole transcripts. After a change of wording, review the new text with
//! `cargo insta review`, or accept it with `INSTA_UPDATE=always cargo test --test cli transcripts`.

use regex::Regex;

use crate::support::*;

/// Runs each line in bash. The result shows each `vibe` command with its output and, unless that is 0, its exit code.
fn transcript(s: &Sandbox, script: &str) -> String {
    let mut shell = "commit() { echo \"${2:-$1}\" >\"$1\"; git add \"$1\"; git commit -qm \"Write $1\"; }\n".to_owned();
    for line in script.lines().map(str::trim).filter(|line| !line.is_empty()) {
        if line.starts_with("vibe ") {
            shell += &format!("echo '$ {line}'; {line} 2>&1 || echo \"[exit code $?]\"; echo\n");
        } else {
            shell += &format!("{{ {line}; }} >/dev/null 2>&1\n");
        }
    }
    let mut text = s.sh(&s.repo, &shell).replace(s.root.to_str().unwrap(), "");
    let what_varies = [
        (r"\b[0-9a-f]{40}\b", "<commit>"),
        (r"\b[0-9a-f]{7}\b", "<id>"),
        (r"\b1m ", "now"),
        (r"PATH +", "PATH  "),
        (r"(?m) +$", ""),
    ];
    for (pattern, replacement) in what_varies {
        text = Regex::new(pattern).unwrap().replace_all(&text, replacement).into_owned();
    }
    text
}

#[test]
fn starting_listing_and_cleaning() {
    let script = "
        vibe start feat/login
        vibe start feat/login
        vibe start fix/crash --base main --dry-run
        vibe start bad..name
        cd ../repo-feat-login; commit login; echo draft >notes; cd ../repo
        vibe list --sort name
        vibe list --long --sort name
        vibe diff login --stat
        vibe jump login
        vibe jump nowhere
        vibe clean feat/login
        rm ../repo-feat-login/notes
        vibe clean feat/login --delete-branch
        vibe restore feat/login
        vibe undo --yes";
    insta::assert_snapshot!(transcript(&Sandbox::new(), script));
}

#[test]
fn syncing_a_stack() {
    let script = "
        command vibe start api; cd ../repo-api; commit api
        command vibe start ui; cd ../repo-ui; commit ui; cd ../repo
        command vibe start clash; cd ../repo-clash; commit file.txt ours; cd ../repo
        command vibe start dirty; echo edited >../repo-dirty/.gitignore; commit file.txt theirs
        vibe conflicts
        vibe list --tree --sort name
        vibe sync ui
        vibe sync --all --dry-run
        vibe sync --all
        vibe undo --yes
        vibe sync api --onto ui
        vibe sync ui --onto main
        vibe sync clash --resolve
        echo both >../repo-clash/file.txt
        vibe sync --continue";
    insta::assert_snapshot!(transcript(&Sandbox::new(), script));
}

#[test]
fn merging_and_pruning() {
    let script = "
        command vibe start api; cd ../repo-api; commit api; commit docs
        command vibe start ui; cd ../repo-ui; commit ui; cd ../repo
        command vibe start clash; cd ../repo-clash; commit file.txt ours; cd ../repo
        command vibe start empty; commit file.txt theirs
        vibe merge clash
        vibe merge empty
        vibe merge api ui --dry-run
        vibe merge api --squash
        vibe sync ui
        git merge ui
        vibe prune
        vibe prune --yes --delete-branch";
    insta::assert_snapshot!(transcript(&Sandbox::new(), script));
}
