//! The state of the terminal that we draw on.

#[cfg(unix)]
pub use unix::*;

#[cfg(unix)]
mod unix {
    use console::Term;
    use rustix::termios::{LocalModes, OptionalActions, Termios, tcgetattr, tcgetpgrp, tcsetattr};

    /// False for a job in the background, whose terminal belongs to another meanwhile.
    pub fn is_ours(terminal: &Term) -> bool {
        tcgetpgrp(descriptor(terminal)).is_ok_and(|group| group == rustix::process::getpgrp())
    }

    /// On Ctrl-Z, calls `around` with the function that stops us until `fg`. Only as a shell's own job: anywhere
    /// else, nobody may be there to let us go on.
    pub fn on_suspend(around: fn(&dyn Fn())) {
        use rustix::process::{getpgrp, getpid, getsid};
        use signal_hook::consts::SIGTSTP;
        if getpgrp() == getpid()
            && getsid(None).is_ok_and(|session| session != getpid())
            && let Ok(mut signals) = signal_hook::iterator::Signals::new([SIGTSTP])
        {
            let stop = || drop(signal_hook::low_level::emulate_default_handler(SIGTSTP));
            std::thread::spawn(move || signals.forever().for_each(|_| around(&stop)));
        }
    }

    /// While it lives, typed keys do not move the cursor. They still wait for the next prompt.
    pub struct Unechoed {
        terminal: Term,
        before: Termios,
    }

    impl Unechoed {
        pub fn new(terminal: &Term) -> Option<Unechoed> {
            let before = tcgetattr(descriptor(terminal)).ok()?;
            // Another program of our job may be reading keys, and will put back what it found.
            if !before.local_modes.contains(LocalModes::ECHO | LocalModes::ICANON) {
                return None;
            }
            let mut quiet = before.clone();
            quiet.local_modes.remove(LocalModes::ECHO);
            tcsetattr(descriptor(terminal), OptionalActions::Now, &quiet).ok()?;
            Some(Unechoed { terminal: terminal.clone(), before })
        }
    }

    impl Drop for Unechoed {
        fn drop(&mut self) {
            if is_ours(&self.terminal) {
                let _ = tcsetattr(descriptor(&self.terminal), OptionalActions::Now, &self.before);
            }
        }
    }

    fn descriptor(terminal: &Term) -> rustix::fd::BorrowedFd<'static> {
        match terminal.target() {
            console::TermTarget::Stdout => rustix::stdio::stdout(),
            _ => rustix::stdio::stderr(),
        }
    }
}

#[cfg(not(unix))]
pub use elsewhere::*;

#[cfg(not(unix))]
mod elsewhere {
    use console::Term;

    /// An old console would print the codes that move the cursor.
    pub fn is_ours(terminal: &Term) -> bool {
        terminal.features().colors_supported()
    }

    pub fn on_suspend(_around: fn(&dyn Fn())) {}

    /// A Windows console echoes keys only while a program reads them.
    pub struct Unechoed;

    impl Unechoed {
        pub fn new(_terminal: &Term) -> Option<Unechoed> {
            None
        }
    }
}

/// As after `2>&1`.
pub fn stderr_joins_stdout() -> bool {
    matches!((same_file::Handle::stdout(), same_file::Handle::stderr()), (Ok(stdout), Ok(stderr)) if stdout == stderr)
}
