use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdout};

use serde_json::{Value, json};

use crate::support::*;

struct Client {
    server: Child,
    replies: BufReader<ChildStdout>,
    id: u64,
}

impl Client {
    fn connect(s: &Sandbox, args: &[&str]) -> Client {
        let mut server = s.call(&s.repo, args).env("VIBE_FORCE_INTERACTIVE", "1").spawn();
        let mut client = Client { replies: BufReader::new(server.stdout.take().unwrap()), server, id: 0 };
        let hello = json!({"protocolVersion": "2025-06-18", "capabilities": {}, "clientInfo": {"name": "test", "version": "1"}});
        assert_eq!(client.request("initialize", hello)["result"]["serverInfo"]["name"], "vibe");
        client.send(json!({"jsonrpc": "2.0", "method": "notifications/initialized"}));
        client
    }

    fn send(&mut self, message: Value) {
        writeln!(self.server.stdin.as_mut().unwrap(), "{message}").unwrap();
    }

    /// The very next line must be the reply, which proves that nothing else reaches stdout.
    fn request(&mut self, method: &str, params: Value) -> Value {
        self.id += 1;
        self.send(json!({"jsonrpc": "2.0", "id": self.id, "method": method, "params": params}));
        let mut line = String::new();
        self.replies.read_line(&mut line).unwrap();
        let reply: Value = serde_json::from_str(&line).unwrap_or_else(|_| panic!("not protocol: {line}"));
        assert_eq!(reply["id"], self.id);
        reply
    }

    #[track_caller]
    fn call(&mut self, tool: &str, arguments: Value) -> Value {
        let result = self.request("tools/call", json!({"name": tool, "arguments": arguments}))["result"].take();
        assert_eq!(result["isError"], false, "{result}");
        serde_json::from_str(result["content"][0]["text"].as_str().unwrap()).unwrap()
    }

    #[track_caller]
    fn refused(&mut self, tool: &str, arguments: Value, reason: &str) {
        let result = self.request("tools/call", json!({"name": tool, "arguments": arguments}))["result"].take();
        assert!(result["isError"] == true && result["content"].to_string().contains(reason), "{result}");
    }
}

#[test]
fn worktree_tools_never_ask_force_or_trust() {
    let s = Sandbox::new();
    s.configure("[hooks]\npost_start = 'echo noise; cat'\npre_clean = 'echo noise'\n");
    let mut client = Client::connect(&s, &["mcp"]);
    let tree = s.root.join("repo-feat-a");
    for _ in ["new", "existing"] {
        assert_eq!(client.call("worktree.start", json!({"branch": "feat/a"}))["path"], json!(tree));
    }
    assert_eq!(client.call("worktree.list", json!({"repo": tree})), s.vibe_in(&tree, &["list", "--json"]).ok().json());

    write(tree.join("draft"), "");
    client.refused("worktree.start", json!({"branch": "feat-a"}), "already exists");
    client.refused("worktree.clean", json!({"name": "feat/a"}), "?? draft");
    client.refused("worktree.clean", json!({"name": "feat/a", "force": true}), "unknown field");
    std::fs::remove_file(tree.join("draft")).unwrap();
    client.call("worktree.clean", json!({"name": "feat/a", "deleteBranch": true}));
    assert!(!tree.exists() && !s.has_branch("feat/a"));
    assert_eq!(client.call("worktree.restore", json!({}))["name"], "feat/a");

    write(s.repo.join(".vibe.toml"), "[hooks]\npost_start = 'echo why >&2; false'\n");
    client.refused("worktree.start", json!({"branch": "b"}), "vibe trust");
    s.vibe(&["trust"]).ok();
    client.refused("worktree.start", json!({"branch": "b"}), "code 1\\nwhy");
    assert!(client.request("tools/call", json!({"name": "trust"}))["error"].is_object());
    Outcome::of(client.server).ok();
}

#[test]
fn every_port_tool_works() {
    let s = Sandbox::new();
    let mut client = Client::connect(&s, &["ports", "mcp", "--db", "../ports.db"]);
    let key = |branch: &str| json!({"project": "p", "branch": branch, "purpose": "job"});
    let steps = [
        ("purpose.set", json!({"purpose": "job", "start": 21200, "end": 21209}), "/is_custom", json!(true)),
        ("purpose.get", json!({"purpose": "job"}), "/end", json!(21209)),
        ("purpose.list", json!({}), "/0/purpose", json!("job")),
        ("reserved.add", json!({"port": 21200, "reason": "mine"}), "/reason", json!("mine")),
        ("reserved.list", json!({}), "/0/port", json!(22)),
        ("claim", key("a"), "/port", json!(21201)),
        ("reserved.remove", json!({"port": 21200}), "/deleted", json!(1)),
        ("allocate", key("b"), "/port", json!(21200)),
        ("get", key("a"), "/name", json!("default")),
        ("list", json!({"branch": "b"}), "/0/port", json!(21200)),
        ("find", json!({"start": 21200, "end": 21209}), "/port", json!(21202)),
        ("deleteByKey", key("a"), "/deleted", json!(1)),
        ("deleteByPort", json!({"port": 21200}), "/deleted", json!(1)),
        ("deleteByRange", json!({"start": 1, "end": 65535}), "/deleted", json!(0)),
        ("purpose.delete", json!({"purpose": "job"}), "/deleted", json!(1)),
        ("migrate.status", json!({}), "/db_version", json!(7)),
    ];
    let tools = client.request("tools/list", json!({}))["result"]["tools"].take();
    assert_eq!(tools.as_array().unwrap().len(), steps.len() + 8);
    for (tool, arguments, field, expected) in steps {
        assert_eq!(client.call(&format!("ports.{tool}"), arguments).pointer(field), Some(&expected), "{tool}");
    }
    client.refused("ports.claim", key("a"), "unknown purpose");
    assert!(s.root.join("ports.db").exists() && !s.home.join(".vibeports").exists());
    Outcome::of(client.server).ok();
}

#[test]
fn an_agent_brings_work_home_and_cannot_skip_the_gate() {
    let s = Sandbox::new();
    s.configure("[hooks]\npre_merge = 'echo noise; test -e mended || { echo tests failed >&2; false; }'\n");
    s.git_hook("post-merge", "echo noise");
    let tree = s.branch("a", &["a"]);
    s.branch("b", &["a"]);
    s.commit(&s.repo, "m", "x");
    let mut client = Client::connect(&s, &["mcp"]);
    assert_eq!(client.call("worktree.conflicts", json!({})), json!([{"a": "a", "b": "b", "files": ["a"]}]));
    assert_eq!(client.call("worktree.diff", json!({"name": "a", "stat": true}))["files"][0]["path"], "a");
    assert_eq!(client.call("worktree.sync", json!({"repo": tree}))[0]["result"], "rebased");

    client.refused("worktree.merge", json!({"name": "a"}), "tests failed");
    client.refused("worktree.merge", json!({"name": "a", "noHooks": true}), "unknown field");
    write(tree.join(".vibe.toml"), "[hooks]\npre_merge = []");
    client.refused("worktree.merge", json!({"name": "a"}), "trust");
    std::fs::remove_file(tree.join(".vibe.toml")).unwrap();
    s.commit(&tree, "mended", "x");
    let merged = client.call("worktree.merge", json!({"name": "a", "strategy": "squash", "message": "Done"}));
    assert_eq!((&merged["commit"], s.subjects("main~..main")), (&json!(s.tip("main")), "Done".into()));
    client.refused("worktree.sync", json!({"all": true}), "would conflict");
}
