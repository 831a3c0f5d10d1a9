//! The other ranks answer the requests of rank 0, each for its own scenarios.

use std::cell::OnceCell;

use chancery_core::Interrupt;
use chancery_core::internal::Deadline;

use super::pass::Oracle;
use super::protocol::{Coordinator, Failure, Reply, Request};
use super::subproblem::Subproblem;
use crate::cluster::Ranks;
use crate::first_stage::{FirstStage, wait_and_see_stage};
use crate::scenarios::Scenarios;

impl<'a> Coordinator<'a> {
    /// Rank 0 does the `work`, while the others solve their scenarios for it.
    pub fn lead<R>(
        &self,
        first: FirstStage<'a>,
        subproblem: &Subproblem,
        interrupt: Option<&Interrupt>,
        work: impl FnOnce(FirstStage<'a>) -> R,
    ) -> Option<R> {
        let merged_stage =
            (self.cluster.rank() > 0).then(|| wait_and_see_stage(&first, subproblem.stage));
        let (merged, mut current) = (OnceCell::new(), None::<Oracle>);
        let answer =
            |Request { description, x, part, precision, time_left, is_interrupted }: Request| -> Vec<Reply> {
                let deadline =
                    Deadline::new(time_left, interrupt.filter(|_| !is_interrupted).cloned());
                // The wait-and-see problem has moved every decision into its second stage.
                let own = match &merged_stage {
                    Some(stage) if x.is_empty() && subproblem.first_size != 0 => {
                        merged.get_or_init(|| Subproblem::new(stage, 0).ok()).as_ref()
                    }
                    _ => Some(subproblem),
                };
                let Some(own) = own else { return vec![Err(Failure::Numerical)] };
                current.take_if(|oracle| oracle.description != description);
                let oracle = || {
                    let scenarios = Scenarios::until(
                        &own.stage.uncertainty,
                        description.source.clone(),
                        &deadline,
                    );
                    Oracle::described(own, scenarios, description, self.cluster)
                };
                current.get_or_insert_with(oracle).own_share(&x, part, precision, &deadline)
            };
        Ranks(self.cluster).lead(|| work(first), answer)
    }
}
