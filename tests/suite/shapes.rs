//! `auto` on generated two-stage models of many shapes, against Clp on the deterministic equivalent.

#[path = "../../benches/common/shapes.rs"]
mod generated;

use chancery::{Method, Status};
use rayon::prelude::*;

use crate::common::{by, solve};
use generated::{KINDS, Kind, model};

/// The method that it took.
fn assert_auto_agrees(kind: Kind, size: [usize; 3]) -> String {
    let text = model(kind, size, 1);
    let [found, whole] = [Method::Auto, Method::Extensive].map(|method| solve(&text, &by(method)));
    assert_eq!([found.status, whole.status], [Status::Optimal; 2], "{kind:?} {size:?}");
    let (optimum, objective, bound) =
        (whole.bound.unwrap(), found.objective.unwrap(), found.bound.unwrap());
    assert!(
        bound <= optimum * (1.0 + 1e-9) && optimum <= objective * (1.0 + 1e-9),
        "{kind:?} {size:?}"
    );
    assert!(objective - bound <= 1.001e-6 * optimum, "{kind:?} {size:?}");
    found.method.to_string()
}

#[test]
fn many_scenarios_are_decomposed() {
    for size in [[6, 40, 60], [30, 12, 300]] {
        KINDS.par_iter().for_each(|&kind| assert_eq!(assert_auto_agrees(kind, size), "level"));
    }
}

#[test]
fn a_wide_first_stage_with_few_scenarios_goes_to_the_extensive_form() {
    KINDS
        .par_iter()
        .for_each(|&kind| assert_eq!(assert_auto_agrees(kind, [250, 60, 4]), "extensive"));
}

#[test]
fn passes_that_stop_early_leave_the_optimum_as_it_is() {
    [Kind::Sparse, Kind::FeasibilityCuts, Kind::RandomCosts].par_iter().for_each(|&kind| {
        assert_auto_agrees(kind, [12, 100, 260]);
    });
}
