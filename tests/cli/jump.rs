use serde_json::Value;

use crate::support::pty::Terminal;
use crate::support::*;

#[test]
fn exact_then_word_boundary_then_substring_then_fuzzy() {
    let s = Sandbox::new();
    for branch in ["feat/login", "log", "fix/catalog", "fix/dialog-box", "機能/検索"] {
        s.start(branch);
    }
    let cases = [
        ("log", "log"),
        ("LOGI", "feat-login"),
        ("box", "fix-dialog-box"),
        ("tal", "fix-catalog"),
        ("feli", "feat-login"),
        ("検", "機能-検索"),
        ("repo-log", "log"),
    ];
    for (query, directory) in cases {
        assert_eq!(s.vibe(&["jump", query]).ok().moved_to(), s.root.join(format!("repo-{directory}")), "{query}");
    }
}

#[test]
fn ties_are_offered_by_recent_use_or_listed_in_an_error() {
    let s = Sandbox::new();
    let (a, b) = (s.start("fix/a"), s.start("fix/b"));
    s.vibe(&["jump", "fix"]).fails("fix/b\n  fix/a").stays();
    s.vibe(&["jump"]).fails("fix/b");
    assert_eq!(s.answering(&s.repo, &["jump", "fix"], "2\n").ok().says("Please select").moved_to(), a);
    assert_eq!(s.answering(&s.repo, &["jump", "fix"], "2\n").ok().moved_to(), b);
    s.answering(&s.repo, &["jump", "fix"], "3\n").ok().says("Cancelled").stays();
}

#[test]
fn no_match_offers_start() {
    let s = Sandbox::new();
    s.vibe(&["jump", "new"]).fails("vibe start new");
    s.answering(&s.repo, &["jump", "new"], "n\n").ok().says("Cancelled").stays();
    let tree = s.answering(&s.repo, &["jump", "new"], "y\n").ok().moved_to();
    std::fs::remove_dir_all(tree).unwrap();
    s.vibe(&["jump", "new"]).fails("missing");
}

#[test]
fn dash_goes_back_and_the_subdirectory_is_kept_where_it_exists() {
    let s = Sandbox::new();
    s.vibe(&["jump", "-"]).fails("no previous");
    s.commit(&s.repo, "src/lib/x", "");
    let (a, b) = (s.start("a"), s.start("b"));
    write(a.join("only/here"), "");
    assert_eq!(s.vibe_in(&a.join("src/lib"), &["jump", "b"]).moved_to(), b.join("src/lib"));
    assert_eq!(s.vibe_in(&b, &["jump", "-"]).moved_to(), a);
    assert_eq!(s.vibe_in(&a.join("only"), &["jump", "-"]).moved_to(), b);
    assert_eq!(s.vibe_in(&b.join("src"), &["home"]).moved_to(), s.repo.join("src"));
    assert_eq!(s.vibe(&["jump", "-"]).moved_to(), b);
}

#[test]
fn the_originals_history_file_is_read_and_kept_to_fifty() {
    let s = Sandbox::new();
    let trees = ["x1", "x2"].map(|name| s.add_worktree(name, &[]));
    let visit = |path: String| serde_json::json!({"branch": "b", "path": path, "timestamp": 1_700_000_000_000_u64});
    let visits: Vec<_> =
        [trees[1].display().to_string()].into_iter().chain((0..49).map(|n| format!("/other/{n}"))).map(visit).collect();
    let file = s.settings_file().with_file_name("mru.json");
    write(&file, Value::from(visits).to_string());
    assert_eq!(s.answering(&s.repo, &["jump", "x"], "2\n").moved_to(), trees[0]);
    let visits: Vec<Value> = serde_json::from_str(&read(&file)).unwrap();
    assert_eq!(
        (visits.len(), &visits[0]["branch"], &visits[1]["timestamp"]),
        (50, &"x1".into(), &1_700_000_000_000_u64.into())
    );
}

#[test]
fn the_picker_filters_by_cached_summary_and_leaves_the_terminal_sound() {
    let s = Sandbox::new();
    let (a, b) = (s.start("scratch/1"), s.start("scratch/2"));
    s.configure(
        r#"summary.command = '''echo x >>~/runs; echo '{"scratch/1": "Fix the button", "scratch/2": "New cache"}' '''"#,
    );
    s.list(&[]);
    let open = || {
        let terminal = Terminal::open(
            &s,
            &s.repo,
            80,
            &["bash", "-c", "vibe jump; code=$?; stty -a | grep -o ' icanon'; exit $code"],
        );
        terminal.expect("STATUS").expect("> scratch/2").expect("3 of 3");
        terminal
    };
    let mut terminal = open();
    terminal.press("\x1b[B").expect("> scratch/1").press("\x1b");
    assert_eq!(terminal.exits(0), "Cancelled.\n icanon");
    let mut terminal = open();
    terminal.press("\x03");
    assert_eq!(terminal.exits(130), " icanon");
    let mut terminal = open();
    terminal.press("zz").expect("0 of 3").press("\r\x15\r");
    assert!(terminal.exits(0).starts_with(&format!("cd '{}'", b.display())));
    let mut terminal = open();
    terminal.press("buttom\x7fn").expect("Jump to: button").expect("1 of 3").press("\r");
    assert!(terminal.exits(0).starts_with(&format!("cd '{}'", a.display())));
    assert_eq!(read(s.home.join("runs")), "x\n");
}

#[test]
fn the_picker_previews_the_selected_worktrees_state_commits_and_files() {
    let s = Sandbox::new();
    let (a, b) = (s.start("a"), s.start("b"));
    s.commit(&a, "file.txt", "a\n");
    s.commit(&s.repo, "file.txt", "main\n");
    s.sh(&b, "for n in $(seq 20); do echo $n >f$n; git add .; git commit -qm \"Add $n\"; done; touch $'odd\\n\\e[2J'");
    let commit = |name: &str| s.git(&["log", "-1", "--abbrev=7", "--format=%h %s", name]);

    let mut terminal = Terminal::with_size(&s, &s.repo, (20, 70), &[VIBE, "jump"]);
    let screen = terminal.expect("  ready to merge into main, +20 -0, 1 commit behind").expect("?? odd").screen();
    let preview: Vec<_> = screen.lines().skip(8).collect();
    assert_eq!(
        preview[..3],
        ["  Commits (4 of 20)", &format!("    {}", commit("b")), &format!("    {}", commit("b~"))]
    );
    assert_eq!(preview[5..7], ["  Changed by its commits (4 of 20)", "     A f1"]);
    assert!(screen.starts_with("Jump to:") && screen.lines().count() == 20, "{screen}");

    terminal.press("\x1b[B").expect("  conflicts with main, +1 -1").expect(&commit("a")).expect(" M file.txt");
    terminal.press("\x1b[B").expect("Newest commits").expect(&commit("main")).press("\x1b");
    assert_eq!(terminal.exits(0), "Cancelled.");
    assert!(contents(&s.root.join("tmp")).is_empty());
}
