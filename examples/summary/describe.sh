#!/usr/bin/env bash
# Turns vibe's input into one prompt for a model. Used by claude.sh and ollama.sh. Needs jq.
set -euo pipefail

cat <<'PROMPT'
Below are git worktrees, each with its commits and uncommitted changes.
Say what each one is for, in at most eight words.
Answer with one JSON object that maps each worktree's name to its summary, and nothing else.
PROMPT

jq -c '.worktrees[]' | while IFS= read -r worktree; do
  path=$(jq -r .path <<<"$worktree")
  base=$(jq -r '.base // empty' <<<"$worktree")
  printf '\n## name: %s\n' "$(jq .name <<<"$worktree")"
  echo 'Commits:'
  git -C "$path" log -10 --format='- %s' --end-of-options "${base:+$base..}HEAD" -- 2>/dev/null ||
    git -C "$path" log -3 --format='- %s' 2>/dev/null || true
  echo 'Uncommitted:'
  git -C "$path" --no-optional-locks status --short | sed -n 1,20p
done
