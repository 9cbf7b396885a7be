//! The whole cycle of a stack, against a real Gitea server.

use serde_json::json;

use crate::support::gitea::Gitea;
use crate::support::*;

const PUSH: [&str; 4] = ["push", "b", "--stack", "--pr"];

#[test]
fn a_stack_is_pushed_fixed_squashed_synced_reordered_and_cloned() {
    let Some(gitea) = Gitea::start() else { return };
    let s = &gitea.s;
    s.commit(&s.repo, ".gitea/PULL_REQUEST_TEMPLATE.md", "## Checks, and {owner}\n");
    s.vibe(&["push"]).ok();
    let [a, b, c] = s.stack_of_three();
    s.vibe(&PUSH).ok().says("#3 c into b (opened)");
    assert_eq!(gitea.pull_requests(), "1 a>main open, 2 b>a open, 3 c>b open");
    let body = || gitea.api("me", "GET repos/me/app/pulls/2", "")["body"].as_str().unwrap().to_owned();
    assert!(
        body().starts_with("## Checks, and {owner}\n\n<!--") && body().contains("- #1\n- #2 (this one)\n- #3"),
        "{}",
        body()
    );
    s.vibe(&PUSH).ok().says("Up to date: a, b, c").never_says("updated");

    gitea.api(
        "them",
        &format!("POST repos/me/app/statuses/{}", s.tip("b")),
        r#"{"state": "failure", "context": "test"}"#,
    );
    gitea.api("them", "POST repos/me/app/pulls/2/reviews", r#"{"event": "REQUEST_CHANGES", "body": "No"}"#);
    let pr = s.list(&["--pr"]).into_iter().find(|row| row["name"] == "b").unwrap()["pr"].clone();
    assert_eq!((&pr["ci"], &pr["review_decision"]), (&json!("failing"), &json!("changes_requested")));

    // The reviewer's fix never reaches this clone before the squash.
    s.sh(&gitea.colleague, "git fetch -q; git switch -q a; echo fixed >a; git commit -qam fix; git push -q 2>&1");
    let fix = s.git_in(&gitea.colleague, &["rev-parse", "HEAD"]);
    eventually("Gitea's look at the push", || s.git(&["ls-remote", "origin", "refs/pull/1/head"]).contains(&fix));
    let squash = json!({"Do": "squash", "delete_branch_after_merge": true, "MergeTitleField": "Other", "MergeMessageField": "words"});
    gitea.api("them", "POST repos/me/app/pulls/1/merge", &squash.to_string());
    s.vibe(&PUSH).fails("has been merged").says("Nothing was pushed");
    s.vibe(&["sync", "--all", "--prune", "--yes"]).ok().never_says("Warning");
    assert!(!a.exists() && !s.has_branch("a"));
    assert_eq!((s.subjects("origin/main..c").as_str(), read(c.join("a")).as_str()), ("b c", "fixed\n"));
    s.vibe(&PUSH).ok().says("Force-pushed b");
    assert_eq!(gitea.pull_requests(), "1 a>main merged, 2 b>main open, 3 c>b open");
    assert!(body().contains("\n\n- #2 (this one)\n- #3"), "{}", body());

    s.vibe_in(&c, &["sync", "--onto", "main"]).ok();
    s.vibe_in(&b, &["sync", "--onto", "c"]).ok();
    s.vibe(&["push", "b", "--stack"]).fails("changed places");
    s.vibe(&PUSH).ok();
    assert_eq!(gitea.pull_requests(), "1 a>main merged, 2 b>c open, 3 c>main open");

    s.git_in(&gitea.colleague, &["fetch", "-q"]);
    s.vibe_in(&gitea.colleague, &["start", "b"]).ok();
    s.vibe_in(&gitea.colleague, &["review", &format!("{}/me/app/pulls/3", gitea.url)]).ok();
    let tree = s.vibe_in(&gitea.colleague, &["list", "--tree", "--json"]).ok().json();
    let depth_of =
        |name: &str| tree.as_array().unwrap().iter().find(|row| row["name"] == name).unwrap()["depth"].clone();
    assert_eq!([depth_of("c"), depth_of("b")], [json!(1), json!(2)]);
}

#[test]
fn forks_drafts_issues_reviews_and_closed_pull_requests() {
    let Some(gitea) = Gitea::start() else { return };
    let (s, fork) = (&gitea.s, &gitea.colleague);
    gitea.api("me", "POST repos/me/app/issues", r#"{"title": "It crashes"}"#);
    s.vibe(&["issue", "1", "--type", "fix"]).ok().says("fix/1-it-crashes");
    s.vibe(&["issue", "99"]).fails("127.0.0.1 says");

    gitea.api("them", "POST repos/me/app/forks", "{}");
    gitea.log_in_as("them");
    s.sh(
        fork,
        &format!("git remote rename origin upstream; git remote add origin {}", gitea.clone_url("them", "them/app")),
    );
    let tree = s.branch_from(fork, "feat/x#1", &["x"]);
    s.git_in(&tree, &["commit", "-q", "--amend", "-m", "@a, b=c"]);
    s.vibe_in(&tree, &["push", "--pr", "--draft"]).ok().says("to origin/feat/x#1");
    s.vibe_in(&tree, &["push", "--pr"]).ok().says("(unchanged)");
    let pr = gitea.api("me", "GET repos/me/app/pulls/2", "");
    assert_eq!((&pr["title"], &pr["head"]["repo"]["full_name"]), (&json!("WIP: @a, b=c"), &json!("them/app")));

    gitea.log_in_as("me");
    s.configure_approving_reviewer();
    s.vibe(&["review", "2", "--run", "--post"]).ok().says("Review posted");
    assert_eq!(gitea.api("me", "GET repos/me/app/pulls/2/reviews", "")[0]["state"], "APPROVED");

    gitea.api("me", "PATCH repos/me/app/pulls/2", r#"{"state": "closed"}"#);
    assert_eq!(s.vibe(&["prune", "--state", "closed", "--yes", "--json"]).ok().json()[0]["name"], "pr/2/feat/x#1");
}

#[test]
fn a_second_clone_follows_a_reordering_and_the_merge_of_a_parent_that_it_lacks() {
    let Some(gitea) = Gitea::start() else { return };
    let (s, second) = (&gitea.s, &gitea.colleague);
    s.stack_of_three();
    s.vibe(&PUSH).ok();
    s.sh(second, "git fetch -q; vibe start b; vibe start c");
    let state = || s.sh(second, "git rev-parse b c; git config --get-regexp 'branch.*vibe'");

    s.sh(&s.repo, "vibe sync c --onto a; vibe sync b --onto c; vibe push b --stack --pr");
    let before = state();
    s.vibe_in(second, &["sync", "--all", "--prune", "--yes"]).ok().says("Made c the base of b").never_says("deleted");
    assert_eq!(s.sh(second, "git rev-parse b c"), s.sh(&s.repo, "git rev-parse b c"));
    s.vibe_in(second, &["undo", "--yes"]).ok();
    assert_eq!(state(), before);
    s.sh(second, "vibe sync b --stack; vibe push b --stack --pr");
    assert_eq!(gitea.pull_requests(), "1 a>main open, 2 b>c open, 3 c>a open");

    s.sh(&s.root.join("repo-a"), "echo fixed >a; git commit -qam fix; git push -q 2>&1");
    eventually("Gitea's look at the push", || {
        s.git(&["ls-remote", "origin", "refs/pull/1/head"]).contains(&s.tip("a"))
    });
    gitea.api("me", "POST repos/me/app/pulls/1/merge", r#"{"Do": "squash", "delete_branch_after_merge": true}"#);
    s.vibe_in(second, &["sync", "c"]).ok().says("Made main the base of c").never_says("Warning");
    assert_eq!(s.sh(second, "git log --format=%s origin/main..c; git show c:a"), "c\nfixed");
}
