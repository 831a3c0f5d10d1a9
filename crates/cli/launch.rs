//! Whether the program is one of several processes that `mpirun` or `srun` has started.

use chancery::Cluster;
use chancery::SingleProcess;

fn variable(names: &[&str]) -> Option<usize> {
    names.iter().find_map(|name| std::env::var(name).ok()?.parse().ok())
}

/// The rank, if a launcher for MPI has started this process as one of several. A shell within a job
/// may pass on a rank alone, so the number of processes must be known as well.
fn launched_rank() -> Option<usize> {
    let size = variable(&["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"]);
    // Some launchers tell MPI the size through their server, and so must be asked.
    let has_server = cfg!(feature = "mpi") && std::env::var_os("PMIX_NAMESPACE").is_some();
    let rank = variable(&["OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK"]);
    rank.filter(|_| size.map_or(has_server, |size| size > 1))
}

#[cfg(feature = "mpi")]
pub fn with_cluster(program: impl FnOnce(&dyn Cluster) -> u8) -> u8 {
    let started =
        launched_rank().and_then(|_| mpi::initialize_with_threading(mpi::Threading::Funneled));
    let Some((universe, _)) = started else { return program(&SingleProcess) };
    // Unwinding would wait in MPI's farewell for ranks that wait for this one.
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        report(panic);
        std::process::abort();
    }));
    program(&chancery::Mpi(&universe.world()))
}

#[cfg(not(feature = "mpi"))]
pub fn with_cluster(program: impl FnOnce(&dyn Cluster) -> u8) -> u8 {
    match launched_rank() {
        None => program(&SingleProcess),
        Some(0) => {
            super::answer::tell(
                "error: this program was built without MPI, so each rank would solve the whole problem; start it without mpirun, or build it with --features mpi",
            );
            super::answer::REFUSED
        }
        // Rank 0 speaks for all, and its status is that of the job.
        Some(_) => 0,
    }
}
