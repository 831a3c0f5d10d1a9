//! Deterministic models: which are proved convex, and that the others are never called optimal.

use crate::common::*;
use chancery::{Settings, Status};

#[test]
fn convex_forms_are_recognized_and_solved() {
    for (text, optimum) in [
        ("var x[3]\nminimize norm(x - [1, 2, 3], 1) + max(x)", 3.0),
        ("var x[2]\nminimize norm(x - [3, 4])\nx <= 0", 5.0),
        ("var x[2]\nminimize x'*[[2, 1], [1, 2]]*x - [3, 3]'*x", -1.5),
        ("var x[2]\nminimize sqrt((x - 1)'*[[2, 1], [1, 2]]*(x - 1))\nsum(x) == 0", 6.0_f64.sqrt()),
        ("var x[3] >= 0\nminimize sum(x .* log(x))\nsum(x) == 1", -(3.0_f64.ln())),
        (
            "var x[2] >= 0\nmaximize x[1]^0.3*x[2]^0.7\nsum(x) <= 1",
            0.3_f64.powf(0.3) * 0.7_f64.powf(0.7),
        ),
        ("var x[2]\nminimize log(sum(exp(x)))\nsum(x) == 2", 1.0 + 2.0_f64.ln()),
        ("var x\nminimize x + 1/x\nx >= 0.1", 2.0),
        ("var x >= 0\nmaximize 4*x/(1 + x) - x", 1.0),
        ("var x >= 0\nminimize x^3 - 3*x", -2.0),
        ("var x[2]\nmaximize sqrt(1 - (x[1] - 5)^2 - x[2]^2) + x[2]", 2.0_f64.sqrt()),
        ("var x >= 0\nminimize 1e-10*x - log(x)", 1.0 - 1e10_f64.ln()),
    ] {
        assert_optimum(text, optimum);
    }
    assert_optimum_by(&LOCAL_METHODS, "var x[100]\nminimize norm(x - 2)\nsum(x) == 0", 20.0);
}

#[test]
fn a_steep_cost_does_not_overflow_while_a_start_is_sought() {
    let text = "var x[2] >= 0\nminimize 0.1*x[1] + exp(x[2]/20)\nx[1]^0.7 + 0.001*x[2] >= 10";
    assert_optimum(text, 1.0 + 0.1 * 10.0_f64.powf(1.0 / 0.7));
}

#[test]
fn other_forms_are_locally_optimal_and_say_why() {
    for (text, optimum, part) in [
        ("var x >= -1, <= 1\nminimize -x^2", -1.0, "the objective"),
        ("var x >= -1, <= 1\nmaximize abs(x)", 1.0, "the objective"),
        ("var x[2] >= -1, <= 1\nminimize x[1]*x[2]", -1.0, "the objective"),
        ("var x[2]\nminimize (x[1] - 1)^2 + x[2]^2\nring: x'*x >= 9", 4.0, "`ring`"),
    ] {
        for method in LOCAL_METHODS {
            let solution = solve(text, &by(method));
            assert_eq!(
                (solution.status, solution.bound, &solution.theorem),
                (Status::LocallyOptimal, None, &None),
                "{text}"
            );
            assert_near(solution.objective.unwrap(), optimum, 1e-6);
            assert!(solution.warnings[0].contains(part));
        }
    }
}

#[test]
fn a_cost_that_falls_ever_more_slowly_is_not_optimal() {
    for text in ["var x >= 1\nminimize -log(x)", "var x >= 1\nmaximize x^0.001"] {
        for method in METHODS {
            assert_eq!(solve(text, &by(method)).status, Status::Limit);
        }
    }
}

#[test]
fn a_dual_is_the_change_per_unit_rise_of_the_right_side() {
    let model = |sense: &str, [a, b, c, d]: [f64; 4]| {
        format!(
            "var x[4]\n{sense}(sum((x - 3).^2))\nx[1] <= 1 + {a}\nx[2] >= 4 + {b}\n2*x[3] == 1 + {c}\nexp(x[4]) <= 5 + {d}"
        )
    };
    for sense in ["minimize ", "maximize -"] {
        let objective = |shifts: [f64; 4]| {
            solve(&model(sense, shifts), &Settings::default()).objective.unwrap()
        };
        for (i, constraint) in
            solve(&model(sense, [0.0; 4]), &Settings::default()).constraints.iter().enumerate()
        {
            let shifted =
                |step: f64| objective(std::array::from_fn(|k| if k == i { step } else { 0.0 }));
            assert_near(constraint.dual.unwrap(), (shifted(0.01) - shifted(-0.01)) / 0.02, 1e-3);
        }
    }
}
