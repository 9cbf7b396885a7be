//! Work on many worktrees at once.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, mpsc};
use std::time::{Duration, Instant};

/// Plain threads, for work that is parallel inside too: a rayon thread that waited for it would
/// take up another item meanwhile, and hold many in memory at once.
pub fn for_each<T: Send>(items: &mut [T], work: impl Fn(&mut T) + Sync) {
    for_each_among(rayon::current_num_threads(), items, work);
}

/// The items are taken up in order.
pub fn for_each_among<T: Send>(workers: usize, items: &mut [T], work: impl Fn(&mut T) + Sync) {
    let workers = items.len().min(workers);
    let waiting = Mutex::new(items.iter_mut());
    let next = || waiting.lock().ok()?.next();
    std::thread::scope(|scope| {
        for _ in 0..workers {
            scope.spawn(|| std::iter::from_fn(next).for_each(&work));
        }
    });
}

/// Hands the results to `deliver` on the calling thread as they come, a few at a time, each with its item's position.
pub fn stream<T: Sync, R: Send>(items: &[T], work: impl Fn(&T) -> R + Sync, mut deliver: impl FnMut(Vec<(usize, R)>)) {
    const GATHERING: Duration = Duration::from_millis(40);
    let (sender, results) = mpsc::channel();
    let next = AtomicUsize::new(0);
    std::thread::scope(|scope| {
        for _ in 0..items.len().min(rayon::current_num_threads()) {
            let (sender, next, work) = (sender.clone(), &next, &work);
            scope.spawn(move || {
                loop {
                    let position = next.fetch_add(1, Ordering::Relaxed);
                    let Some(item) = items.get(position) else { break };
                    let _ = sender.send((position, work(item)));
                }
            });
        }
        drop(sender);
        while let Ok(first) = results.recv() {
            let until = Instant::now() + GATHERING;
            let more = std::iter::from_fn(|| results.recv_timeout(until.checked_duration_since(Instant::now())?).ok());
            deliver(std::iter::once(first).chain(more).collect());
        }
    });
}
