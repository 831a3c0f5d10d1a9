//! Rapcsák's problem, against the optima that the exact bivariate normal gives.

use crate::common::{METHODS, assert_near, by};
use chancery::distributions::Options;
use chancery::{Barrier, InnerSearch, Method, Model, Normal, Overrides, Status};

const FILE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/rapcsak.sp");
const OPTIMUM: f64 = 2.961_828_795_29;

#[test]
fn both_methods_find_the_optimum_and_its_price() {
    for method in METHODS {
        for (level, cost) in
            [("0.8", OPTIMUM), ("0.9", 3.120_659_223_36), ("95%", 3.253_003_450_42)]
        {
            let solution = Model::read_with(FILE, &Overrides::default().param("p", level))
                .unwrap()
                .solve(&by(method))
                .unwrap();
            assert_eq!(solution.status, Status::Optimal);
            assert!(
                solution.bound.unwrap() <= cost + 1e-11
                    && cost - 1e-11 <= solution.objective.unwrap()
                    && solution.gap().unwrap() <= 1e-7
            );
        }
        let solution = Model::read(FILE).unwrap().solve(&by(method)).unwrap();
        assert_near(solution.values("x1").unwrap()[0], 1.997_576_845, 1e-4);
        assert_near(solution.constraint("reliability").unwrap().dual.unwrap(), 1.283_445_25, 1e-3);
        assert_eq!(solution.constraint("line 14").unwrap().dual, Some(0.0));
    }
}

#[test]
fn sumt_reaches_the_optimum_from_every_weight_in_the_paper() {
    let model = Model::read(FILE).unwrap();
    for barrier in [Barrier::Logarithmic, Barrier::Inverse] {
        for inner_search in [InnerSearch::Newton, InnerSearch::HookeJeeves] {
            for weight in [1.0, 0.01, 0.001] {
                let mut settings = by(Method::Sumt);
                (settings.barrier, settings.inner_search, settings.barrier_weight) =
                    (barrier, inner_search, Some(weight));
                let solution = model.solve(&settings).unwrap();
                assert_eq!(solution.status, Status::Optimal, "{settings:?}");
                assert_near(solution.objective.unwrap(), OPTIMUM, 1e-7);
            }
        }
    }
}

#[test]
fn the_papers_printed_point_misses_its_level() {
    let law = Normal::new([0.0, 0.0], [[1.0, 0.2], [0.2, 1.0]]).unwrap();
    let upper = [3.0 * 1.984 + 0.95 - 6.0, 1.984 + 8.0 * 0.95 - 8.0];
    assert_near(
        law.probability([f64::NEG_INFINITY; 2], upper, &Options::default()).unwrap().probability(),
        0.77716,
        5e-6,
    );
}
