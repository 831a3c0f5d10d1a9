//! Risk measures and expectations, against closed forms and against the programs that they stand for.

use chancery::distributions::standard_normal::{cdf, density, quantile};
use chancery::{Convexity, Decision, Expr, Model, Normal, Settings, Solution, Status, Varied};
use rand::prelude::*;
use rayon::prelude::*;

use crate::common::{assert_near, solve};

fn optimum(text: &str) -> Solution {
    let found = solve(text, &Settings::default());
    assert_eq!(found.status, Status::Optimal, "{text}\n{found:?}");
    found
}

#[track_caller]
fn assert_exact(text: &str, expected: f64) -> Solution {
    let found = optimum(text);
    for own in [found.objective, found.bound] {
        assert!((own.unwrap() / expected - 1.0).abs() <= 1.1e-6, "{expected} in {text}\n{found:?}");
    }
    found
}

fn refusal(text: &str) -> String {
    Model::parse(text).and_then(|model| model.solve(&Settings::default())).unwrap_err().to_string()
}

/// The x in the interval at which a falling function reaches the level.
fn root([mut low, mut high]: [f64; 2], level: f64, function: impl Fn(f64) -> f64) -> f64 {
    for _ in 0..80 {
        let middle = 0.5 * (low + high);
        if function(middle) > level { low = middle } else { high = middle }
    }
    high
}

/// P(S > x) for a sum S of this many standard exponential variables.
fn erlang_tail(count: usize, x: f64) -> f64 {
    let terms = (0..count)
        .scan((-x).exp(), |term, k| Some(std::mem::replace(term, *term * x / (k + 1) as f64)));
    terms.sum()
}

/// E(S − x)⁺.
fn erlang_excess(count: usize, x: f64) -> f64 {
    count as f64 * erlang_tail(count + 1, x) - x * erlang_tail(count, x)
}

fn erlang_cvar(count: usize, level: f64) -> f64 {
    let threshold = root([0.0, 200.0], 1.0 - level, |x| erlang_tail(count, x));
    threshold + erlang_excess(count, threshold) / (1.0 - level)
}

/// E(D − x)⁺ for a normal D with the mean 100 and the standard deviation 20.
fn shortage(x: f64) -> f64 {
    let z = (x - 100.0) / 20.0;
    20.0 * (density(z) - z * cdf(-z))
}

const DEMAND: &str = "var x >= 0\nrandom d ~ normal(mean = 100, sd = 20)\n";

#[test]
fn each_measure_of_a_normal_portfolio_has_its_closed_form() {
    // The weights 0.8 and 0.2 give the least variance, which is 0.8.
    let head =
        "var x[2]\nvar t\nrandom r ~ normal(mean = [3, 3], sd = [1, 2])\nsum(x) == 1\nminimize";
    let (sd, z) = (0.8_f64.sqrt(), quantile(0.95));
    let cvar = 3.0 + sd * density(z) / 0.05;
    for (objective, expected) in [
        ("CVaR(r'*x, 0.95)", cvar),
        ("t + E(max(r'*x - t, 0))/0.05", cvar),
        ("VaR(r'*x, 95%)", 3.0 + sd * z),
        ("-VaR(-r'*x, 0.05)", 3.0 + sd * z),
        ("Var(r'*x)", 0.8),
        ("sd(r'*x) + E(r'*x)", 3.0 + sd),
        ("E((r'*x)^2)", 9.8),
        ("E(abs(r'*x - 3))", 2.0 * sd * density(0.0)),
        ("E(exp(r'*x))", 3.4_f64.exp()),
    ] {
        assert_eq!(assert_exact(&format!("{head} {objective}"), expected).objective_error, 0.0);
    }
    let found = optimum(&format!("{head} CVaR(r'*x, 0.95)"));
    assert!(found.theorem.unwrap().contains("Rockafellar"));
    assert_near(found.risks[0].value_at_risk.unwrap(), 3.0 + sd * z, 1e-6);
}

#[test]
fn other_laws_have_their_moments_and_tails() {
    let covariance = (0.25_f64).exp() * ((0.3_f64 * 0.25).exp() - 1.0);
    for (law, term, expected) in [
        ("student(mean = 0, scale = 1, dof = 2)", "CVaR(d*x, 0.9)", 18_f64.sqrt()),
        ("student(mean = [0, 0], scale = eye(2), dof = 5)", "Var(sum(d)*x)", 10.0 / 3.0),
        ("exponential(rate = 0.5)", "CVaR(d + x, 0.99)", 3.0 + 2.0 * 100_f64.ln()),
        ("uniform(low = 0, high = 10)", "CVaR(x - d, 0.8) + 5", 5.0),
        ("uniform(low = 0, high = 10)", "E(max(d*x - 4, 0))", 1.8),
        ("gamma(shape = [0.5, 4], rate = 2)", "Var(sum(d)*x)", 1.125),
        ("lognormal(mu = 0, sigma = 1.5)", "Var(d*x)", 2.25_f64.exp() * 2.25_f64.exp_m1()),
        (
            "lognormal(mu = [0, 0], sigma = 0.5, corr = 0.3)",
            "Var(sum(d)*x)",
            2.0 * (0.25_f64.exp() * 0.25_f64.exp_m1() + covariance),
        ),
        ("discrete(values = [1, 2, 10], probs = [0.5, 0.4, 0.1])", "CVaR(d*x, 0.8)", 6.0),
        ("discrete(values = [1, 2, 10], probs = [0.5, 0.4, 0.1])", "VaR(d + x, 0.9)", 3.0),
        ("discrete(values = [1, 3], probs = [0.5, 0.5])", "sd(d^2*x)", 4.0),
        ("exponential(rate = 1)", "E(max(d - x, 0)^2)", 2.0 * (-1.0_f64).exp()),
        ("uniform(low = 1, high = 2)", "E(x^2/d)", 2_f64.ln()),
    ] {
        assert_exact(&format!("var x >= 1, <= 1\nrandom d ~ {law}\nminimize {term}"), expected);
    }
}

#[test]
fn a_fill_rate_has_its_price_and_its_frontier() {
    let model =
        Model::parse(&format!("{DEMAND}minimize x\nfill: E(min(x, d)) >= 0.98*E(d)")).unwrap();
    let frontier = model.frontier(None, &[95.0, 99.5], &Settings::default()).unwrap();
    assert_eq!((frontier.kind, &frontier.constraint[..]), (Varied::Limit, "fill"));
    for point in frontier.points {
        let x = root([0.0, 300.0], 100.0 - point.level, shortage);
        assert_near(point.solution.objective.unwrap(), x, 1e-6);
        assert_near(point.price.unwrap(), 1.0 / cdf((100.0 - x) / 20.0), 1e-3);
        assert_near(point.solution.risks[0].value, point.level, 1e-6);
    }
}

/// Returns of so many assets in so many periods, and the head of a model on them.
fn history(
    seed: u64,
    assets: usize,
    periods: usize,
    unit: f64,
) -> (Vec<Vec<f64>>, Model, Vec<chancery::Variable>, Expr) {
    let mut rng = StdRng::seed_from_u64(seed);
    let mut period = |_| {
        let market = quantile(rng.random());
        Vec::from_iter((1..=assets).map(|k| {
            0.002 * k as f64 + 0.01 * (market + (k as f64).sqrt() * quantile(rng.random()))
        }))
    };
    let (rows, mut model) = (Vec::from_iter((0..periods).map(&mut period)), Model::new());
    let x = model.variables("x", assets, 0.0..);
    let r = model.random(
        "r",
        chancery::Law::discrete(rows.clone(), vec![1.0 / periods as f64; periods]).unwrap(),
    );
    model.constrain("budget", x.iter().copied().sum::<Expr>().equals(unit));
    let gain: Expr = r.iter().zip(&x).map(|(r, x)| *r * *x).sum();
    (rows, model, x, gain)
}

#[test]
fn a_long_history_gives_what_a_variable_for_each_period_does() {
    for (seed, unit) in [(0, 1.0), (1, 1e7), (2, 1e-4), (3, 100.0)] {
        let (rows, mut model, x, gain) = history(seed, 12, 1200, unit);
        let mut written = model.clone();
        let (t, excess) = (written.variable("t", ..), written.variables("z", rows.len(), 0.0..));
        for (k, row) in rows.iter().enumerate() {
            written.constrain(
                &format!("period {k}"),
                (excess[k] + t + Expr::dot(row.clone(), &x)).ge(0.0),
            );
        }
        let cvar = t + excess.iter().copied().sum::<Expr>() / (0.05 * rows.len() as f64);
        if seed % 2 == 0 {
            model.minimize((-&gain).cvar(0.95));
            written.minimize(cvar);
        } else {
            for (model, risk) in [(&mut model, (-&gain).cvar(0.95)), (&mut written, cvar)] {
                model.maximize(gain.clone().expected());
                model.constrain("risk", risk.le(0.015 * unit));
            }
        }
        let [found, expected] =
            [model, written].map(|model| model.solve(&Settings::default()).unwrap());
        assert!(found.status == Status::Optimal && found.iterations > 0, "{found:?}");
        for own in [found.objective, found.bound] {
            assert!((own.unwrap() / expected.objective.unwrap() - 1.0).abs() < 1.1e-7, "{found:?}");
        }
    }
}

/// In how many runs a bound passes the optimum, a decision misses its row, or a term's interval misses.
/// A case is a model in one `x`, its optimum, whether an x is feasible, and the first term's value there.
fn faults(
    runs: u64,
    tolerance: f64,
    case: impl Fn(&mut StdRng) -> (String, f64, Box<dyn Fn(f64) -> (bool, f64)>) + Sync,
) -> usize {
    let run = |seed: u64| {
        let (text, best, judge) = case(&mut StdRng::seed_from_u64(seed));
        let mut settings = Settings::default().with_tolerance(tolerance);
        settings.seed = seed;
        let found = solve(&text, &settings);
        assert!(
            found.status == Status::Optimal && found.gap() <= Some(tolerance),
            "{text}\n{found:?}"
        );
        let ((holds, value), term) = (judge(found.variables[0].values[0]), &found.risks[0]);
        assert!(
            (found.objective.unwrap() / best - 1.0).abs() <= 2.0 * tolerance,
            "{best} in {text}\n{found:?}"
        );
        let is_missed = (term.value - value).abs() > term.error + 1e-6 * value.abs();
        usize::from(found.bound.unwrap() > best) + usize::from(!holds) + usize::from(is_missed)
    };
    (0..runs).into_par_iter().map(run).sum()
}

#[test]
fn the_intervals_of_a_sampled_shortfall_cover_the_erlang_law() {
    let case = |rng: &mut StdRng| {
        let (count, limit, unit) = (
            rng.random_range(2..7),
            10_f64.powf(rng.random_range(-4.0..-0.5)),
            10_f64.powi(rng.random_range(-4..6)),
        );
        let text = format!(
            "var x\nrandom d ~ exponential(rate = ones({count})/{unit})\nminimize x\nE(max(sum(d) - x, 0)) <= {}",
            limit * unit
        );
        let best = unit * root([0.0, 100.0], limit, |x| erlang_excess(count, x));
        (
            text,
            best,
            Box::new(move |x: f64| (x >= best, unit * erlang_excess(count, x / unit))) as _,
        )
    };
    assert!(faults(60, 1e-2, case) <= 4);
}

#[test]
fn the_intervals_of_a_sampled_cvar_cover_it_too() {
    let case = |rng: &mut StdRng| {
        let (count, level) = (rng.random_range(2..9), *[0.8, 0.95, 0.999].choose(rng).unwrap());
        let text = format!(
            "var x >= 0\nrandom d ~ exponential(rate = ones({count}))\nminimize CVaR(x*sum(d), {level}) + 1/x"
        );
        let cvar = erlang_cvar(count, level);
        (text, 2.0 * cvar.sqrt(), Box::new(move |x: f64| (true, x * cvar)) as _)
    };
    assert!(faults(40, 3e-3, case) <= 3);
}

#[test]
fn the_intervals_of_a_second_stage_with_a_row_on_its_mean_cover_the_loss_function() {
    let case = |rng: &mut StdRng| {
        let limit = rng.random_range(0.5..6.0);
        let text =
            format!("{DEMAND}recourse short >= 0\nminimize x\nx + short >= d\nE(short) <= {limit}");
        let best = root([0.0, 300.0], limit, shortage);
        (
            text,
            best,
            Box::new(move |x: f64| (x >= best, shortage(x).max(limit.min(shortage(x))))) as _,
        )
    };
    assert!(faults(12, 3e-3, case) <= 1);
}

#[test]
fn all_terms_share_one_recourse() {
    // Each unit short is bought at 4, but for the one unit that may be lost on average.
    let text = format!(
        "{DEMAND}recourse lost >= 0\nrecourse bought >= 0\nminimize x + E(4*bought)\nx + lost + bought >= d\nE(lost) <= 1"
    );
    let (found, x) = (optimum(&text), 100.0 + 20.0 * quantile(0.75));
    let best = x + 4.0 * (shortage(x) - 1.0);
    assert!(found.bound <= Some(best) && best <= found.objective.unwrap() + found.objective_error);
    assert_near(found.constraints[0].dual.unwrap(), -4.0, 1e-4);

    let head = "var x >= 0\nrecourse sold >= 0\nrandom d ~ discrete(values = [60, 100, 140], probs = [0.2, 0.5, 0.3])
let loss = 2*x - 5*sold\nsold <= x\nsold <= d\n";
    // At 100 the losses are −100, −300 and −300. At 80 they are −140, −240 and −240.
    let found = assert_exact(&format!("{head}minimize 0.5*E(loss) + 0.5*CVaR(loss, 0.6)"), -230.0);
    let values = |name: &str| {
        found
            .risks
            .iter()
            .find(|risk| risk.measure == name)
            .map(|risk| (risk.value, risk.value_at_risk))
    };
    assert_near(values("E").unwrap().0, -260.0, 1e-6);
    assert_near(values("CVaR").unwrap().0, -200.0, 1e-6);
    assert_near(values("CVaR").unwrap().1.unwrap(), -300.0, 1e-6);
    assert_exact(&format!("{head}minimize E(loss)\nCVaR(loss, 0.8) <= -140"), -220.0);
}

#[test]
fn a_quadratic_recourse_cost_is_exact_on_a_finite_law_and_bounded_on_a_normal_one() {
    let rest = "recourse y >= 0\nminimize 2*x + E(0.1*y^2)\nx + y >= d";
    assert_exact(
        &format!("var x\nrandom d ~ discrete(values = [60, 100], probs = [0.5, 0.5])\n{rest}"),
        180.0,
    );
    let x = root([0.0, 300.0], 10.0, shortage);
    let best = 2.0 * x + 0.1 * (400.0 * cdf((100.0 - x) / 20.0) + (100.0 - x) * shortage(x));
    let found = optimum(&format!("{DEMAND}{rest}"));
    assert!(found.bound <= Some(best) && best <= found.objective.unwrap() + found.objective_error);
    assert_exact(&format!("{DEMAND}minimize 2*x + E(0.1*max(d - x, 0)^2)"), best);
}

#[test]
fn a_level_of_one_is_the_worst_outcome() {
    let head =
        "var x[2]\nrandom a ~ uniform(low = [1, 2], high = [2, 3])\nmaximize sum(x)\nx >= -1\n";
    let found = assert_exact(&format!("{head}P(a'*x <= 10) >= 1"), 5.0);
    assert_eq!(found.constraints[2].reliability.unwrap().probability, 1.0);
    assert_exact(&format!("{head}P((a - 1.8)^2 + x <= 3) >= 1"), 6.0 - 0.64 - 1.44);
    assert_exact(
        "var x\nrandom d ~ exponential(rate = 1)\nmaximize x\nP(sqrt(d + 4) >= x) >= 1",
        2.0,
    );
    let message = refusal(&format!("{DEMAND}minimize x\nP(d <= x) >= 1"));
    assert!(message.contains("model:4:") && message.contains("no bound"), "{message}");
}

#[test]
fn a_risk_of_failing_is_the_opposite_row() {
    assert_exact(&format!("{DEMAND}minimize x\nP(d >= x) <= 0.05"), 100.0 + 20.0 * quantile(0.95));
    let table =
        "var x\nrandom d ~ discrete(values = [1, 2, 3], probs = [0.6, 0.3, 0.1])\nminimize x\n";
    assert_exact(&format!("{table}P(d > x) <= 0.1"), 2.0);
    assert!(
        refusal(&format!("{DEMAND}minimize x\nP(d >= x, d >= 2*x) <= 0.05")).contains("model:4:")
    );
}

#[test]
fn what_is_not_convex_is_named_and_never_optimal() {
    let text = |law: &str| {
        format!("var x[2] >= 0\nrandom r ~ {law}\nmaximize CVaR(r'*x, 0.9)\nsum(x) == 1")
    };
    let laws = ["normal(mean = [1, 1], sd = [1, 2])", "gamma(shape = [1, 2], rate = 1)"];
    for law in laws {
        let check = Model::parse(&text(law)).unwrap().check().unwrap();
        assert_eq!(check.objective.convexity, Convexity::NotProved);
        assert!(
            check.objective.reason.contains("CVaR(")
                && check.verdict.reason.contains("more of it is better")
        );
    }
    assert_eq!(solve(&text(laws[0]), &Settings::default()).status, Status::LocallyOptimal);
    assert!(refusal(&text(laws[1])).contains("model:3:"));
    let wavy = "var x >= -1, <= 2\nrandom r ~ uniform(low = -1, high = 2)\nminimize E(r*exp(r*x))";
    assert_eq!(solve(wavy, &Settings::default()).status, Status::LocallyOptimal);
    assert!(refusal(&format!("{DEMAND}maximize E(log(d*x))")).contains("no expectation"));
    assert!(refusal(&format!("{DEMAND}minimize CVaR(d - x, 95)")).contains("strictly between"));
    assert!(
        refusal(&format!("{DEMAND}minimize x\nE(max(d - x, 0)) == 1")).contains("must be linear")
    );
}

#[test]
fn an_impossible_limit_is_infeasible_and_a_ray_is_unbounded() {
    let (_, mut model, _, gain) = history(5, 8, 2000, 1.0);
    model.maximize(gain.clone().expected());
    model.constrain("risk", (-gain).cvar(0.95).le(0.0));
    let found = model.solve(&Settings::default()).unwrap();
    assert!(
        found.status == Status::Infeasible
            && found.explanation.unwrap().to_string().contains("risk")
    );
    let ray = solve(&format!("{DEMAND}minimize E(2*max(x - d, 0)) - 3*x"), &Settings::default());
    assert_eq!(ray.status, Status::Unbounded);
}

#[test]
fn a_simulation_finds_each_term_and_each_miss() {
    let mut model = Model::new();
    let (x, d) = (
        model.variable("x", 0.0..),
        model.random("d", Normal::independent([100.0], [20.0]).unwrap())[0],
    );
    model.minimize((d - x).cvar(0.9) + (d * x).sd());
    model.constrain("fill", (d - x).max(0.0).expected().le(1.0));
    let found = model.evaluate(&[Decision::new("x", [100.0])], &Settings::default()).unwrap();
    let expected = [200.0 * density(quantile(0.9)), 2000.0, shortage(100.0)];
    for (risk, expected) in found.risks.iter().zip(expected) {
        assert!(
            (risk.value - expected).abs() <= risk.error && risk.error < 0.01 * expected,
            "{risk:?}"
        );
    }
    assert!((found.objective.unwrap() - expected[0] - expected[1]).abs() <= found.objective_error);
    assert_near(found.violations[0].1, shortage(100.0) - 1.0, 1e-2);
    assert_near(found.percentiles[90], 20.0 * quantile(0.9), 1e-2);

    let model = Model::parse(&format!(
        "{DEMAND}recourse short >= 0\nminimize CVaR(short, 0.9)\nx + short >= d"
    ))
    .unwrap();
    let found = model.evaluate(&[Decision::new("x", [100.0])], &Settings::default()).unwrap();
    assert!((found.objective.unwrap() - expected[0]).abs() <= found.objective_error);
    assert!(found.percentiles[40] < 1e-6);
}

#[test]
fn the_recourse_under_a_row_on_its_mean_is_the_solves_own() {
    // Losing a unit saves more in the dear outcome, so all that may be lost is lost there.
    let text = "var x >= 0, <= 0\nrecourse lost >= 0\nrecourse bought >= 0
random price ~ discrete(values = [1, 5], probs = [0.5, 0.5])\nminimize E(price*bought)
x + lost + bought >= 10\nE(lost) <= 2";
    let found = assert_exact(text, 20.0);
    let recourse = found.recourse.unwrap();
    assert_near(recourse.mean[0].values[0], 2.0, 1e-6);
    assert_near(recourse.max[0].values[0], 4.0, 1e-6);
    let simulated =
        Model::parse(text).unwrap().evaluate(&found.variables, &Settings::default()).unwrap();
    assert!((simulated.objective.unwrap() - 20.0).abs() <= simulated.objective_error);
}

#[test]
fn a_frontier_replaces_a_rows_limit_and_no_other_constant() {
    let point = |model: &Model, limit: f64| {
        let frontier = model.frontier(Some("c"), &[limit], &Settings::default()).unwrap();
        [frontier.points[0].solution.objective.unwrap(), frontier.points[0].price.unwrap()]
    };
    let tail = 10.0 + density(quantile(0.9)) / 0.1;
    for (row, optimum, price) in [
        ("x + 5 >= 1", -2.0, 1.0),
        ("1 <= x + 5", -2.0, 1.0),
        ("5 - x <= inf", 2.0, -1.0),
        ("2*x + 1 >= x + 9", 2.0, 1.0),
        ("E(d - x) <= 1", 7.0, -1.0),
        ("CVaR(d - x, 0.9) + 2 <= 1", tail - 1.0, -1.0),
        ("1 >= CVaR(d - x, 0.9)", tail - 3.0, -1.0),
    ] {
        let text = format!("var x\nrandom d ~ normal(mean = 10, sd = 1)\nminimize x\nc: {row}");
        let found = point(&Model::parse(&text).unwrap(), 3.0);
        assert_near(found[0], optimum, 1e-6);
        assert_near(found[1], price, 1e-6);
    }
    let mut model = Model::new();
    let x = model.variable("x", ..);
    let d = model.random("d", chancery::Normal::independent([10.0], [1.0]).unwrap())[0];
    model.minimize(x);
    model.constrain("c", (d - x).expected().le(0.1 * d.expected()));
    assert_near(point(&model, 3.0)[0], 7.0, 1e-9);
}
