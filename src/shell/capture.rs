//! Tells `$(vibe …)` from `vibe … | program`.
//!
//! The one-line wrapper `eval "$(command vibe "$@")"` runs everything on stdout, and a branch can
//! be named `reboot`. Tables must stay out of its reach, yet still flow into ordinary pipes.

use std::path::Path;

use super::dialect::Dialect;
use super::handover::Handover;

pub fn stdout_may_be_evaluated() -> bool {
    // Only a wrapper names one of these, and it captures every command's output.
    if matches!(Dialect::named(), Some(Dialect::Nushell | Dialect::Powershell)) {
        return true;
    }
    matches!(Handover::from_environment(), Handover::Eval(_)) && shell_is_capturing()
}

pub fn is_shell(program: &Path) -> bool {
    const SHELLS: [&str; 14] =
        ["sh", "bash", "dash", "ash", "zsh", "fish", "ksh", "mksh", "csh", "tcsh", "elvish", "nu", "pwsh", "busybox"];
    SHELLS.contains(&super::program_name(program).as_str())
}

#[cfg(unix)]
fn shell_is_capturing() -> bool {
    if crate::sys::has_proc_fs() { proc_fs::shell_is_capturing() } else { is_piped_by_a_shell() }
}

#[cfg(unix)]
mod proc_fs {
    use std::fs;
    use std::path::{Path, PathBuf};
    use std::time::{Duration, Instant};

    use rustix::fs::OFlags;

    /// Stdout is a pipe whose read end an ancestor shell holds for itself.
    pub fn shell_is_capturing() -> bool {
        let Ok(pipe) = fs::read_link("/proc/self/fd/1") else { return false };
        if !pipe.to_string_lossy().starts_with("pipe:") {
            return false;
        }
        std::iter::successors(Process::with_id("self").parent(), Process::parent).any(|process| process.captures(&pipe))
    }

    struct Process(PathBuf);

    impl Process {
        fn with_id(id: &str) -> Process {
            Process(Path::new("/proc").join(id))
        }

        /// A field of `stat`, counted from the one after the name, which may itself hold spaces.
        fn stat_field(&self, index: usize) -> Option<String> {
            let stat = fs::read(self.0.join("stat")).ok()?;
            let stat = String::from_utf8_lossy(&stat);
            Some(stat.rsplit_once(") ")?.1.split(' ').nth(index)?.to_owned())
        }

        fn parent(&self) -> Option<Process> {
            self.stat_field(1).filter(|id| id != "0").map(|id| Process::with_id(&id))
        }

        fn captures(&self, pipe: &Path) -> bool {
            // The executable, not the process name: a script's name hides its interpreter.
            let Ok(program) = fs::read_link(self.0.join("exe")) else { return false };
            if !super::is_shell(&program) {
                return false;
            }
            let shell = crate::shell::program_name(&program);
            // A shell that is building a pipeline holds the read end for a moment too, so believe
            // it only when it is found asleep twice with the end in its hand.
            let deadline = Instant::now() + Duration::from_secs(1);
            let mut sightings = 0;
            loop {
                let asleep = self.stat_field(0).is_none_or(|state| state == "S");
                if !self.holds_for_itself(pipe, &shell) {
                    return false;
                }
                sightings = if asleep { sightings + 1 } else { 0 };
                if sightings == 2 || Instant::now() > deadline {
                    return true;
                }
                std::thread::sleep(Duration::from_millis(2));
            }
        }

        fn holds_for_itself(&self, pipe: &Path, shell: &str) -> bool {
            let mut held = false;
            for entry in fs::read_dir(self.0.join("fd")).into_iter().flatten().flatten() {
                if !fs::read_link(entry.path()).is_ok_and(|target| target == pipe) {
                    continue;
                }
                let Ok(descriptor) = entry.file_name().to_string_lossy().parse::<u32>() else { continue };
                let Some(flags) = self.flags(descriptor).filter(|flags| !flags.intersects(OFlags::WRONLY)) else {
                    continue;
                };
                held |= match shell {
                    // `vibe list | while read`, run by the shell itself.
                    _ if descriptor == 0 => return false,
                    // fish keeps the read end of `| string match` too, but only a capture is non-blocking.
                    "fish" => flags.contains(OFlags::NONBLOCK),
                    // bash parks `<(vibe list)` at descriptor 63 and downwards, for another program to open.
                    "bash" => !(32..=63).contains(&descriptor),
                    _ => true,
                };
            }
            held
        }

        fn flags(&self, descriptor: u32) -> Option<OFlags> {
            let info = fs::read_to_string(self.0.join(format!("fdinfo/{descriptor}"))).ok()?;
            let octal = info.lines().find_map(|line| line.strip_prefix("flags:"))?;
            u32::from_str_radix(octal.trim(), 8).ok().map(OFlags::from_bits_retain)
        }
    }
}

/// Without `/proc`, the best sign is a pipe and a shell for a parent.
#[cfg(unix)]
fn is_piped_by_a_shell() -> bool {
    use rustix::fs::FileType;
    let piped =
        rustix::fs::fstat(std::io::stdout()).is_ok_and(|stat| FileType::from_raw_mode(stat.st_mode) == FileType::Fifo);
    let parent = std::os::unix::process::parent_id().to_string();
    piped
        && crate::sys::process::program("ps").args(["-o", "comm=", "-p", &parent]).output().is_ok_and(|output| {
            is_shell(Path::new(String::from_utf8_lossy(&output.stdout).trim().trim_start_matches('-')))
        })
}

/// Any pipe may lead to an eval, but neither a file nor a console does.
#[cfg(windows)]
fn shell_is_capturing() -> bool {
    winapi_util::file::typ(winapi_util::HandleRef::stdout()).is_ok_and(|kind| kind.is_pipe())
}
