//! Notes the merges that a forge reports and git alone cannot see, so that every command then agrees with the forge.

use anyhow::Result;

use super::{PullRequest, State};
use crate::git::{MergeNote, Oid, Repo};
use crate::stack::{Head, MergeStatus, Stack};

/// Each head comes with its pull request. A `Stack` that is read afterwards knows of the merges.
pub fn note_all(stack: &Stack, heads: &[Option<Head>], pull_requests: &[Option<PullRequest>]) -> Result<()> {
    let repo = stack.repo();
    for (head, pr) in heads.iter().zip(pull_requests).filter_map(|(head, pr)| head.as_ref().zip(pr.as_ref())) {
        if pr.state != State::Merged
            || stack.is_long_lived(head.name())
            || stack.merge_status(head)? != MergeStatus::Unmerged
        {
            continue;
        }
        if let Some(last) = last_commit(repo, pr)
            && let Some(work) = stack.part_that_is_in(head, &last)?
            && let Some(merged_as) = result_of(stack, pr, &last)?
        {
            repo.note_merge(&MergeNote { work, merged_as })?;
        }
    }
    Ok(())
}

/// The commit may have been added on the forge, and is then fetched.
pub fn last_commit(repo: &Repo, pr: &PullRequest) -> Option<Oid> {
    let last = pr.head.clone()?;
    let fetch = || repo.fetch_commit(&pr.remote(repo)?, &pr.head_ref);
    (repo.has_commit(&last) || fetch().is_ok_and(|fetched| fetched == last)).then_some(last)
}

/// A forge names no commit after a fast-forward. The base here then has to show the merge.
fn result_of(stack: &Stack, pr: &PullRequest, last: &Oid) -> Result<Option<Oid>> {
    if pr.merge_commit.is_some() {
        return Ok(pr.merge_commit.clone());
    }
    Ok(stack.is_merged_in_any(last, &stack.branch_tips(&pr.base)?)?.then(|| last.clone()))
}
