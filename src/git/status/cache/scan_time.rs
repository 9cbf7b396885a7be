//! The moment before git looked, and whether a file's ctime can be compared with it.

use std::time::Duration;

use rustix::fs::Stat;
use rustix::time::{ClockId, clock_gettime};
use serde::{Deserialize, Serialize};

use super::checkout::Checkout;
use super::watch;

/// The kernel stamps files with a clock that lags by up to a tick, so a later change could carry
/// the same time as one that happened less than this before the scan.
const SETTLED: Duration = Duration::from_millis(50);
/// The same, where a file system keeps whole seconds.
const SETTLED_COARSELY: Duration = Duration::from_millis(2050);
/// Reading two clocks takes a moment, so their difference is never exactly the same twice.
const CLOCK_JITTER: Duration = Duration::from_millis(10);

#[derive(Serialize, Deserialize)]
pub struct ScanTime {
    time: Duration,
    /// When the machine booted, by the wall clock. It moves if that clock is set, on a reboot, and after sleep.
    booted: Duration,
    /// The root and the index. An older copy put in the worktree's place has old ctimes too.
    identity: u64,
}

impl ScanTime {
    pub fn now(checkout: &Checkout) -> Option<ScanTime> {
        let [time, uptime] =
            [ClockId::Realtime, ClockId::Monotonic].map(|clock| Duration::try_from(clock_gettime(clock)).ok());
        let names = [b".\0", crate::sys::paths::to_bytes(&checkout.git_dir.join("index")), b"\0"].concat();
        Some(ScanTime {
            time: time?,
            booted: time?.checked_sub(uptime?)?,
            identity: watch::digest(&checkout.path, b"", &names, |_| ())?,
        })
    }

    /// False once the clock has been set, after which a new change could carry an old time.
    pub fn is_comparable(&self, checkout: &Checkout) -> bool {
        ScanTime::now(checkout)
            .is_some_and(|now| now.identity == self.identity && now.booted.abs_diff(self.booted) < CLOCK_JITTER)
    }

    /// Whether the last change to this file or directory was safely before the moment.
    pub fn is_after(&self, stat: &Stat) -> bool {
        let margin = if stat.st_ctime_nsec == 0 { SETTLED_COARSELY } else { SETTLED };
        Duration::new(stat.st_ctime.max(0) as u64, stat.st_ctime_nsec as u32) + margin < self.time
    }
}
