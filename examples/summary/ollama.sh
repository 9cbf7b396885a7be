#!/usr/bin/env bash
# Asks a local model about all the changed worktrees in one prompt. Needs ollama and jq.
set -euo pipefail

"$(dirname "$0")/describe.sh" | ollama run "${VIBE_SUMMARY_MODEL:-llama3.2}" --format json
