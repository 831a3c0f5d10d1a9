//! Models built in Rust.

use crate::common::{assert_near, solve};
use chancery::{Expr, Model, Normal, Settings};

#[test]
fn the_builder_and_the_reader_make_the_same_model() {
    let mut model = Model::new();
    let spare = model.variable("spare", 0.0..=2.0);
    let x = model.variables("x", 2, ..);
    let d = model.random(
        "d",
        Normal::correlated([4.0, 3.0], [0.8, 0.5], [[1.0, -0.4], [-0.4, 1.0]]).unwrap(),
    );
    model.maximize(-(x.iter().sum::<Expr>() + spare.pow(2.0)));
    model.chance("c", [d[0].le(2.0 * x[0].sqrt() + spare), (d[1] - x[1]).between(-9.0, 0.0)], 0.95);
    model.constrain("e", x[0].equals(x[1] + 1.0));
    let mut built = model.solve(&Settings::default()).unwrap();
    let text = "var spare >= 0, <= 2\nvar x[2]\nrandom d ~ normal(mean = [4, 3], sd = [0.8, 0.5], corr = -0.4)\n\
        maximize -(sum(x) + spare^2)\nc: P(d[1] <= 2*sqrt(x[1]) + spare, -9 <= d[2] - x[2] <= 0) >= 0.95\ne: x[1] == x[2] + 1";
    let read = solve(text, &Settings::default());
    built.seconds = read.seconds;
    assert_eq!(built, read);
    assert_eq!(built.value(x[1]), Some(read.values("x").unwrap()[1]));
    assert_eq!(read.value(x[1]), None);
}

#[test]
fn a_start_chooses_among_local_optima() {
    for side in [-1.0, 1.0] {
        let mut model = Model::new();
        let x = model.variable("x", ..);
        model.minimize((x * x - 4.0).pow(2.0));
        model.start(x, side * 3.0);
        assert_near(model.solve(&Settings::default()).unwrap().value(x).unwrap(), side * 2.0, 1e-3);
    }
}

#[test]
fn the_first_mistake_is_returned_by_solve() {
    let refusal = |spoil: fn(&mut Model)| {
        let mut model = Model::new();
        spoil(&mut model);
        model.solve(&Settings::default()).unwrap_err().to_string()
    };
    assert!(refusal(|_| {}).contains("no objective"));
    assert!(refusal(|model| model.chance("c", [], 95.0)).contains("c: the level is 95"));
    assert!(
        refusal(|model| model.minimize(Model::new().variable("x", ..))).contains("another model")
    );
    assert!(
        refusal(|model| _ = [model.variable("x", ..), model.variable("x", ..)]).contains("twice")
    );
    assert!(refusal(|model| _ = model.variable("x", f64::NAN..)).contains("not a number"));
    assert!(refusal(|model| _ = model.variables("x", usize::MAX, ..)).contains("at most"));
    let deep = |model: &mut Model| {
        let x = model.variable("x", ..);
        model.minimize((0..100_000).fold(Expr::from(x), |inner, _| (inner * x).exp()));
    };
    assert!(refusal(deep).contains("too deeply"));
}
