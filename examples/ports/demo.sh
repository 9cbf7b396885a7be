#!/usr/bin/env bash
# Two worktrees serve at once, each on the port that vibe gave it.
set -euo pipefail

example=$(cd "$(dirname "$0")" && pwd)
scratch=$(mktemp -d)
servers=()
trap 'kill "${servers[@]}" 2>/dev/null || true; rm -rf "$scratch"' EXIT
export HOME=$scratch XDG_CONFIG_HOME=$scratch/config XDG_CACHE_HOME=$scratch/cache VIBEPORTS_DB=$scratch/ports.sqlite3
eval "$(command vibe shell-setup --shell bash)"

git init -q -b main "$scratch/shop"
cd "$scratch/shop"
cp "$example/vibe.toml" .vibe.toml
echo page.txt >.gitignore
git add -A
git -c user.name=Demo -c user.email=demo@example.com commit -qm 'Start the shop'
vibe trust -q

ports=()
for branch in cart search; do
  vibe start -q "$branch" --base main
  eval "$(vibe ports env)"
  python3 -m http.server --bind 127.0.0.1 "$VIBE_PORT_WEB" >/dev/null 2>&1 &
  servers+=($!)
  ports+=("$VIBE_PORT_WEB")
done

vibe list
for port in "${ports[@]}"; do
  curl --silent --noproxy '*' --retry 20 --retry-connrefused --retry-delay 1 "http://127.0.0.1:$port/page.txt"
done
