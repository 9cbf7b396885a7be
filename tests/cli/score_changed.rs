use std::path::{Path, PathBuf};

use crate::score::{aws_key, issues};
use crate::support::*;

/// A repository with faults of its own, and a worktree.
fn inherited_faults() -> (Sandbox, PathBuf) {
    let s = Sandbox::new();
    write(s.repo.join("big.js"), "x();\n".repeat(601));
    write(s.repo.join("lib.js"), "");
    s.commit(&s.repo, "old.js", &format!("import './lib';\nimport './gone';\n// TODO old\nkey = '{}';\n", aws_key()));
    let tree = s.start("a");
    (s, tree)
}

fn added(s: &Sandbox, dir: &Path) -> Vec<String> {
    issues(&s.vibe_in(dir, &["score", "--changed", "--json"]).ok().json())
}

#[test]
fn only_what_the_worktree_added_is_reported() {
    let cases: [(&str, &[&str]); 9] = [
        ("true", &[]),
        ("for f in old.js big.js; do perl -pi -e 'print qq(shifted();\\n) if $. == 1' $f; done; touch lib.js", &[]),
        ("git mv old.js moved.js; echo 'more();' >>moved.js; git commit -qam move", &[]),
        ("mv old.js moved.js; perl -ni -e 'print if $. > 200' big.js", &[]),
        ("echo '// TODO new' >>old.js; git commit -qam todo", &["markers old.js:5"]),
        ("echo '// TODO old' >>old.js", &["markers old.js:5"]),
        ("rm lib.js", &["broken-import old.js:1"]),
        ("mkdir sub; seq 301 >sub/new.py", &["file-large sub/new.py:301"]),
        ("cd ../repo; echo '// TODO theirs' >lib.js; git commit -qam later", &[]),
    ];
    for (change, expected) in cases {
        let (s, tree) = inherited_faults();
        s.sh(&tree, change);
        assert_eq!(added(&s, &tree), expected, "{change}");
    }
}

#[test]
fn on_the_default_branch_it_is_the_uncommitted_work_and_it_needs_a_repository() {
    let (s, _) = inherited_faults();
    write(s.repo.join("sub/new.js"), "// mock for now");
    assert_eq!(added(&s, &s.repo), ["placeholder-stub sub/new.js:1"]);
    assert_eq!(added(&s, &s.repo.join("sub")), ["no-tests", "placeholder-stub new.js:1"]);
    s.vibe_in(&s.home, &["score", "--changed"]).fails("not in a git repository");
}

#[test]
fn list_shows_it_and_caches_it_by_content() {
    let (s, tree) = inherited_faults();
    let scored = |options: &[&str]| {
        let outcome = s.vibe(&[&["list", "--score", "--json", "-V", "--base", "main"], options].concat()).ok();
        (outcome.json()[0]["score"].as_u64().unwrap(), outcome.stderr.contains("diff-index"))
    };
    write(tree.join("lib.js"), "// TODO");
    assert_eq!([scored(&[]), scored(&[]), scored(&["--refresh"])], [(99, true), (99, false), (99, true)]);
    write(tree.join("lib.js"), "// DONE");
    assert_eq!(scored(&[]), (100, true));
    s.vibe(&["list", "--score"]).ok().prints("SCORE");
    assert!(s.row("a").get("score").is_none());
}
