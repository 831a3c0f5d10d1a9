//! Times a generated two-stage problem on all the ranks that it is started on, and on single ranks,
//! with one thread each. `docs/cluster.md` has the command.
#![allow(clippy::print_stdout)]

mod common;

use std::cell::Cell;
use std::error::Error;
use std::time::{Duration, Instant};

use chancery::{Cluster, Model, Mpi, Settings, Status};
use mpi::topology::SimpleCommunicator;
use mpi::traits::CommunicatorCollectives;

const NETWORK: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/network.sp");
const SCENARIOS: usize = 50_000;

/// A core's speed drifts, so a round times all ranks, the first, the last, and all ranks again.
const ROUNDS: usize = 3;

/// Counts from each request until its answers are in.
struct Metered<C> {
    cluster: C,
    asked: Cell<Instant>,
    shared_seconds: Cell<f64>,
    requests: Cell<usize>,
    bytes: Cell<[usize; 2]>,
}

impl<C> Metered<C> {
    fn new(cluster: C) -> Self {
        let (asked, bytes) = (Instant::now().into(), [0; 2].into());
        Self { cluster, asked, shared_seconds: 0.0.into(), requests: 0.into(), bytes }
    }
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

struct Trial {
    world: SimpleCommunicator,
    model: Model,
    settings: Settings,
}

impl Trial {
    /// The seconds that all ranks take together. Only rank 0 knows them.
    fn together(&self) -> Result<f64, Box<dyn Error>> {
        let cluster = Metered::new(Mpi(&self.world));
        let Some(solution) = self.model.solve_on(&cluster, &self.settings)? else { return Ok(0.0) };
        assert_eq!(solution.status, Status::Optimal);
        let (passes, [out, back]) = (cluster.requests.get(), cluster.bytes.get());
        println!(
            "{} ranks: {:.1} s, {:.2} s of them on rank 0 alone; {passes} passes of {} bytes out and {} back",
            cluster.size(),
            solution.seconds,
            solution.seconds - cluster.shared_seconds.get(),
            out / passes,
            back / passes
        );
        Ok(solution.seconds)
    }

    /// The seconds that one rank takes while the others sleep.
    fn alone(&self, rank: usize) -> Result<f64, Box<dyn Error>> {
        let (started, own) = (Instant::now(), Mpi(&self.world).rank());
        if own == rank {
            assert_eq!(self.model.solve(&self.settings)?.status, Status::Optimal);
        }
        let mut barrier = self.world.immediate_barrier();
        while let Err(pending) = barrier.test() {
            barrier = pending;
            std::thread::sleep(Duration::from_millis(10));
        }
        let seconds = started.elapsed().as_secs_f64();
        if own == 0 {
            println!("rank {rank} alone: {seconds:.1} s");
        }
        Ok(seconds)
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global()?;
    let universe = mpi::initialize().ok_or("MPI has been started already")?;
    let mut settings = Settings::default().with_tolerance(1e-2);
    settings.samples = Some(SCENARIOS);
    let trial = Trial { world: universe.world(), model: Model::read(NETWORK)?, settings };
    let (rank, ranks) = (Mpi(&trial.world).rank(), Mpi(&trial.world).size());
    let (mut together, mut alone, mut shared_peak) = (0.0, 0.0, None);
    for _ in 0..ROUNDS {
        together += trial.together()?;
        shared_peak = shared_peak.or_else(common::peak_megabytes);
        alone += trial.alone(0)? + trial.alone(ranks - 1)?;
        together += trial.together()?;
    }
    if rank == 0 {
        let [shared, whole] =
            [shared_peak, common::peak_megabytes()].map(Option::unwrap_or_default);
        println!("rank 0 holds {shared} MB among {ranks}, and {whole} MB alone");
        println!("speed-up over all runs: {:.2}", alone / together);
    }
    Ok(())
}
