# Saves a snapshot of the worktree before each command.
function _vibe_snapshot --on-event fish_preexec
    VIBE_COMMAND="$argv[1]" command vibe __snapshot </dev/null
end
