//! Kall's method on his own formulas, against the deterministic equivalent.

use chancery::{Method, Solution, Status};

use crate::common::{assert_near, by, solve};

/// Every kind of bound and of row, none of which his standard form has.
fn model(price: &str, rest: &str) -> String {
    format!(
        "var x[2] >= 0, <= 30\nrandom d ~ empirical(data = [[4, 9], [7, 3], [12, 6], [9, 11], [2, 2]])\n\
         recourse buy >= 1\nrecourse sell <= 0\nrecourse move >= -2, <= 3\nrecourse stock\nrecourse late >= 0\n\
         minimize 3 + 2*x[1] + x[2] + E({price}*buy + 0.5*sell + 0.1*move + 0.2*stock + 4*late)\n\
         x[1] + buy + sell - move - stock == d[1]\nstock >= -1\n0.1*d[1]*x[2] + move + late >= d[2]\n\
         move + sell <= 2\nx[1] + x[2] <= 25\n{rest}"
    )
}

/// Why the formulas were not used, if they were not.
fn departure(text: &str) -> Option<String> {
    let [found, whole]: [Solution; 2] =
        [Method::Kall, Method::Extensive].map(|method| solve(text, &by(method)));
    assert_eq!(found.status, Status::Optimal, "{found:?}");
    for own in [found.objective, found.bound] {
        assert_near(own.unwrap(), whole.bound.unwrap(), 1.1e-6);
    }
    found.warnings.into_iter().find(|warning| warning.contains("stood in for Kall's formulas"))
}

#[test]
fn his_formulas_serve_wherever_q_and_m_are_fixed_even_without_complete_recourse() {
    assert_eq!(departure(&model("5", "")), None);
    assert_eq!(departure(&model("5", "buy <= 2\nlate <= 1")), None);
}

#[test]
fn the_result_says_why_they_did_not() {
    assert!(departure(&model("d[2]", "")).unwrap().ends_with("q or M is random"));
    assert!(departure(&model("1e7", "")).unwrap().ends_with("differ too much in size"));
}
