#!/usr/bin/env python3
"""Makes docs/list.svg from what a real `vibe list -l` prints at a terminal.

Usage: cargo build --release && docs/screenshot.py
"""

import html
import os
import pty
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

PROJECT = Path(__file__).resolve().parent.parent
VIBE = str(PROJECT / "target/release/vibe")
COLUMNS, CELL, LINE = 104, 8.4, 20
COLOURS = {"31": "#f47067", "32": "#57ab5a", "33": "#daaa3f", "36": "#39c5cf"}

# Branch, hours since its commit, subject, the file that it rewrites, that one's new length, uncommitted files.
WORKTREES = [
    ("fix/button-hover", 26, "Restore the focus ring", "button.css", 14, 0),
    ("feat/login", 2, "Add the login form", "login.ts", 212, 3),
    ("agent/price-cache", 1, "Drop stale prices", "cache.ts", 86, 12),
    ("chore/bump-deps", 400, "Update the lock file", "package-lock.json", 40, 0),
]
# Stand-ins for a server and an agent.
SERVER = "import socket, time\nserver = socket.create_server(('127.0.0.1', 3001))\nprint(flush=True)\ntime.sleep(60)\n"
PROGRAMS = [("feat/login", "vite", SERVER), ("agent/price-cache", "claude", "import time\nprint(flush=True)\ntime.sleep(60)\n")]


def commit(directory, hours, subject):
    date = f"{int(time.time()) - hours * 3600 - 60} +0000"
    subprocess.run(["git", "add", "."], cwd=directory, check=True)
    command = ["git", "commit", "-q", "-m", subject]
    subprocess.run(command, cwd=directory, check=True, env={**os.environ, "GIT_COMMITTER_DATE": date})


def rewrite(file, label, length):
    file.write_text("".join(f"{label} {line}\n" for line in range(length)))


def worktree_of(home, branch):
    return home / f"shop-{branch.replace('/', '-')}"


def build(home):
    main = home / "shop"
    (home / ".gitconfig").write_text("[user]\nname = Demo\nemail = demo@example.com\n")
    subprocess.run(["git", "init", "-q", "-b", "main", main], check=True)
    for number, (_, _, _, file, _, _) in enumerate(WORKTREES):
        rewrite(main / file, "first", 3 + number * 9)
    commit(main, 500, "Release 1.4")
    for branch, hours, subject, file, length, changes in WORKTREES:
        subprocess.run([VIBE, "-q", "start", branch], cwd=main, check=True)
        worktree = worktree_of(home, branch)
        rewrite(worktree / file, branch, length)
        commit(worktree, hours, subject)
        for number in range(changes):
            (worktree / f"{number}.txt").touch()
    rewrite(main / "package-lock.json", "main", 30)
    commit(main, 50, "Pin the test runner")
    shutil.copy(worktree_of(home, "fix/button-hover") / "button.css", main)
    commit(main, 20, "Restore the focus ring (#41)")


def launch(home, branch, name, code):
    (home / name).write_text(code)
    program = subprocess.Popen(
        [sys.executable, home / name], cwd=worktree_of(home, branch), stdout=subprocess.PIPE, start_new_session=True
    )
    program.stdout.readline()
    return program


def capture(directory):
    leader, follower = pty.openpty()
    subprocess.run(["stty", "cols", str(COLUMNS), "rows", "24"], stdin=follower, check=True)
    # Quiet, so that only the finished table is drawn.
    subprocess.run([VIBE, "list", "-l", "--quiet"], cwd=directory, stdout=follower, check=True)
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
    home = Path(scratch).resolve()
    build(home)
    programs = [launch(home, *program) for program in PROGRAMS]
    try:
        lines = ["$ vibe list -l", *capture(worktree_of(home, "feat/login"))]
    finally:
        for program in programs:
            program.kill()

size = f'width="{COLUMNS * CELL + 32:.0f}" height="{len(lines) * LINE + 24}"'
svg = [
    f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="Menlo, DejaVu Sans Mono, monospace" font-size="14">',
    f'<rect {size} rx="8" fill="#22272e"/>',
    *(word for index, line in enumerate(lines) for word in words(line, 26 + index * LINE)),
    "</svg>\n",
]
(PROJECT / "docs/list.svg").write_text("\n".join(svg))
