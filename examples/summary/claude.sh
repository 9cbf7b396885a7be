#!/usr/bin/env bash
# Asks the Claude CLI about all the changed worktrees in one prompt. Needs claude and jq.
# Commit subjects and file names are sent to the model; file contents are not.
set -euo pipefail

"$(dirname "$0")/describe.sh" |
  claude --print --model "${VIBE_SUMMARY_MODEL:-haiku}" |
  # A model may put a code fence or a sentence around the object.
  jq -Rs '(capture("(?<json>\\{[\\s\\S]*\\})") // error("no JSON in the answer: \(.)")) | .json | fromjson'
