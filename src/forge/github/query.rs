//! Pull requests by their branches or numbers, however old. `gh pr list` takes one branch at a time, and a query of
//! our own takes many.

use anyhow::{Context, Result};
use serde::Deserialize;
use serde_json::{Map, Value, json};

use super::Gh;
use super::checks::{Check, Checks};
use crate::forge::pull_request::PullRequest;

/// GitHub refuses a query that could bring over 500,000 nodes, and each branch may have 20 times 100 checks.
const KEYS_PER_CALL: usize = 100;
const FIELDS: &str =
    "number url state headRefName headRefOid headRepositoryOwner{login} isCrossRepository reviewDecision";
const CHECKS: &str = "commits(last:1){nodes{commit{statusCheckRollup{contexts(first:100){nodes{\
    ...on CheckRun{name conclusion startedAt checkSuite{workflowRun{workflow{name}}}} \
    ...on StatusContext{context state createdAt}}}}}}}";

pub enum Key {
    Head(String),
    Number(u64),
}

/// `repository` is `host/owner/repo`.
pub fn find(gh: &Gh, repository: &str, keys: &[Key], checks: Checks) -> Result<Vec<PullRequest>> {
    let [host, owner, name] = repository.split('/').collect::<Vec<_>>()[..] else {
        anyhow::bail!("cannot tell which repository they are in");
    };
    let mut found = Vec::new();
    for keys in keys.chunks(KEYS_PER_CALL) {
        let request = request(owner, name, keys, checks).to_string();
        let answer = gh.graphql(host, &request)?;
        let answers =
            answer.pointer("/data/repository").and_then(Value::as_object).context("GitHub's answer is empty")?;
        for answer in answers.values().filter(|answer| !answer.is_null()) {
            for node in answer["nodes"].as_array().map_or(std::slice::from_ref(answer), Vec::as_slice) {
                found.push(read(node)?);
            }
        }
    }
    Ok(found)
}

/// Names go in as variables, and so stay text.
fn request(owner: &str, name: &str, keys: &[Key], checks: Checks) -> Value {
    let mut variables = Map::from_iter([("owner".to_owned(), json!(owner)), ("name".to_owned(), json!(name))]);
    let (mut declared, mut asked) = (String::new(), String::new());
    for (index, key) in keys.iter().enumerate() {
        asked += &match key {
            Key::Number(number) => format!("p{index}:pullRequest(number:{number}){{...pr}} "),
            Key::Head(branch) => {
                declared += &format!(",$b{index}:String!");
                variables.insert(format!("b{index}"), json!(branch));
                let newest = "first:20,orderBy:{field:CREATED_AT,direction:DESC}";
                format!("p{index}:pullRequests(headRefName:$b{index},{newest}){{nodes{{...pr}}}} ")
            }
        };
    }
    let checks = if checks == Checks::Wanted { CHECKS } else { "" };
    let query = format!(
        "query($owner:String!,$name:String!{declared}){{repository(owner:$owner,name:$name){{{asked}}}}} \
         fragment pr on PullRequest{{{FIELDS} {checks}}}"
    );
    json!({ "query": query, "variables": variables })
}

fn read(node: &Value) -> Result<PullRequest> {
    let mut checks = Vec::new();
    let runs = node.pointer("/commits/nodes/0/commit/statusCheckRollup/contexts/nodes").and_then(Value::as_array);
    for run in runs.into_iter().flatten().filter(|run| !run.is_null()) {
        let mut check = Check::deserialize(run)?;
        check.workflow_name = run.pointer("/checkSuite/workflowRun/workflow/name").map(Value::to_string);
        checks.push(check);
    }
    let mut pull_request = PullRequest::deserialize(node)?;
    pull_request.status_check_rollup = Some(checks);
    Ok(pull_request)
}
