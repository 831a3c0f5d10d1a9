//! An MPI communicator as a [`Cluster`].

use ::mpi::datatype::PartitionMut;
use ::mpi::traits::{Communicator, Root};
use chancery_two_stage::Cluster;

/// Lets the processes of any communicator of the `mpi` crate share a solve.
///
/// It uses collective calls only, and only on the calling thread, so MPI must allow funneled threads.
pub struct Mpi<'a, C>(pub &'a C);

impl<C: Communicator> Cluster for Mpi<'_, C> {
    fn rank(&self) -> usize {
        self.0.rank() as usize
    }

    fn size(&self) -> usize {
        self.0.size() as usize
    }

    fn broadcast(&self, message: &mut Vec<u8>) {
        let (root, mut length) = (self.0.process_at_rank(0), message.len() as u64);
        root.broadcast_into(&mut length);
        // Open MPI takes the address of an empty vector for its mark MPI_IN_PLACE.
        message.resize(length as usize + 1, 0);
        root.broadcast_into(&mut message[..]);
        message.pop();
    }

    fn gather(&self, mut message: Vec<u8>) -> Vec<Vec<u8>> {
        message.push(0);
        let (root, length) = (self.0.process_at_rank(0), message.len() as i32);
        if self.rank() > 0 {
            root.gather_into(&length);
            root.gather_varcount_into(&message[..]);
            return Vec::new();
        }
        let mut lengths = vec![0_i32; self.size()];
        root.gather_into_root(&length, &mut lengths[..]);
        let starts: Vec<i32> = lengths
            .iter()
            .scan(0, |end, length| Some(std::mem::replace(end, *end + length)))
            .collect();
        let mut all = vec![0_u8; lengths.iter().map(|&length| length as usize).sum()];
        root.gather_varcount_into_root(
            &message[..],
            &mut PartitionMut::new(&mut all[..], &lengths[..], &starts[..]),
        );
        let own =
            |(&start, &length): (&i32, &i32)| all[start as usize..][..length as usize - 1].to_vec();
        starts.iter().zip(&lengths).map(own).collect()
    }
}
