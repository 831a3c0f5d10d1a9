//! `auto` on generated two-stage models of many shapes, against Clp on the deterministic equivalent.

#[path = "../../benches/common/shapes.rs"]
mod generated;

use chancery::{Method, Status};
use rayon::prelude::*;

use crate::common::{assert_near, by, solve};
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
fn variables_in_mixed_units_take_about_as_many_steps() {
    let plain = model(Kind::Sparse, [24, 20, 40], 2);
    let units = Vec::from_iter((0..24).map(|j| [0.01, 1.0, 100.0][j % 3]));
    let mixed = plain
        .replacen("var x[24] >= 0", "var z[24] >= 0", 1)
        .replace("*x", &format!("*({units:?} .* z)"));
    let [plain, mixed] = [plain, mixed].map(|text| solve(&text, &by(Method::Level)));
    assert_near(mixed.objective.unwrap(), plain.objective.unwrap(), 2e-6);
    assert!(mixed.iterations <= 3 * plain.iterations / 2, "{plain:?}\n{mixed:?}");
}

#[test]
fn passes_that_stop_early_leave_the_optimum_as_it_is() {
    [Kind::Sparse, Kind::FeasibilityCuts, Kind::RandomCosts].par_iter().for_each(|&kind| {
        assert_auto_agrees(kind, [12, 100, 260]);
    });
}
