//! Times a generated two-stage problem on the ranks that it is started on, one thread each, and
//! measures what rank 0 does alone and what travels. `docs/cluster.md` has the commands.
#![allow(clippy::print_stdout)]

mod common;

use std::cell::Cell;
use std::time::Instant;

use chancery::{Cluster, Model, Mpi, Settings, Status};

const NETWORK: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/network.sp");
const SCENARIOS: usize = 50_000;

/// Counts from each request until its answers are in.
struct Metered<C> {
    cluster: C,
    asked: Cell<Instant>,
    shared_seconds: Cell<f64>,
    requests: Cell<usize>,
    bytes: Cell<[usize; 2]>,
}

impl<C: Cluster> Cluster for Metered<C> {
    fn rank(&self) -> usize {
        self.cluster.rank()
    }

    fn size(&self) -> usize {
        self.cluster.size()
    }

    fn broadcast(&self, message: &mut Vec<u8>) {
        self.asked.set(Instant::now());
        self.requests.update(|count| count + 1);
        self.bytes.update(|[out, back]| [out + message.len(), back]);
        self.cluster.broadcast(message);
    }

    fn gather(&self, message: Vec<u8>) -> Vec<Vec<u8>> {
        let all = self.cluster.gather(message);
        self.shared_seconds.update(|seconds| seconds + self.asked.get().elapsed().as_secs_f64());
        self.bytes.update(|[out, back]| [out, back + all.iter().map(Vec::len).sum::<usize>()]);
        all
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global()?;
    let universe = mpi::initialize().ok_or("MPI has been started already")?;
    let (world, model, mut settings) =
        (universe.world(), Model::read(NETWORK)?, Settings::default().with_tolerance(1e-2));
    settings.samples = Some(SCENARIOS);
    let cluster = Metered {
        cluster: Mpi(&world),
        asked: Instant::now().into(),
        shared_seconds: 0.0.into(),
        requests: 0.into(),
        bytes: [0; 2].into(),
    };
    let Some(solution) = model.solve_on(&cluster, &settings)? else { return Ok(()) };
    assert_eq!(solution.status, Status::Optimal);
    let (ranks, megabytes) = (cluster.size(), common::peak_megabytes().unwrap_or_default());
    println!(
        "{ranks} ranks: {:.1} s, {megabytes} MB on rank 0, objective {:?}",
        solution.seconds, solution.objective
    );
    if ranks > 1 {
        let (requests, [out, back]) = (cluster.requests.get(), cluster.bytes.get());
        println!("rank 0 alone: {:.2} s", solution.seconds - cluster.shared_seconds.get());
        println!(
            "{requests} passes, each of {} bytes out and {} back",
            out / requests,
            back / requests
        );
    }
    Ok(())
}
