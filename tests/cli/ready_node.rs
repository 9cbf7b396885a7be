//! A Node workspace runs the code and the versions of the worktree that it is in.

use crate::support::*;

#[test]
fn a_workspaces_nested_modules_come_along_for_the_packages_that_the_branch_has() {
    let lists = [
        ("package.json", "\u{feff}{\"workspaces\": [\"./apps/*\", \"libs/**\", \"!libs/skipped\"]}"),
        ("package.json", r#"{"workspaces": {"packages": ["apps/*", "libs/deep/one"]}}"#),
        ("pnpm-workspace.yaml", "packages:\r\n  - apps/*\r\n  - '**/one'\r\n"),
    ];
    for (file, list) in lists {
        let s = Sandbox::new();
        for package in ["apps/web", "libs/deep/one", "libs/skipped", "example"] {
            write(s.repo.join(package).join("package.json"), "{}");
        }
        s.commit(&s.repo, file, list);
        for dir in [".", "apps/web", "apps/untracked", "libs/deep/one", "libs/skipped", "example"] {
            write(s.repo.join(dir).join("node_modules/ms/index.js"), dir);
        }
        s.configure("[copy]\ndirs = 'node_modules'\n");
        assert_eq!(
            s.sh(&s.start("a"), "find . -name index.js -exec grep -h . {} + | sort"),
            ".\napps/web\nlibs/deep/one"
        );
    }
}

#[test]
fn pnpms_shims_and_absolute_links_lead_into_the_new_worktree() {
    let s = Sandbox::new();
    s.commit(&s.repo, "packages/own/index.js", "");
    let bins = [
        "node_modules/.bin",
        "node_modules/.pnpm/node_modules/.bin",
        "node_modules/.pnpm/a@1/node_modules/@x/a/node_modules/.bin",
    ];
    for bin in bins {
        let shim = format!(
            "#!/bin/sh\nexport NODE_PATH=\"{0}/node_modules/.pnpm/a@1:{0}/node_modules/.pnpm\"\necho \"$NODE_PATH\"\n",
            s.repo.display()
        );
        write(s.repo.join(bin).join("tool"), shim);
    }
    s.sh(&s.repo, "ln -s $PWD/packages/own node_modules/own");
    s.configure("[copy]\ndirs = 'node_modules'\n");
    let before = contents(&s.repo);
    let check = |tree: &std::path::Path| {
        for bin in bins {
            assert_eq!(
                s.sh(tree, &format!("sh {bin}/tool")),
                format!("{0}/node_modules/.pnpm/a@1:{0}/node_modules/.pnpm", tree.display())
            );
        }
        assert_eq!(tree.join("node_modules/own").read_link().unwrap(), tree.join("packages/own"));
    };
    let tree = s.start("$(false)");
    check(&tree);
    check(&s.vibe_in(&tree, &["rename", "b"]).ok().moved_to());
    assert!(contents(&s.repo) == before);

    s.configure("[copy]\nsymlink = 'node_modules'\n");
    s.vibe(&["start", "shared"]).ok().says("node_modules may not run this worktree's code");
}
