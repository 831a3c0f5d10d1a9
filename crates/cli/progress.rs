//! A line on the terminal that shows how long work is going.

use std::io::{IsTerminal, stderr};
use std::ops::ControlFlow;
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::thread::JoinHandle;
use std::time::Duration;

use chancery::{Iterate, Observer};
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use crate::text::format::{number, small};

/// Quicker work shows nothing.
const PATIENCE: Duration = Duration::from_secs(1);
const TICK: Duration = Duration::from_millis(150);

/// The line is cleared when this is dropped.
pub struct Progress(Option<(ProgressBar, Sender<()>, JoinHandle<()>)>);

impl Progress {
    pub fn start(is_wanted: bool) -> Self {
        Self(if is_wanted && stderr().is_terminal() { Self::shown() } else { None })
    }

    fn shown() -> Option<(ProgressBar, Sender<()>, JoinHandle<()>)> {
        let style = ProgressStyle::with_template("{spinner} {elapsed}  {wide_msg}").ok()?;
        let (line, (alive, ended)) = (ProgressBar::hidden().with_style(style), channel());
        let own = line.clone();
        let draw = move || {
            let goes_on =
                |time: Duration| ended.recv_timeout(time) == Err(RecvTimeoutError::Timeout);
            if goes_on(PATIENCE) {
                own.set_draw_target(ProgressDrawTarget::stderr());
                while goes_on(TICK) {
                    own.tick();
                }
                own.finish_and_clear();
            }
        };
        Some((line, alive, std::thread::Builder::new().spawn(draw).ok()?))
    }

    pub fn observer(&self) -> Option<Observer> {
        let line = self.0.as_ref()?.0.clone();
        Some(Observer::new(move |iterate| {
            line.set_message(standing(iterate));
            ControlFlow::Continue(())
        }))
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        if let Some((_, alive, drawing)) = self.0.take() {
            drop(alive);
            let _ = drawing.join();
        }
    }
}

fn standing(Iterate { step, best, gap, bound, nodes, .. }: &Iterate) -> String {
    let best = best.map_or("no decision yet".into(), |best| format!("best {}", number(best, 7)));
    let gap = gap.map_or(String::new(), |gap| format!(", gap about {}", small(gap)));
    let bound = bound.map_or(String::new(), |bound| format!(", bound {}", number(bound, 7)));
    let done = nodes.map_or(format!("step {step}"), |nodes| format!("{nodes} nodes"));
    format!("{done}, {best}{bound}{gap}")
}
