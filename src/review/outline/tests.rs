use proptest::prelude::*;
use serde_json::json;

use super::*;

fn minor(written: &str) -> Value {
    read(&format!("critical: []\nminor:{written}\nnext: merge")).unwrap()["minor"].take()
}

#[test]
fn a_finding_is_its_text_however_the_list_is_written() {
    for (written, expected) in [
        ("\n  - `a` is off: see #12\n  - @b [x", json!(["`a` is off: see #12", "@b [x"])),
        ("\n- one\n  goes on\n  - inner\n\n* two", json!(["one goes on - inner", "two"])),
        (" # few\n  # first\n  1. \"a\" is not \"b\"\n  2. 'it''s'", json!(["\"a\" is not \"b\"", "it's"])),
        ("\n  - Note: keep it", json!(["Note: keep it"])),
        (" [`f(a, b)` see #12, \"c, d\"]  # [two]", json!(["`f(a, b)` see #12", "c, d"])),
        (" [\n  \"a ]\",\n  b,\n]", json!(["a ]", "b"])),
        (" [{file: a, line: 1, message: one, two #3}]", json!([{"file": "a", "line": "1", "message": "one, two #3"}])),
        ("\n  - {\"message\": \"a, b\", \"line\": null}", json!([{"message": "a, b"}])),
        ("\n  - file: a # here\n    message: `b` #4", json!([{"file": "a", "message": "`b` #4"}])),
        ("\n  - message: |\n      a\n        b: c\n    line: 2", json!([{"message": "a\n  b: c", "line": "2"}])),
        ("\n  - message: >-\n      a\n      b: c", json!([{"message": "a b: c"}])),
        ("\n- one\nNote: more\n- two", json!(["one Note: more", "two"])),
        ("\n- Bug: its\n  body: is lost", json!(["Bug: its body: is lost"])),
        ("\n  - \"one\" # nit\nnotes:\n  - other", json!(["one"])),
        (" null # see below\n  - one", json!(["one"])),
        ("\n  ### 1. One", json!(["### 1. One"])),
        (" it drops rows", json!(["it drops rows"])),
        ("", json!([])),
        (" N/A", json!([])),
        ("\n  - None found.", json!([])),
        (" [\n  # none\n]\nThat is all [really].", json!([])),
        (" [] # none", json!([])),
    ] {
        assert_eq!(minor(written), expected, "{written}");
    }
}

#[test]
fn what_is_unclear_is_an_error() {
    for text in [
        "critical: []\nBut it drops rows",
        "critical: []\n  - it drops rows",
        "critical: [a",
        "critical: [a]\ncritical: []",
        "Looks good\ncritical: []",
    ] {
        assert!(read(text).is_err(), "{text}");
    }
}

properties! {
    #[test]
    fn any_line_comes_back_whole(findings in prop::collection::vec("[`@*&!%#\\[é][ -~é]{0,30}[a-z]", 1..4)) {
        let written: String = findings.iter().map(|finding| format!("\n  - {finding}")).collect();
        prop_assert_eq!(minor(&written), json!(findings));
    }

    #[test]
    fn nothing_makes_it_panic(text in "(minor:|message: |[ \n\t:,#|'\"`\\[\\]{}é　-]){0,40}") {
        let _ = read(&text);
    }
}
