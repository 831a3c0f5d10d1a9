use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

/// When to stop sampling: at a time, or as soon as a flag is raised.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Deadline<'a> {
    pub time: Option<Instant>,
    pub interrupt: Option<&'a AtomicBool>,
}

impl Deadline<'_> {
    pub fn has_passed(self) -> bool {
        self.interrupt.is_some_and(|flag| flag.load(Ordering::Relaxed))
            || self.time.is_some_and(|time| Instant::now() >= time)
    }
}
