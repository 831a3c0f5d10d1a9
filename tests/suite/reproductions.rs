//! The figures that the examples compute, against the published ones and closed forms.
#![allow(dead_code, reason = "each example has a `main`")]

#[path = "../../examples/kall_bounds.rs"]
mod kall_bounds;
#[path = "../../examples/prekopa.rs"]
mod prekopa;
#[path = "../../examples/rapcsak_study.rs"]
mod rapcsak_study;
#[path = "../../examples/textbook.rs"]
mod textbook;

use crate::common::*;
use chancery::distributions::standard_normal::{density, quantile};
use chancery::{Decision, LineSearch, Method, Settings, Status};

#[track_caller]
fn assert_all_near(found: &[f64], expected: &[f64], share: f64) {
    assert_eq!(found.len(), expected.len());
    found.iter().zip(expected).for_each(|(&found, &expected)| assert_near(found, expected, share));
}

#[test]
fn every_run_of_rapcsaks_study_comes_near_the_true_optimum_and_the_printed_point_does_not() {
    let runs = rapcsak_study::study().unwrap();
    for run in &runs {
        assert_near(run.cost, 2.961_828_795, 1.5e-3);
        assert!((run.probability - 0.8).abs() < 3e-3 && run.evaluations > 10, "{}", run.label);
    }
    assert_near(runs[7].cost, 2.961_828_795, 1e-7);
    assert_near(rapcsak_study::true_probability(&rapcsak_study::PRINTED), 0.77716, 5e-6);
}

#[test]
fn prekopas_method_ends_in_the_multiplier_of_a_quasi_concave_constraint() {
    let (solution, conditions) = prekopa::solve().unwrap();
    let (level, odds) = (prekopa::LEVEL, 1.0 / prekopa::LEVEL - 1.0);
    let least =
        prekopa::COSTS.iter().map(|cost| cost.powf(0.8)).sum::<f64>().powf(1.25) / odds.powf(0.25);
    assert!(
        prekopa::sag() > 0.1
            && solution.status == Status::Optimal
            && conditions.stationarity < 1e-4
    );
    assert_near(conditions.objective, least, 1e-9);
    assert_near(
        conditions.constraints[0].multiplier.unwrap(),
        least / (4.0 * odds * level * level),
        1e-4,
    );
}

#[test]
fn kalls_inequalities_hold_and_both_line_searches_converge() {
    // Each row is a newsvendor's, with the mean demand as its mean-value decision.
    let rows = [(2.0, 9.0, 1.0, 2.0), (2.5, 7.0, 1.5, 1.5)];
    let cost = |at_optimum: bool| -> f64 {
        let risk = |(cost, short, over, sd): (f64, f64, f64, f64)| {
            (short + over)
                * sd
                * density(if at_optimum { quantile((short - cost) / (short + over)) } else { 0.0 })
        };
        59.0 + rows.map(risk).iter().sum::<f64>()
    };
    for line_search in [LineSearch::Exact, LineSearch::Halving] {
        let solution = kall_bounds::solve(line_search).unwrap();
        let (information, least) = (solution.information.unwrap(), solution.objective.unwrap());
        assert_eq!(solution.status, Status::Optimal);
        assert_all_near(
            &[information.ev.unwrap(), least, information.eev.unwrap()],
            &[59.0, cost(true), cost(false)],
            1e-3,
        );
        assert!(59.0 < least && least < information.eev.unwrap());
    }
}

#[test]
fn the_textbooks_iterates_are_met() {
    let cuts = textbook::kelley().unwrap();
    assert_all_near(&cuts[..4].concat(), &[0.0, 0.0, 1.5, 0.0, 2.25, 0.0, 1.875, 1.125], 1e-9);
    assert_all_near(cuts.last().unwrap(), &[2.0, 1.0], 1e-3);
    assert_all_near(&textbook::golden().unwrap()[..3], &[0.528, 1.472, -0.056], 5e-4);
    assert_all_near(
        &textbook::coordinates().unwrap()[..4].concat(),
        &[2.0, 2.0, 2.0, 1.0, 1.0, 1.0, 1.0, 0.5],
        1e-6,
    );
    for (start, end) in
        [([2.0, 2.0], [0.919_876_5, 0.0, -5.040_576_1]), ([3.5, 1.0], [4.0, 0.0, -2.0])]
    {
        let found = textbook::reduced_gradient(start).unwrap();
        assert_eq!(found.status, Status::LocallyOptimal);
        assert_all_near(
            &[found.variables[0].values[0], found.variables[1].values[0], found.objective.unwrap()],
            &end,
            1e-6,
        );
    }
}

#[test]
fn the_books_answer_to_exercise_7_5_is_not_the_optimum() {
    let model = textbook::exercise_7_5().unwrap();
    assert_all_near(
        model.solve(&by(Method::Beale)).unwrap().values("x").unwrap(),
        &[164.0 / 59.0, 78.0 / 59.0],
        1e-12,
    );
    let book = model
        .kuhn_tucker(&[Decision::new("x", [308.0 / 59.0, 156.0 / 59.0])], &Settings::default())
        .unwrap();
    assert!(book.infeasibility > 0.01 && book.stationarity > 1.0);
}
