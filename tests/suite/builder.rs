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

#[test]
fn a_failed_attempt_leaves_the_model_as_it_was() {
    let mut model = Model::new();
    let x = model.variable("x", 1.0..);
    let failed = model.attempt(|model| {
        let y = model.variable("y", 0.0..);
        let demand = model.random("demand", chancery::Law::poisson([3.0]).unwrap())[0];
        model.maximize(y);
        model.constrain("least", x.ge(5.0));
        model.constrain("always", x.ge(demand));
    });
    assert!(failed.unwrap_err().message().starts_with("always: a row with a random variable"));

    let law = chancery::NamedLaw::new("gamma", [("sd", 1.0.into()), ("mean", [4.0, 6.0].into())]);
    let demand = model.random("demand", law.unwrap().law);
    let y = model.attempt(|model| model.variable("y", 0.0..)).unwrap();
    model.constrain("least", y.ge(demand[1].expected()));
    model.minimize(x + y);
    let solution = model.solve(&Settings::default()).unwrap();
    let values = solution.values_of(&[x + y, x * y - 1.0]).unwrap();
    assert!((values[0] - 7.0).abs() < 1e-6 && (values[1] - 5.0).abs() < 1e-6, "{values:?}");
    assert_eq!((solution.constraints.len(), solution.values_of(&[x + demand[0]])), (1, None));
}
