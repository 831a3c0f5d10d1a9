use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

/// When to stop sampling: at a time, or as soon as a flag is raised.
#[derive(Clone, Copy, Debug, Default)]
pub struct Deadline<'a> {
    pub(super) time: Option<Instant>,
    interrupt: Option<&'a AtomicBool>,
}

impl<'a> Deadline<'a> {
    /// The time limit counts from now.
    pub fn new(time_limit: Option<Duration>, interrupt: Option<&'a AtomicBool>) -> Self {
        Self { time: time_limit.and_then(|limit| Instant::now().checked_add(limit)), interrupt }
    }

    /// Whether it is time to stop.
    pub fn has_passed(self) -> bool {
        self.interrupt.is_some_and(|flag| flag.load(Ordering::Relaxed))
            || self.time.is_some_and(|time| Instant::now() >= time)
    }
}
