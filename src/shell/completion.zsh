#compdef vibe
# Completion for vibe, which works out the candidates itself.
_vibe() {
  local line value
  # The user need not have exported it.
  local -x VIBE_COMPLETION_TTL=${VIBE_COMPLETION_TTL:-${_GH_VIBE_COMPLETION_TTL-}}
  local -a candidates directories
  for line in ${(f)"$(command vibe __complete -- "${(@Q)words[1,CURRENT-1]}" "${(Q)PREFIX}" 2>/dev/null)"}; do
    value=${line%%$'\t'*}
    if [[ $value == */ ]]; then
      directories+=($value)
    else
      line=${line#*$'\t'}
      candidates+=("${${value//\\/\\\\}//:/\\:}${line:+:$line}")
    fi
  done
  compadd -S '' -a directories
  _describe -V vibe candidates
}

if [[ ${funcstack[1]-} == _vibe ]]; then
  # Loaded from a file on $fpath, by the first TAB.
  _vibe "$@"
else
  (( $+functions[compdef] )) || { autoload -Uz compinit && compinit -i; }
  compdef _vibe vibe
fi
