# Saves a snapshot of the worktree before each command.
function _vibe_snapshot {
  VIBE_COMMAND=$1 command vibe __snapshot </dev/null || true
}
autoload -Uz add-zsh-hook
add-zsh-hook preexec _vibe_snapshot
