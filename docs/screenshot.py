#!/usr/bin/env python3
"""Makes docs/list.svg from what a real `vibe list` prints at a terminal.

Usage: cargo build --release && docs/screenshot.py
"""

import html
import os
import pty
import re
import subprocess
import tempfile
import time
from pathlib import Path

PROJECT = Path(__file__).resolve().parent.parent
VIBE = str(PROJECT / "target/release/vibe")
COLUMNS, CELL, LINE = 88, 8.4, 20
COLOURS = {"31": "#f47067", "32": "#57ab5a", "33": "#daaa3f", "36": "#39c5cf"}

# Branch, base, hours since its commit, subject, uncommitted files.
WORKTREES = [
    ("fix/button-hover", "main", 26, "Restore the focus ring on hover", 0),
    ("feat/login", "develop", 2, "Add the login form and its validation", 3),
    ("agent/cache-invalidation", "develop", 5, "Drop stale entries when a price changes", 12),
    ("chore/bump-deps", "main", 400, "Update the lock file", 0),
]


def commit(directory, hours, subject):
    date = f"{int(time.time()) - hours * 3600 - 60} +0000"
    identity = ["-c", "user.name=Demo", "-c", "user.email=demo@example.com"]
    command = ["git", *identity, "commit", "-q", "--allow-empty", "-m", subject]
    subprocess.run(command, cwd=directory, check=True, env={**os.environ, "GIT_COMMITTER_DATE": date})


def build(home):
    main = home / "shop"
    subprocess.run(["git", "init", "-q", "-b", "main", main], check=True)
    (main / ".git/info/exclude").write_text(".vibe.toml\n")
    (main / ".vibe.toml").write_text(f"summary.command = '{PROJECT}/examples/summary/last-commit.sh'\n")
    commit(main, 75, "Release 1.4")
    subprocess.run(["git", "branch", "develop"], cwd=main, check=True)
    subprocess.run([VIBE, "-q", "trust"], cwd=main, check=True)
    for branch, base, hours, subject, changes in WORKTREES:
        subprocess.run([VIBE, "-q", "start", branch, "--base", base], cwd=main, check=True)
        worktree = home / f"shop-{branch.replace('/', '-')}"
        commit(worktree, hours, subject)
        for number in range(changes):
            (worktree / f"{number}.txt").touch()
    os.chdir(home / "shop-feat-login")
    # Fills the cache, so that no spinner is in the picture.
    subprocess.run([VIBE, "list"], check=True, stdout=subprocess.DEVNULL)


def capture():
    leader, follower = pty.openpty()
    subprocess.run(["stty", "cols", str(COLUMNS), "rows", "24"], stdin=follower, check=True)
    subprocess.run([VIBE, "list"], stdout=follower, stderr=subprocess.DEVNULL, check=True)
    return os.read(leader, 1 << 16).decode().splitlines()


def words(line, y):
    """Each word at its own column, so that the table stays aligned in any font."""
    column, codes = 0, set()
    for code, text in re.findall(r"\x1b\[(\d+)m|([^\x1b]+)", line):
        if code:
            codes = set() if code == "0" else codes | {code}
        fill = next((COLOURS[c] for c in sorted(codes) if c in COLOURS), "#768390" if "2" in codes else "#cdd9e5")
        weight = ' font-weight="bold"' if "1" in codes else ""
        for word in re.finditer(r"\S+(?: \S+)*", text):
            x = 16 + (column + word.start()) * CELL
            yield f'<text x="{x:.1f}" y="{y}" fill="{fill}"{weight}>{html.escape(word.group())}</text>'
        column += len(text)


with tempfile.TemporaryDirectory() as scratch:
    path = os.environ["PATH"]
    os.environ.clear()
    os.environ.update(HOME=scratch, PATH=path, TERM="xterm", VIBE_CD_FILE=os.devnull)
    build(Path(scratch).resolve())
    lines = ["$ vibe list", *capture()]

size = f'width="{COLUMNS * CELL + 32:.0f}" height="{len(lines) * LINE + 24}"'
svg = [
    f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="Menlo, DejaVu Sans Mono, monospace" font-size="14">',
    f'<rect {size} rx="8" fill="#22272e"/>',
    *(word for index, line in enumerate(lines) for word in words(line, 26 + index * LINE)),
    "</svg>\n",
]
(PROJECT / "docs/list.svg").write_text("\n".join(svg))
