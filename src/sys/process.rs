//! Runs other programs, and users' commands in particular: shell, environment, timeout, process group.

use std::ffi::{OsStr, OsString};
use std::io::{BufRead, BufReader, PipeReader, PipeWriter, Read, Seek, Write};
use std::path::Path;
use std::process::{Command, ExitStatus, Stdio};
use std::sync::OnceLock;
use std::thread::JoinHandle;
use std::time::{Duration, SystemTime};

use anyhow::{Context, Result, bail};
use bstr::ByteSlice;
use wait_timeout::ChildExt;

use super::interrupt::{self, Child};

const OUTPUT_LIMIT: usize = 16 << 20;
const DIAGNOSTICS_LIMIT: usize = 16 << 10;

/// Set when vibe runs from a git hook or a shell wrapper; they would aim a child at the wrong place.
const NOT_INHERITED: [&str; 7] = [
    "GIT_DIR",
    "GIT_WORK_TREE",
    "GIT_INDEX_FILE",
    "GIT_COMMON_DIR",
    "GIT_PREFIX",
    "GIT_IMPLICIT_WORK_TREE",
    "VIBE_CD_FILE",
];

static WITHHELD: OnceLock<Vec<OsString>> = OnceLock::new();

/// Returns a variable's value, and keeps it from every child from now on, under whatever name it goes.
pub fn withhold_secret(variable: &str) -> Option<String> {
    let secret = std::env::var(variable).ok().filter(|secret| !secret.is_empty())?;
    WITHHELD.get_or_init(|| std::env::vars_os().filter(|(_, value)| *value == *secret).map(|(name, _)| name).collect());
    Some(secret)
}

/// Gives a withheld secret back to the one program that it is for.
pub fn with_withheld(command: &mut Command) -> &mut Command {
    command.envs(WITHHELD.get().into_iter().flatten().filter_map(|name| Some((name, std::env::var_os(name)?))))
}

pub fn program(name: impl AsRef<OsStr>) -> Command {
    let mut command = Command::new(name);
    for variable in
        NOT_INHERITED.iter().map(OsStr::new).chain(WITHHELD.get().into_iter().flatten().map(OsString::as_os_str))
    {
        command.env_remove(variable);
    }
    command
}

/// A user's command line, to be run in `dir`.
pub fn shell(script: &str, dir: &Path) -> Command {
    let mut command = interpreter(script);
    command.current_dir(dir).env("PWD", dir);
    command
}

/// What the user typed after `--`. Several words are passed on exactly as they are, and one is a command line.
pub fn typed(words: &[OsString], dir: &Path) -> Command {
    if let [script] = words
        && let Some(script) = script.to_str().filter(|script| !dir.join(script).is_file())
    {
        return shell(script, dir);
    }
    let mut command = program(words.first().map_or(OsStr::new(""), OsString::as_os_str));
    command.args(words.iter().skip(1)).current_dir(dir).env("PWD", dir);
    command
}

#[cfg(unix)]
fn interpreter(script: &str) -> Command {
    use std::sync::LazyLock;
    // People write `$'\t'` and `[[`, which dash misreads.
    static SHELL: LazyLock<&str> = LazyLock::new(|| if which::which("bash").is_ok() { "bash" } else { "sh" });
    let mut command = program(*SHELL);
    command.args(["-c", "--", script]);
    command
}

#[cfg(windows)]
fn interpreter(script: &str) -> Command {
    use std::os::windows::process::CommandExt;
    let mut command = program("cmd");
    command.arg("/C").raw_arg(script);
    command
}

/// Takes the child out of reach of signals that are aimed at our process group.
pub fn own_group(command: &mut Command) -> &mut Command {
    #[cfg(unix)]
    std::os::unix::process::CommandExt::process_group(command, 0);
    command
}

/// Starts work that outlives this process and holds none of its streams open.
pub fn detach(command: &mut Command) -> std::io::Result<()> {
    own_group(command).stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null()).spawn().map(drop)
}

/// Lowers the priority of this thread and of those that it starts, for work that nobody waits for.
pub fn give_way() {
    #[cfg(unix)]
    let _ = rustix::process::nice(19);
}

/// Standard input that the command is free to ignore.
pub fn input_from(bytes: impl Into<Vec<u8>>) -> Result<Stdio> {
    let (reader, mut writer) = std::io::pipe()?;
    let bytes = bytes.into();
    std::thread::spawn(move || writer.write_all(&bytes));
    Ok(reader.into())
}

pub fn describe_exit(status: ExitStatus) -> String {
    match status.code() {
        Some(code) => format!("exited with code {code}"),
        None => format!("was ended by a {status}"),
    }
}

/// As a shell gives it.
pub fn exit_code(status: ExitStatus) -> u8 {
    #[cfg(unix)]
    if let Some(signal) = std::os::unix::process::ExitStatusExt::signal(&status) {
        return (128 + signal) as u8;
    }
    status.code().and_then(|code| code.try_into().ok()).unwrap_or(1)
}

fn spawn(command: &mut Command) -> Result<std::process::Child> {
    command.spawn().with_context(|| format!("cannot run {}", command.get_program().display()))
}

/// Runs a command in our own process group, where it can use the terminal.
pub fn run(command: &mut Command) -> Result<ExitStatus> {
    let mut child = spawn(command)?;
    let _watch = interrupt::watch(Child::Process(child.id()));
    let status = child.wait()?;
    interrupt::stop_here_if_interrupted();
    Ok(status)
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Stream {
    Stdout,
    Stderr,
}

/// Like [`run`], but without input, and with each line of output given to `each` as it comes.
pub fn run_by_line(command: &mut Command, each: impl Fn(Stream, &[u8]) + Sync) -> Result<ExitStatus> {
    let mut child = spawn(command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()))?;
    let _watch = interrupt::watch(Child::Process(child.id()));
    let relay = |stream, pipe: &mut dyn Read| {
        BufReader::new(pipe).split(b'\n').map_while(Result::ok).for_each(|line| each(stream, &line))
    };
    let (stdout, stderr) = (child.stdout.take(), child.stderr.take());
    std::thread::scope(|scope| {
        scope.spawn(|| stderr.map(|mut pipe| relay(Stream::Stderr, &mut pipe)));
        if let Some(mut pipe) = stdout {
            relay(Stream::Stdout, &mut pipe);
        }
    });
    let status = child.wait()?;
    interrupt::stop_here_if_interrupted();
    Ok(status)
}

/// Like [`run`], with all of its output on our stderr.
pub fn run_shown(command: Command) -> Result<ExitStatus> {
    #[cfg(unix)]
    if stderr_has_a_reader() {
        return run_relayed(command);
    }
    let mut command = command;
    run(command.stdout(std::io::stderr()).stderr(std::io::stderr()))
}

/// A reader waits for the last writer, which may be a server that the command leaves running.
#[cfg(unix)]
fn stderr_has_a_reader() -> bool {
    use rustix::fs::{FileType, fstat};
    let kind = fstat(std::io::stderr()).map(|stat| FileType::from_raw_mode(stat.st_mode));
    matches!(kind, Ok(FileType::Fifo | FileType::Socket))
}

/// Passes the output on until the command exits. What its background jobs write after that is dropped.
#[cfg(unix)]
fn run_relayed(mut command: Command) -> Result<ExitStatus> {
    let (mut pipe, writer) = std::io::pipe()?;
    let mut child = spawn(command.stdout(writer.try_clone()?).stderr(writer))?;
    drop(command);
    let _watch = interrupt::watch(Child::Process(child.id()));
    rustix::io::ioctl_fionbio(&pipe, true)?;
    // Larger than a pipe, so that one read after the exit gets all that the command wrote.
    let mut chunk = vec![0; 1 << 20];
    let mut relay = || pipe.read(&mut chunk).inspect(|count| drop(std::io::stderr().write_all(&chunk[..*count])));
    let status = loop {
        let was_busy = matches!(relay(), Ok(1..));
        if let Some(status) = child.wait_timeout(Duration::from_millis(if was_busy { 0 } else { 10 }))? {
            break status;
        }
    };
    let _ = relay();
    if !matches!(relay(), Ok(0)) {
        // Without a reader, the job would die of its next write.
        rustix::io::ioctl_fionbio(&pipe, false)?;
        let _ = own_group(&mut program("cat"))
            .current_dir("/")
            .stdin(pipe)
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn();
    }
    interrupt::stop_here_if_interrupted();
    Ok(status)
}

/// Like [`run`], but silent; returns the end of what the command wrote to stderr.
pub fn run_silently(command: &mut Command) -> Result<(ExitStatus, String)> {
    // A file, not a pipe: a server that a hook leaves running must be able to go on writing.
    let mut log = tempfile::tempfile().context("cannot create a temporary file")?;
    let status = run(command.stdout(Stdio::null()).stderr(log.try_clone()?))?;
    let mut tail = Vec::new();
    if !status.success() {
        let start = log.metadata()?.len().saturating_sub(DIAGNOSTICS_LIMIT as u64);
        log.seek(std::io::SeekFrom::Start(start))?;
        log.take(DIAGNOSTICS_LIMIT as u64).read_to_end(&mut tail)?;
    }
    Ok((status, diagnostics(&tail)))
}

pub enum Ending {
    Exited(ExitStatus),
    TimedOut(Duration),
    TooMuchOutput,
}

pub struct Answer {
    pub ending: Ending,
    pub stdout: Vec<u8>,
    pub stderr: String,
}

impl Answer {
    /// The output of a successful run; else an error that reads on from "the command …".
    pub fn success(&self) -> Result<&[u8]> {
        let reason = match self.ending {
            Ending::Exited(status) if status.success() => return Ok(&self.stdout),
            Ending::Exited(status) => describe_exit(status),
            Ending::TimedOut(limit) => format!("timed out after {}", humantime::format_duration(limit)),
            Ending::TooMuchOutput => format!("wrote more than the limit of {} MiB", OUTPUT_LIMIT >> 20),
        };
        bail!(self.with_stderr(reason))
    }

    pub fn with_stderr(&self, reason: String) -> String {
        if self.stderr.is_empty() { reason } else { format!("{reason}\n{}", self.stderr) }
    }
}

/// Gives a command its input and collects its answer. On a timeout, or too much output, its whole
/// process group is ended.
pub fn ask(mut command: Command, input: Vec<u8>, timeout: Duration) -> Result<Answer> {
    let (stdout, stdout_end) = std::io::pipe()?;
    let (stderr, stderr_end) = std::io::pipe()?;
    own_group(&mut command).stdin(input_from(input)?).stdout(stdout_end.try_clone()?).stderr(stderr_end.try_clone()?);
    let mut child = spawn(&mut command)?;
    let group = Child::Group(child.id());
    let _watch = interrupt::watch(group);

    let stdout = Collector::start(stdout, stdout_end, group);
    let stderr = Collector::start(stderr, stderr_end, group);

    let exit = child.wait_timeout(timeout)?;
    if exit.is_none() {
        interrupt::end(&[group]);
        child.wait()?;
    }
    interrupt::stop_here_if_interrupted();

    let (stdout, stderr) = (stdout.finish(), stderr.finish());
    let ending = match exit {
        _ if stdout.len() > OUTPUT_LIMIT || stderr.len() > OUTPUT_LIMIT => Ending::TooMuchOutput,
        Some(status) => Ending::Exited(status),
        None => Ending::TimedOut(timeout),
    };
    Ok(Answer { ending, stdout, stderr: diagnostics(&stderr) })
}

/// The end of a command's stderr, fit to be part of a message.
fn diagnostics(stderr: &[u8]) -> String {
    crate::text::uncoloured(&stderr[stderr.len().saturating_sub(DIAGNOSTICS_LIMIT)..].trim_end().to_str_lossy())
}

/// Reads one pipe on a thread. End of file may never come, since the command can leave a child
/// holding the pipe, so we mark the end ourselves once the command has exited.
struct Collector {
    writer: PipeWriter,
    end_mark: Vec<u8>,
    reader: JoinHandle<Vec<u8>>,
}

impl Collector {
    fn start(mut pipe: PipeReader, writer: PipeWriter, group: Child) -> Collector {
        let end_mark = format!("\0end of output {:?}\0", SystemTime::now()).into_bytes();
        let mark = end_mark.clone();
        let reader = std::thread::spawn(move || {
            let mut collected = Vec::new();
            let mut chunk = vec![0; 64 << 10];
            while collected.len() <= OUTPUT_LIMIT + mark.len() {
                let count = match pipe.read(&mut chunk) {
                    Err(error) if error.kind() == std::io::ErrorKind::Interrupted => continue,
                    Ok(0) | Err(_) => return collected,
                    Ok(count) => count,
                };
                let unsearched = collected.len().saturating_sub(mark.len());
                collected.extend_from_slice(&chunk[..count]);
                if let Some(at) = collected[unsearched..].find(&mark) {
                    collected.truncate(unsearched + at);
                    return collected;
                }
            }
            interrupt::end(&[group]);
            collected
        });
        Collector { writer, end_mark, reader }
    }

    fn finish(mut self) -> Vec<u8> {
        // This fails only when the reader has already stopped.
        let _ = self.writer.write_all(&self.end_mark);
        self.reader.join().unwrap_or_default()
    }
}
