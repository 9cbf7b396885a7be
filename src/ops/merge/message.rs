//! The message of a squash or a merge commit, where the user gives none.

use anyhow::Result;

use super::plan::Plan;
use crate::config::MergeStrategy;

pub fn of(plan: &Plan) -> Result<Vec<u8>> {
    let Plan { branch, commits, target, integration, .. } = plan;
    if commits.is_empty() || plan.strategy != MergeStrategy::Squash {
        return Ok(format!("Merge branch '{branch}' into {}\n", target.name).into_bytes());
    }
    // The first commit says what the branch is for, and nothing that the others say is dropped.
    let mut message = Vec::new();
    for (index, commit) in commits.iter().enumerate() {
        message
            .extend([if index == 0 { b"".as_slice() } else { b"\n* " }, commit.message.trim_ascii(), b"\n"].concat());
    }
    let (user, mut credits) = (integration.merger.user()?, Vec::new());
    for author in commits.iter().map(|commit| commit.author.to_string()) {
        let credit = format!("Co-authored-by: {author}\n");
        if !user.starts_with(&author) && !credits.contains(&credit) {
            credits.push(credit);
        }
    }
    message.extend(format!("\n{}", credits.concat()).bytes());
    Ok(message)
}
