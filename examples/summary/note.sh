#!/usr/bin/env bash
# Summarises each worktree by the first line of its .vibe/note.txt. Needs jq.
# If git ignores the note, editing it is no change to vibe: use `vibe list --refresh`.
set -euo pipefail

jq -c '.worktrees[]' | while IFS= read -r worktree; do
  note=$(head -n 1 "$(jq -r .path <<<"$worktree")/.vibe/note.txt" 2>/dev/null || true)
  jq --arg note "$note" '{(.name): $note}' <<<"$worktree"
done | jq -s 'add // {}'
