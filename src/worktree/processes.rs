//! What still runs in a worktree, or listens on its ports. It would go on in the trash, holding those ports.

use std::collections::{BTreeSet, HashSet};
use std::fmt;
use std::path::Path;
use std::time::{Duration, Instant};

use super::ports::Ports;
use crate::ports::listeners;
use crate::shell;
use crate::sys::running::{self, Process, Signal};

/// How long a process has to end by itself.
const GRACE: Duration = Duration::from_secs(3);

pub struct Found {
    process: Process,
    ports: Vec<u16>,
}

impl fmt::Display for Found {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} (pid {}", self.process.name, self.process.pid)?;
        self.ports.iter().try_for_each(|port| write!(f, ", port {port}"))?;
        f.write_str(")")
    }
}

/// `dir` is `None` for a worktree whose directory is gone, or is another's now.
pub fn find(dir: Option<&Path>, ports: &Ports) -> Vec<Found> {
    let mut pids: BTreeSet<u32> = dir.map(running::inside).unwrap_or_default().into_iter().collect();
    pids.extend(ports.by_name().flat_map(|(_, port)| listeners::find(port)).map(|listener| listener.pid));
    if pids.is_empty() {
        return Vec::new();
    }
    let all = running::all();
    let spared = users_own(&all);
    let found = all.into_iter().filter(|process| pids.contains(&process.pid) && !spared.contains(&process.pid));
    found.map(|process| Found { ports: listeners::ports_of(process.pid), process }).collect()
}

/// What the user works through: their shells, what holds those (a terminal, tmux, an editor), whatever called us,
/// and the rest of our pipeline.
fn users_own(all: &[Process]) -> HashSet<u32> {
    let with_ancestors = |pid: u32| {
        let by_id = move |pid: u32| all.iter().find(|process| process.pid == pid);
        std::iter::successors(by_id(pid), move |process| by_id(process.parent))
            .take(all.len())
            .map(|process| process.pid)
    };
    let mut own: HashSet<_> = with_ancestors(std::process::id()).collect();
    if let Some(us) = all.iter().find(|process| process.pid == std::process::id()) {
        // In a script, the group is the script's, and has its servers too.
        let is_our_job = us.has_terminal && (us.group == us.pid || !own.contains(&us.group));
        // Another vibe ends with its own work, or with the command that it was given.
        let is_ours = |process: &&Process| process.name == us.name || (is_our_job && process.group == us.group);
        own.extend(all.iter().filter(is_ours).map(|process| process.pid));
    }
    own.extend(running::readers_of_our_output(all));
    own.extend(all.iter().filter(|process| is_interactive_shell(process)).flat_map(|shell| with_ancestors(shell.pid)));
    own
}

fn is_interactive_shell(process: &Process) -> bool {
    const BEFORE_START_UP_CODE: [&str; 5] = ["--init-file", "--rcfile", "--init-command", "-C", "--execute"];
    if !process.has_terminal || process.is_fork || !shell::is_shell(Path::new(process.name.trim_start_matches('-'))) {
        return false;
    }
    // Else it has a script, or a command after `-c`.
    let arguments = process.arguments();
    let first_word = arguments.iter().skip(1).position(|word| !word.starts_with('-'));
    first_word
        .is_none_or(|index| process.group == process.pid && BEFORE_START_UP_CODE.contains(&arguments[index].as_str()))
}

/// TERM, a short wait, KILL. Returns those that still run.
pub fn stop(mut found: Vec<Found>) -> Vec<Found> {
    let drop_ended = |found: &mut Vec<Found>| {
        let now = running::all();
        found.retain(|it| now.iter().any(|process| process.is_same(&it.process)));
    };
    // A question may have stood for long, and an id have passed to another process.
    drop_ended(&mut found);
    for signal in [Signal::Terminate, Signal::Kill] {
        let signalled = found.iter().filter(|it| running::signal(it.process.pid, signal)).count();
        let deadline = Instant::now() + GRACE;
        while signalled > 0 && !found.is_empty() && Instant::now() < deadline {
            std::thread::sleep(Duration::from_millis(20));
            drop_ended(&mut found);
        }
    }
    found
}
