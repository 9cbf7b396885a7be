//! The processes of this machine, as far as we may see them.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

#[derive(Clone, Debug)]
pub struct Process {
    pub pid: u32,
    pub name: String,
    pub parent: u32,
    pub group: u32,
    pub has_terminal: bool,
    /// It has run no program of its own, like a subshell. Only Linux tells.
    pub is_fork: bool,
    /// Tells it from a later process with the same id.
    started: String,
}

/// Where a process is at home.
pub struct Place {
    pub pid: u32,
    /// Its working directory, then its program if the system tells.
    pub paths: Vec<PathBuf>,
}

/// Of every process but this one.
pub fn places() -> Vec<Place> {
    let mut places = if cfg!(target_os = "linux") { proc_fs::places() } else { tools::places() };
    places.retain(|place| place.pid != std::process::id());
    places
}

/// The ids of those whose working directory, or program, lies in `dir`.
pub fn inside(dir: &Path) -> Vec<u32> {
    among(places(), dir)
}

fn among(places: Vec<Place>, dir: &Path) -> Vec<u32> {
    places.iter().filter(|place| place.paths.iter().any(|path| path.starts_with(dir))).map(|place| place.pid).collect()
}

/// The process, its parent, and so on.
pub fn lineage(all: &[Process], pid: u32) -> impl Iterator<Item = &Process> {
    let by_id = move |pid: u32| all.iter().find(|process| process.pid == pid);
    std::iter::successors(by_id(pid), move |process| by_id(process.parent)).take(all.len())
}

/// The others that were started by the same command line as we were, and every other vibe.
pub fn companions(all: &[Process]) -> HashSet<u32> {
    let mut companions = readers_of_our_output(all);
    if let Some(us) = all.iter().find(|process| process.pid == std::process::id()) {
        // In a script, the group is the script's, and has its servers too.
        let is_a_scripts = us.group != us.pid && lineage(all, us.pid).any(|process| process.pid == us.group);
        let is_our_job = us.has_terminal && !is_a_scripts;
        // Another vibe ends with its own work, or with the command that it was given.
        let is_ours = |process: &&Process| process.name == us.name || (is_our_job && process.group == us.group);
        companions.extend(all.iter().filter(is_ours).map(|process| process.pid));
    }
    companions
}

/// Without those that have exited and only wait for their parent.
pub fn all() -> Vec<Process> {
    if cfg!(target_os = "linux") { proc_fs::all() } else { tools::all() }
}

/// The others in a pipeline such as `vibe clean | tee log`, where the system tells.
fn readers_of_our_output(among: &[Process]) -> HashSet<u32> {
    let pipe = |pid: u32, descriptor: u8| {
        let target = std::fs::read_link(format!("/proc/{pid}/fd/{descriptor}")).ok();
        target.filter(|target| target.to_string_lossy().starts_with("pipe:"))
    };
    let (mut readers, mut writers) = (HashSet::new(), vec![std::process::id()]);
    while let Some(writer) = writers.pop() {
        let outputs: Vec<PathBuf> = [1, 2].into_iter().filter_map(|descriptor| pipe(writer, descriptor)).collect();
        let next =
            among.iter().map(|process| process.pid).filter(|&pid| pipe(pid, 0).is_some_and(|it| outputs.contains(&it)));
        writers.extend(next.filter(|&pid| readers.insert(pid)));
    }
    readers
}

impl Process {
    pub fn is_same(&self, other: &Process) -> bool {
        self.pid == other.pid && self.started == other.started
    }

    /// A login shell's name begins with a dash.
    pub fn program(&self) -> &Path {
        Path::new(self.name.trim_start_matches('-'))
    }

    /// With the program first.
    pub fn arguments(&self) -> Vec<String> {
        if cfg!(target_os = "linux") { proc_fs::arguments(self.pid) } else { tools::arguments(self.pid) }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Signal {
    Terminate,
    Kill,
}

/// Returns whether it could be sent.
#[cfg(unix)]
pub fn signal(pid: u32, signal: Signal) -> bool {
    use rustix::process::{Pid, kill_process};
    let signal = if signal == Signal::Kill { rustix::process::Signal::KILL } else { rustix::process::Signal::TERM };
    Pid::from_raw(pid as i32).is_some_and(|pid| kill_process(pid, signal).is_ok())
}

#[cfg(not(unix))]
pub fn signal(pid: u32, signal: Signal) -> bool {
    let mut command = super::process::program("taskkill");
    command.args(["/PID", &pid.to_string()]).args((signal == Signal::Kill).then_some("/F"));
    command.output().is_ok_and(|output| output.status.success())
}

mod proc_fs {
    use std::fs;

    use super::{Place, Process};

    const FORKED_WITHOUT_EXEC: u64 = 0x40;

    fn pids() -> impl Iterator<Item = u32> {
        fs::read_dir("/proc")
            .into_iter()
            .flatten()
            .flatten()
            .filter_map(|entry| entry.file_name().to_str()?.parse().ok())
    }

    pub fn places() -> Vec<Place> {
        let paths = |pid: u32| ["cwd", "exe"].map(|link| fs::read_link(format!("/proc/{pid}/{link}")));
        pids().map(|pid| Place { pid, paths: paths(pid).into_iter().flatten().collect() }).collect()
    }

    pub fn all() -> Vec<Process> {
        let read = |pid: u32| {
            let stat = String::from_utf8_lossy(&fs::read(format!("/proc/{pid}/stat")).ok()?).into_owned();
            // The name may itself hold brackets. proc_pid_stat(5) has the fields.
            let (name, rest) = stat.split_once('(')?.1.rsplit_once(") ")?;
            let fields: Vec<_> = rest.split(' ').collect();
            let [state, parent, group, _, terminal, _, flags, ..] = fields[..] else { return None };
            let (parent, group, started) = (parent.parse().ok()?, group.parse().ok()?, (*fields.get(19)?).to_owned());
            (state != "Z").then(|| Process {
                pid,
                name: name.to_owned(),
                parent,
                group,
                has_terminal: terminal != "0",
                is_fork: flags.parse::<u64>().is_ok_and(|flags| flags & FORKED_WITHOUT_EXEC != 0),
                started,
            })
        };
        pids().filter_map(read).collect()
    }

    pub fn arguments(pid: u32) -> Vec<String> {
        let line = fs::read(format!("/proc/{pid}/cmdline")).unwrap_or_default();
        String::from_utf8_lossy(&line).split_terminator('\0').map(str::to_owned).collect()
    }
}

/// Through lsof and ps. Windows has neither, and so no processes are found there.
mod tools {
    use std::path::Path;

    use super::{Place, Process};
    use crate::sys::{paths, process};

    fn output(program: &str, args: &[&str]) -> String {
        let output = process::program(program).args(args).current_dir("/").env("LC_TIME", "C").output();
        output.map(|output| String::from_utf8_lossy(&output.stdout).into_owned()).unwrap_or_default()
    }

    pub fn places() -> Vec<Place> {
        let (mut found, mut pid) = (Vec::new(), None);
        // A line `p<pid>`, then `n<path>`.
        for line in output("lsof", &["-w", "-n", "-P", "-d", "cwd", "-Fpn"]).lines() {
            if let Some(number) = line.strip_prefix('p') {
                pid = number.parse::<u32>().ok();
            } else if let Some((pid, path)) = pid.zip(line.strip_prefix('n')) {
                found.push(Place { pid, paths: vec![path.into()] });
            }
        }
        found
    }

    pub fn all() -> Vec<Process> {
        let columns = ["pid=", "ppid=", "pgid=", "tty=", "stat=", "lstart=", "comm="];
        let args: Vec<_> = columns.iter().flat_map(|column| ["-o", column]).chain(["-A"]).collect();
        let read = |line: &str| {
            let words: Vec<_> = line.split_whitespace().collect();
            let [pid, parent, group, terminal, state, ..] = words[..] else { return None };
            let (pid, parent, group) = (pid.parse().ok()?, parent.parse().ok()?, group.parse().ok()?);
            let (started, name) =
                (words.get(5..10)?.join(" "), paths::file_name(Path::new(&words.get(10..)?.join(" "))));
            (!state.starts_with('Z')).then(|| Process {
                pid,
                name,
                parent,
                group,
                has_terminal: !terminal.starts_with('?'),
                is_fork: false,
                started,
            })
        };
        output("ps", &args).lines().filter_map(read).collect()
    }

    pub fn arguments(pid: u32) -> Vec<String> {
        output("ps", &["-o", "args=", "-p", &pid.to_string()]).split_whitespace().map(str::to_owned).collect()
    }
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    /// The way of macOS, held to that of Linux.
    #[test]
    fn lsof_and_ps_tell_what_proc_does() {
        if let Some(absent) = ["lsof", "ps"].into_iter().find(|program| which::which(program).is_err()) {
            assert!(std::env::var_os("CI").is_none(), "{absent} is not installed, and CI is set");
            let _ = std::io::Write::write_all(
                &mut std::io::stderr(),
                format!("skipped: {absent} is not installed\n").as_bytes(),
            );
            return;
        }
        let scratch = tempfile::Builder::new().prefix("with space").tempdir().unwrap();
        let dir = scratch.path().canonicalize().unwrap();
        let mut child = std::process::Command::new("sleep").arg("60").current_dir(&dir).spawn().unwrap();
        let pid = child.id();
        let describe = |all: Vec<Process>| {
            all.into_iter().find(|it| it.pid == pid).map(|it| (it.name, it.parent, it.group, it.has_terminal))
        };
        let by_tools = (among(tools::places(), &dir), describe(tools::all()), tools::arguments(pid));
        let by_proc = (among(proc_fs::places(), &dir), describe(proc_fs::all()), proc_fs::arguments(pid));
        child.kill().and_then(|()| child.wait()).unwrap();
        assert_eq!(by_tools, by_proc);
        assert!(by_proc.0 == [pid] && by_proc.1.is_some());
    }
}
