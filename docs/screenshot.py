#!/usr/bin/env python3
"""Makes docs/day.svg from a real bash in tmux. Only the scratch directory's path is changed, to `~`.

Usage: cargo build --release && docs/screenshot.py
"""

import html
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

PROJECT = Path(__file__).resolve().parent.parent
VIBE = str(PROJECT / "target/release/vibe")
COLUMNS, CELL, LINE = 110, 8.4, 20
COLOURS = {"31": "#f47067", "32": "#57ab5a", "33": "#daaa3f", "36": "#39c5cf"}
DEFAULT_COLOUR = "39"
COMMANDS = ["vibe start feat/search", "vibe list -l", "vibe merge feat/login", "vibe undo --yes"]

# Branch, hours since its commit, subject, the file that it rewrites, that one's new length, uncommitted files.
WORKTREES = [
    ("fix/button-hover", 26, "Restore the focus ring", "button.css", 14, 0),
    ("feat/login", 2, "Add the login form", "login.ts", 212, 0),
    ("agent/price-cache", 1, "Drop stale prices", "cache.ts", 86, 12),
    ("chore/bump-deps", 400, "Update the lock file", "package-lock.json", 40, 0),
]
# Stand-ins for a server and an agent.
SERVER = "import socket, time\nserver = socket.create_server(('127.0.0.1', 3001))\nprint(flush=True)\ntime.sleep(60)\n"
AGENT = "import time\nprint(flush=True)\ntime.sleep(60)\n"
PROGRAMS = [("chore/bump-deps", "vite", SERVER), ("agent/price-cache", "claude", AGENT)]
BASHRC = r"""
eval "$(command vibe shell-setup --shell bash)"
unset HISTFILE
PROMPT_COMMAND='touch ~/prompted'
PS1='\n\[\e[36m\]\w\[\e[0m\] $ '
"""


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


def capture(home):
    """The screen after each command has been typed and has ended."""

    def tmux(*args):
        return subprocess.run(["tmux", "-S", home / "tmux", *args], check=True, capture_output=True, text=True).stdout

    def wait_for_prompt():
        for _ in range(200):
            if (home / "prompted").exists():
                return (home / "prompted").unlink()
            time.sleep(0.05)
        sys.exit("The shell did not come back to its prompt:\n" + tmux("capture-pane", "-p"))

    (home / ".bashrc").write_text(BASHRC)
    shell = ["bash", "--rcfile", home / ".bashrc"]
    tmux("new-session", "-d", "-x", str(COLUMNS), "-y", "50", "-c", home / "shop", *shell)
    try:
        wait_for_prompt()
        for command in COMMANDS:
            tmux("send-keys", command, "Enter")
            wait_for_prompt()
        time.sleep(0.2)
        return tmux("capture-pane", "-p", "-e").replace(str(home), "~").strip().splitlines()[:-2]
    finally:
        tmux("kill-server")


def words(line, y, codes):
    """Each word at its own column, so that the table stays aligned in any font. `codes` carry on to the next line."""
    column = 0
    for sequence, text in re.findall(r"\x1b\[([\d;]+)m|([^\x1b]+)", line):
        for code in sequence.split(";"):
            if code == "0":
                codes.clear()
            elif code in [*COLOURS, DEFAULT_COLOUR]:
                codes.difference_update(COLOURS)
            codes.add(code)
        fill = next((COLOURS[c] for c in sorted(codes) if c in COLOURS), "#768390" if "2" in codes else "#cdd9e5")
        weight = ' font-weight="bold"' if "1" in codes else ""
        for word in re.finditer(r"\S+(?: \S+)*", text):
            x = 16 + (column + word.start()) * CELL
            yield f'<text x="{x:.1f}" y="{y}" fill="{fill}"{weight}>{html.escape(word.group())}</text>'
        column += len(text)


with tempfile.TemporaryDirectory() as scratch:
    path = f"{Path(VIBE).parent}:{os.environ['PATH']}"
    os.environ.clear()
    os.environ.update(HOME=scratch, PATH=path, TERM="xterm", LANG="C.UTF-8", VIBE_CD_FILE=os.devnull)
    home = Path(scratch).resolve()
    build(home)
    programs = [launch(home, *program) for program in PROGRAMS]
    try:
        lines = capture(home)
    finally:
        for program in programs:
            program.kill()

codes = set()
size = f'width="{COLUMNS * CELL + 32:.0f}" height="{len(lines) * LINE + 24}"'
svg = [
    f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="Menlo, DejaVu Sans Mono, monospace" font-size="14">',
    f'<rect {size} rx="8" fill="#22272e"/>',
    *(word for index, line in enumerate(lines) for word in words(line, 26 + index * LINE, codes)),
    "</svg>\n",
]
(PROJECT / "docs/day.svg").write_text("\n".join(svg))
