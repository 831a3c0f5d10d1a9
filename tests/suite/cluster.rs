//! Checkpoints, and a cluster of threads in place of processes.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Barrier, Mutex};

use chancery::{Cluster, Model, Observer, Settings, Solution, Status};

use crate::common::assert_near;

const TEXT: &str = "var x[3] >= 0\nrandom d ~ gamma(shape = [3, 5, 8], rate = 1, corr = 0.3)
minimize sum(x) + E(4*max(sum(d - x), 0) + 2*sum(max(d - x, 0)))";

struct Threads<'a> {
    rank: usize,
    boxes: &'a [Mutex<Vec<u8>>],
    barrier: &'a Barrier,
}

impl Cluster for Threads<'_> {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.boxes.len()
    }

    fn broadcast(&self, message: &mut Vec<u8>) {
        *message = self.exchange(message.clone()).swap_remove(0);
    }

    fn gather(&self, message: Vec<u8>) -> Vec<Vec<u8>> {
        Some(self.exchange(message)).filter(|_| self.rank == 0).unwrap_or_default()
    }
}

impl Threads<'_> {
    fn exchange(&self, message: Vec<u8>) -> Vec<Vec<u8>> {
        *self.boxes[self.rank].lock().unwrap() = message;
        self.barrier.wait();
        let all = self.boxes.iter().map(|own| own.lock().unwrap().clone()).collect();
        self.barrier.wait();
        all
    }
}

fn solve_on(ranks: usize, model: &Model, settings: &Settings) -> Solution {
    let (boxes, barrier) =
        (Vec::from_iter((0..ranks).map(|_| Mutex::default())), Barrier::new(ranks));
    let rank = |rank: usize| {
        model.solve_on(&Threads { rank, boxes: &boxes, barrier: &barrier }, settings).unwrap()
    };
    std::thread::scope(|scope| {
        (1..ranks).for_each(|own| _ = scope.spawn(move || assert_eq!(rank(own), None)));
        rank(0).unwrap()
    })
}

/// Settings that count the passes over scenarios, and cancel after `most` of them.
fn counting(most: usize, checkpoint: &std::path::Path) -> (Settings, Arc<AtomicUsize>) {
    let (mut settings, passes) = (Settings::default(), Arc::new(AtomicUsize::new(0)));
    let count = Arc::clone(&passes);
    settings.checkpoint = Some(checkpoint.into());
    settings.observer =
        Some(Observer::new(move |_| match count.fetch_add(1, Ordering::Relaxed) + 1 < most {
            true => ControlFlow::Continue(()),
            false => ControlFlow::Break(()),
        }));
    (settings, passes)
}

#[test]
fn a_communicator_of_ones_own_gives_the_same_answer_even_with_more_ranks_than_chunks() {
    let model = Model::parse(TEXT).unwrap();
    let alone = model.solve(&Settings::default()).unwrap();
    for ranks in [2, 11] {
        let found = solve_on(ranks, &model, &Settings::default());
        assert_eq!(found.status, Status::Optimal);
        assert_near(found.objective.unwrap(), alone.objective.unwrap(), 1e-3);
    }
}

#[test]
fn a_checkpoint_keeps_the_work_that_was_done() {
    let (model, folder) = (Model::parse(TEXT).unwrap(), tempfile::tempdir().unwrap());
    let (settings, passes) = counting(usize::MAX, &folder.path().join("whole"));
    let whole = model.solve(&settings).unwrap();
    let needed = passes.swap(0, Ordering::Relaxed);
    let again = model.solve(&settings).unwrap();
    assert_eq!(
        (passes.load(Ordering::Relaxed), again.objective, again.variables),
        (0, whole.objective, whole.variables)
    );
    // Even a solve that is stopped every few passes gets there, on ever other ranks.
    let mut spent = 0;
    let resumed = (0..needed).find_map(|run| {
        let (settings, passes) = counting(7, &folder.path().join("pieces"));
        let found = solve_on(1 + run % 3, &model, &settings);
        spent += passes.load(Ordering::Relaxed);
        (found.status == Status::Optimal).then_some(found)
    });
    assert_near(resumed.unwrap().objective.unwrap(), whole.objective.unwrap(), 1e-3);
    assert!(spent < 3 * needed, "{spent} {needed}");
}

#[test]
fn a_foreign_or_damaged_checkpoint_is_refused_and_left_alone() {
    let folder = tempfile::tempdir().unwrap();
    let (path, model) = (folder.path().join("work"), Model::parse(TEXT).unwrap());
    let (settings, _) = counting(5, &path);
    model.solve(&settings).unwrap();
    let good = std::fs::read(&path).unwrap();
    let flipped = |at: usize| {
        Vec::from_iter(
            good.iter().enumerate().map(|(place, byte)| byte ^ u8::from(place == at) << 1),
        )
    };
    let other = |from: &str, to: &str| Model::parse(&TEXT.replace(from, to)).unwrap();
    for (bytes, model, words) in [
        (good.clone(), &other("4*max", "5*max"), "another model"),
        (good.clone(), &other("corr = 0.3", "corr = 0.31"), "another model"),
        (good[..good.len() - 1].to_vec(), &model, "damaged"),
        (flipped(good.len() / 2), &model, "damaged"),
        (flipped(20), &model, "version 0"),
        (b"notes".to_vec(), &model, "no checkpoint"),
    ] {
        std::fs::write(&path, &bytes).unwrap();
        let refusal = model.solve(&settings).unwrap_err().to_string();
        assert!(refusal.contains(words) && std::fs::read(&path).unwrap() == bytes, "{refusal}");
    }
    let nowhere = counting(5, &folder.path().join("no/such/folder")).0;
    assert!(model.solve(&nowhere).unwrap_err().to_string().contains("cannot write"));
}

#[test]
fn whole_recourse_is_shared_among_ranks_and_resumes_from_a_checkpoint() {
    let (model, folder) =
        (Model::parse(crate::integer::SERVERS).unwrap(), tempfile::tempdir().unwrap());
    let alone = model.solve(&Settings::default()).unwrap();
    let path = folder.path().join("work");
    assert_eq!(solve_on(3, &model, &counting(2, &path).0).status, Status::Limit);
    let (settings, reports) = counting(usize::MAX, &path);
    let resumed = solve_on(2, &model, &settings);
    assert_eq!((resumed.status, &resumed.variables), (Status::Optimal, &alone.variables));
    assert_near(resumed.objective.unwrap(), alone.objective.unwrap(), 1e-9);
    reports.store(0, Ordering::Relaxed);
    let again = model.solve(&settings).unwrap();
    assert_eq!((reports.load(Ordering::Relaxed), again.objective), (0, resumed.objective));
}

#[test]
fn no_rank_waits_for_another_when_the_objective_never_holds() {
    let text =
        "var x[2] >= 0, <= 1\nrandom d ~ empirical(data = [[2, 3], [4, 2]])\nmaximize P(d <= x)";
    let found = solve_on(2, &Model::parse(text).unwrap(), &Settings::default());
    assert_eq!((found.status, found.objective), (Status::Optimal, Some(0.0)));
}
