# Runs vibe, then changes to the directory that it left in a temporary file.
function vibe --description 'Manage git worktrees'
    set -l vibe_file (command mktemp)
    VIBE_CD_FILE="$vibe_file" command vibe $argv
    set -l vibe_code $status
    if test -s "$vibe_file"
        read --null --local vibe_dir <$vibe_file
        builtin cd -- $vibe_dir; or set vibe_code $status
    end
    test -z "$vibe_file"; or command rm -f -- $vibe_file
    return $vibe_code
end
