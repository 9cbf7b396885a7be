//! Who listens on a TCP port. Only listeners are ever ended, never their clients.

use std::collections::{BTreeSet, HashMap};
use std::fmt;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, TcpListener};
use std::time::{Duration, Instant};

use anyhow::Result;

use crate::error::failure;
use crate::sys::has_proc_fs;
use crate::sys::running::{self, Signal};

const GRACE: Duration = Duration::from_millis(1500);

#[derive(Clone, PartialEq, Eq)]
pub struct Listener {
    pub pid: u32,
    pub name: String,
}

impl fmt::Display for Listener {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} (pid {})", self.name, self.pid)
    }
}

/// Loopback too, since on macOS a wildcard bind succeeds beside a listener there.
fn bind_errors(port: u16) -> impl Iterator<Item = std::io::ErrorKind> {
    let addresses: [IpAddr; 4] = [
        Ipv4Addr::LOCALHOST.into(),
        Ipv6Addr::LOCALHOST.into(),
        Ipv4Addr::UNSPECIFIED.into(),
        Ipv6Addr::UNSPECIFIED.into(),
    ];
    addresses.into_iter().filter_map(move |address| TcpListener::bind((address, port)).err()).map(|error| error.kind())
}

/// On IPv4 and IPv6. A machine without IPv6 fails those binds for other reasons, which do not count.
pub fn can_listen_on(port: u16) -> bool {
    !bind_errors(port).any(|kind| matches!(kind, std::io::ErrorKind::AddrInUse | std::io::ErrorKind::PermissionDenied))
}

/// TERM, a short wait, KILL. Returns who was ended; an error if the port is still taken.
pub fn end(port: u16) -> Result<Vec<Listener>> {
    let found = find(port);
    for signal in [Signal::Terminate, Signal::Kill] {
        // Looked up afresh, so that an id which another process has taken over is left alone.
        let remaining: Vec<_> = find(port).into_iter().filter(|listener| found.contains(listener)).collect();
        let signalled = remaining.iter().filter(|listener| running::signal(listener.pid, signal)).count();
        let deadline = Instant::now() + GRACE;
        while signalled > 0 && has_listener(port) && Instant::now() < deadline {
            std::thread::sleep(Duration::from_millis(20));
        }
    }
    if !has_listener(port) {
        return Ok(found);
    }
    let names = |listeners: &[Listener]| listeners.iter().map(Listener::to_string).collect::<Vec<_>>().join(", ");
    let (holders, signalled) =
        (find(port), if found.is_empty() { String::new() } else { format!(", after signalling {}", names(&found)) });
    let holder = if holders.is_empty() { "a process that you may not see".to_owned() } else { names(&holders) };
    Err(failure(
        format!("port {port} is still held by {holder}{signalled}"),
        "It may be another user's, or be restarted by a supervisor; stop it there.",
    ))
}

/// Never process 1, which holds the sockets of services that it starts on demand.
pub fn find(port: u16) -> Vec<Listener> {
    let mut found = if has_proc_fs() { proc_fs::listeners(port) } else { tools::listeners(port) };
    found.retain(|listener| listener.pid > 1 && listener.pid != std::process::id());
    found
}

/// The TCP ports that these processes listen on, in order, by process.
pub fn ports_of(pids: &BTreeSet<u32>) -> HashMap<u32, Vec<u16>> {
    let mut ports = HashMap::<u32, Vec<u16>>::new();
    if !pids.is_empty() {
        let found = if has_proc_fs() { proc_fs::ports_of(pids) } else { tools::ports_of(pids) };
        for (pid, port) in found {
            ports.entry(pid).or_default().push(port);
        }
    }
    ports
}

fn has_listener(port: u16) -> bool {
    if has_proc_fs() { proc_fs::has_listener(port) } else { tools::has_listener(port) }
}

mod proc_fs {
    use std::collections::BTreeSet;
    use std::fs;
    use std::path::PathBuf;

    use super::Listener;

    /// Each with its name, as the links in `/proc/<pid>/fd` have it.
    fn listening() -> Vec<(u16, PathBuf)> {
        const LISTEN: &str = "0A";
        let tables =
            ["tcp", "tcp6"].map(|table| fs::read_to_string(format!("/proc/net/{table}")).unwrap_or_default()).concat();
        let socket = |line: &str| match line.split_whitespace().collect::<Vec<_>>()[..] {
            [_, local, _, LISTEN, _, _, _, _, _, inode, ..] => {
                Some((u16::from_str_radix(local.rsplit(':').next()?, 16).ok()?, format!("socket:[{inode}]").into()))
            }
            _ => None,
        };
        tables.lines().filter_map(socket).collect()
    }

    fn sockets(port: u16) -> Vec<PathBuf> {
        listening().into_iter().filter(|(found, _)| *found == port).map(|(_, socket)| socket).collect()
    }

    pub fn ports_of(pids: &BTreeSet<u32>) -> BTreeSet<(u32, u16)> {
        let (listening, mut found) = (listening(), BTreeSet::new());
        for &pid in pids {
            let descriptors = fs::read_dir(format!("/proc/{pid}/fd")).into_iter().flatten().flatten();
            let open: Vec<_> = descriptors.filter_map(|descriptor| fs::read_link(descriptor.path()).ok()).collect();
            found.extend(listening.iter().filter(|(_, socket)| open.contains(socket)).map(|(port, _)| (pid, *port)));
        }
        found
    }

    pub fn has_listener(port: u16) -> bool {
        !sockets(port).is_empty()
    }

    pub fn listeners(port: u16) -> Vec<Listener> {
        let sockets = sockets(port);
        let listener = |process: fs::DirEntry| {
            let pid = process.file_name().to_str()?.parse().ok()?;
            let mut descriptors = fs::read_dir(process.path().join("fd")).ok()?.flatten();
            descriptors
                .find(|descriptor| fs::read_link(descriptor.path()).is_ok_and(|target| sockets.contains(&target)))?;
            Some(Listener {
                pid,
                name: String::from_utf8_lossy(&fs::read(process.path().join("comm")).ok()?).trim().to_owned(),
            })
        };
        if sockets.is_empty() {
            Vec::new()
        } else {
            fs::read_dir("/proc").into_iter().flatten().flatten().filter_map(listener).collect()
        }
    }
}

/// Through lsof, or netstat on Windows.
mod tools {
    use std::collections::BTreeSet;

    use super::Listener;

    pub fn has_listener(port: u16) -> bool {
        super::bind_errors(port).any(|kind| kind == std::io::ErrorKind::AddrInUse)
    }

    fn lines(program: &str, args: &[&str]) -> Vec<String> {
        let output =
            crate::sys::process::program(program).args(args).output().map(|output| output.stdout).unwrap_or_default();
        String::from_utf8_lossy(&output).lines().map(str::to_owned).collect()
    }

    pub fn ports_of(pids: &BTreeSet<u32>) -> BTreeSet<(u32, u16)> {
        let list = pids.iter().map(u32::to_string).collect::<Vec<_>>().join(",");
        let (mut found, mut pid) = (BTreeSet::new(), None);
        // A line `p<pid>`, then `n<address>:<port>` for each socket.
        for line in lines("lsof", &["-nP", "-a", "-p", &list, "-iTCP", "-sTCP:LISTEN", "-Fpn"]) {
            if let Some(number) = line.strip_prefix('p') {
                pid = number.parse::<u32>().ok();
            } else if let Some((_, port)) = line.strip_prefix('n').and_then(|address| address.rsplit_once(':')) {
                found.extend(pid.zip(port.parse().ok()));
            }
        }
        found
    }

    pub fn listeners(port: u16) -> Vec<Listener> {
        let pids = if cfg!(windows) {
            // The state's name is translated, but only a listener has port 0 for its peer.
            let listening = |line: String| match line.split_whitespace().collect::<Vec<_>>()[..] {
                ["TCP", local, peer, .., pid] if local.ends_with(&format!(":{port}")) && peer.ends_with(":0") => {
                    Some(pid.to_owned())
                }
                _ => None,
            };
            lines("netstat", &["-ano"]).into_iter().filter_map(listening).collect()
        } else {
            lines("lsof", &["-t", "-nP", &format!("-iTCP:{port}"), "-sTCP:LISTEN"])
        };
        let pids: BTreeSet<u32> = pids.iter().filter_map(|pid| pid.parse().ok()).collect();
        let all = if pids.is_empty() { Vec::new() } else { crate::sys::running::all() };
        let name = |pid| all.iter().find(|it| it.pid == pid).map_or("a process", |it| &it.name).to_owned();
        pids.into_iter().map(|pid| Listener { pid, name: name(pid) }).collect()
    }
}
