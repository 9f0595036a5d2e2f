//! Work on several cores.

use std::sync::atomic::{AtomicUsize, Ordering};

/// How many threads can run at once.
pub fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

/// How many threads to search on. Each may hold a Z3 context of some tens of megabytes, hence the cap.
pub fn workers() -> usize {
    cores().min(4)
}

/// Runs `work` with each index below `count`, side by side. The first runs on this thread.
pub fn on_threads<T: Send>(count: usize, work: impl Fn(usize) -> T + Sync) -> Vec<T> {
    std::thread::scope(|scope| {
        let work = &work;
        let others: Vec<_> = (1..count).map(|index| scope.spawn(move || work(index))).collect();
        let joined =
            others.into_iter().map(|other| other.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        [work(0)].into_iter().chain(joined).collect()
    })
}

/// What `work` makes of each item, in their order.
pub fn in_parallel<Item: Sync, T: Send>(items: &[Item], work: impl Fn(&Item) -> T + Sync) -> Vec<T> {
    let next = AtomicUsize::new(0);
    let take = || Some(next.fetch_add(1, Ordering::Relaxed)).filter(|&index| index < items.len());
    let share = |_| std::iter::from_fn(take).map(|index| (index, work(&items[index]))).collect::<Vec<_>>();
    let mut results: Vec<_> = on_threads(workers().min(items.len()), share).into_iter().flatten().collect();
    results.sort_by_key(|&(index, _)| index);
    results.into_iter().map(|(_, result)| result).collect()
}
