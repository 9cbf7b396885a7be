#!/usr/bin/env bash
# Summarises each worktree by the subject of its last commit. Needs jq.
set -euo pipefail

jq -c '.worktrees[] | select(.head)' | while IFS= read -r worktree; do
  subject=$(git log -1 --format=%s "$(jq -r .head <<<"$worktree")" --)
  jq --arg subject "$subject" '{(.name): $subject}' <<<"$worktree"
done | jq -s 'add // {}'
