//! Work on many things at once.
//!
//! The threads' code is large, and would be compiled anew for each closure. So each function here hands its work on
//! as a `dyn` function of an item's position.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, PoisonError, mpsc};
use std::time::Duration;

use rayon::prelude::*;

pub fn cores() -> usize {
    rayon::current_num_threads()
}

pub fn for_each<T: Sync>(items: &[T], work: impl Fn(&T) + Sync) {
    any(items, |item| {
        work(item);
        false
    });
}

/// Keeps the items' order.
pub fn map<'a, T: Sync, R: Send>(items: &'a [T], work: impl Fn(&'a T) -> R + Sync) -> Vec<R> {
    map_until(items, work, |_| false)
}

pub fn flat_map<'a, T: Sync, R: Send>(items: &'a [T], work: impl Fn(&'a T) -> Vec<R> + Sync) -> Vec<R> {
    let parts = map(items, work);
    let mut all = Vec::with_capacity(parts.iter().map(Vec::len).sum());
    for mut part in parts {
        all.append(&mut part);
    }
    all
}

/// Takes up no more items after a failure.
pub fn try_map<'a, T: Sync, R: Send, E: Send>(
    items: &'a [T],
    work: impl Fn(&'a T) -> Result<R, E> + Sync,
) -> Result<Vec<R>, E> {
    map_until(items, work, Result::is_err).into_iter().collect()
}

/// Visits `root` and whatever a visit returns, up to a failure. Level by level, so that no tree is too deep for the stack.
pub fn walk<T: Send + Sync, E: Send>(root: T, visit: impl Fn(&T) -> Result<Vec<T>, E> + Sync) -> Result<(), E> {
    let mut level = vec![root];
    while !level.is_empty() {
        level = try_map(&level, &visit)?.into_iter().flatten().collect();
    }
    Ok(())
}

pub fn any<T: Sync>(items: &[T], test: impl Fn(&T) -> bool + Sync) -> bool {
    any_position(items.len(), &|position| test(&items[position]))
}

pub fn find_first<T: Sync>(items: &[T], test: impl Fn(&T) -> bool + Sync) -> Option<&T> {
    items.get(first_position(items.len(), &|position| test(&items[position]))?)
}

/// The results of the items that were taken up before one's result said to stop.
fn map_until<'a, T: Sync, R: Send>(
    items: &'a [T],
    work: impl Fn(&'a T) -> R + Sync,
    stops: impl Fn(&R) -> bool + Sync,
) -> Vec<R> {
    let slots: Vec<Slot<R>> = items.iter().map(|_| Slot::default()).collect();
    any_position(items.len(), &|position| {
        let result = work(&items[position]);
        let stop = stops(&result);
        put(&slots[position], result);
        stop
    });
    slots.iter().filter_map(take).collect()
}

fn any_position(count: usize, test: &(dyn Fn(usize) -> bool + Sync)) -> bool {
    (0..count).into_par_iter().any(test)
}

fn first_position(count: usize, test: &(dyn Fn(usize) -> bool + Sync)) -> Option<usize> {
    (0..count).into_par_iter().position_first(test)
}

/// Where a value passes from one thread to another.
type Slot<T> = Mutex<Option<T>>;

fn put<T>(slot: &Slot<T>, value: T) {
    *slot.lock().unwrap_or_else(PoisonError::into_inner) = Some(value);
}

fn take<T>(slot: &Slot<T>) -> Option<T> {
    slot.lock().unwrap_or_else(PoisonError::into_inner).take()
}

/// Plain threads, for work that is parallel inside too: a rayon thread that waited for it would
/// take up another item meanwhile, and hold many in memory at once. The items are taken up in order.
pub fn for_each_among<T: Send>(workers: usize, items: &mut [T], work: impl Fn(&mut T) + Sync) {
    let slots: Vec<Slot<&mut T>> = items.iter_mut().map(|item| Mutex::new(Some(item))).collect();
    on_plain_threads(workers, slots.len(), &|position| take(&slots[position]).into_iter().for_each(&work), &mut |_| ());
}

/// Hands the results to `deliver` on the calling thread as they come, a few at a time, each with its item's position.
/// On plain threads, as [`for_each_among`] is.
pub fn stream<T: Sync, R: Send>(items: &[T], work: impl Fn(&T) -> R + Sync, mut deliver: impl FnMut(Vec<(usize, R)>)) {
    let slots: Vec<Slot<R>> = items.iter().map(|_| Slot::default()).collect();
    on_plain_threads(cores(), items.len(), &|position| put(&slots[position], work(&items[position])), &mut |done| {
        deliver(done.iter().filter_map(|&position| Some((position, take(&slots[position])?))).collect());
    });
}

fn on_plain_threads(workers: usize, count: usize, work: &(dyn Fn(usize) + Sync), on_done: &mut dyn FnMut(&[usize])) {
    const GATHERING: Duration = Duration::from_millis(40);
    let (sender, finished) = mpsc::channel();
    // Nothing is sent on this one. Waiting on the other would wake this thread for each item.
    let (at_work, all_have_ended) = mpsc::channel::<usize>();
    let next = AtomicUsize::new(0);
    std::thread::scope(|scope| {
        for _ in 0..count.min(workers) {
            let (sender, at_work, next) = (sender.clone(), at_work.clone(), &next);
            scope.spawn(move || {
                let _at_work = at_work;
                loop {
                    let position = next.fetch_add(1, Ordering::Relaxed);
                    if position >= count {
                        break;
                    }
                    work(position);
                    let _ = sender.send(position);
                }
            });
        }
        drop((sender, at_work));
        while let Ok(first) = finished.recv() {
            let _ = all_have_ended.recv_timeout(GATHERING);
            on_done(&std::iter::once(first).chain(finished.try_iter()).collect::<Vec<_>>());
        }
    });
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    properties! {
        #[test]
        fn every_answer_is_that_of_a_plain_loop(items in prop::collection::vec(0_u8..40, 0..60)) {
            let is_rare = |item: &u8| *item < 2;
            let repeated = |item: &u8| vec![*item; usize::from(item % 3)];
            prop_assert_eq!(map(&items, u8::to_string), items.iter().map(u8::to_string).collect::<Vec<_>>());
            prop_assert_eq!(flat_map(&items, repeated), items.iter().flat_map(repeated).collect::<Vec<_>>());
            prop_assert_eq!(super::any(&items, is_rare), items.iter().any(is_rare));
            prop_assert_eq!(find_first(&items, is_rare), items.iter().find(|item| is_rare(item)));
            let unless_rare = |item: &u8| if is_rare(item) { Err(()) } else { Ok(*item) };
            prop_assert_eq!(try_map(&items, unless_rare), items.iter().map(unless_rare).collect());

            let mut streamed = Vec::new();
            stream(&items, |item| *item, |results| streamed.extend(results));
            streamed.sort_unstable();
            prop_assert_eq!(streamed, items.iter().copied().enumerate().collect::<Vec<_>>());

            let mut doubled = items.clone();
            for_each_among(3, &mut doubled, |item| *item *= 2);
            prop_assert_eq!(doubled, items.iter().map(|item| item * 2).collect::<Vec<_>>());
        }
    }
}
