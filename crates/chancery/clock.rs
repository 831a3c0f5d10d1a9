//! One time limit over several pieces of work.

use std::time::{Duration, Instant};

use chancery_solver::Settings;

pub(crate) fn time_left(settings: &Settings, started: Instant) -> Option<Duration> {
    settings.time_limit.map(|limit| limit.saturating_sub(started.elapsed()))
}

pub(crate) fn is_late(settings: &Settings, started: Instant) -> bool {
    settings.is_interrupted() || time_left(settings, started) == Some(Duration::ZERO)
}
