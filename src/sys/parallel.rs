//! Work on many worktrees at once.

use std::sync::Mutex;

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
