"""Answers beside SciPy's and closed forms."""

import chancery as ch
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, sparse, stats


def test_a_joint_constraint_beside_slsqp():
    matrix, limits, cov = np.array([[3, 1], [1, 8]]), np.array([6, 8]), [[1, 0.2], [0.2, 1]]
    model = ch.Model()
    x = model.variable("x", 2, lower=0)
    beta = model.random("beta", ch.Normal(mean=[0, 0], cov=cov))
    model.minimize(x.sum())
    model.constrain(ch.P(beta <= matrix @ x - limits) >= 0.8, name="reliability")
    solution = model.solve()
    row = {
        "type": "ineq",
        "fun": lambda x: stats.multivariate_normal.cdf(matrix @ x - limits, cov=cov) - 0.8,
    }
    peer = optimize.minimize(np.sum, [2, 1], constraints=row, method="SLSQP", tol=1e-10)
    assert solution.status == "optimal" and solution.objective == pytest.approx(peer.fun, rel=1e-6)
    assert solution[x] == pytest.approx(peer.x, abs=1e-3)
    below, above = model.frontier([0.799, 0.801])
    slope = (above.objective - below.objective) / 0.002
    assert solution.constraints["reliability"].dual == pytest.approx(slope, rel=1e-3)
    low, high = model.evaluate(solution).constraints["reliability"].interval
    assert low < 0.8 < high and model.check().convex


def test_a_sparse_program_and_its_duals_beside_highs():
    rng = np.random.default_rng(1)
    matrix = sparse.random_array((10, 20), density=0.4, rng=rng)
    cost, need = rng.uniform(1, 2, 20), rng.uniform(1, 2, 10)
    for is_integer in (False, True):
        model = ch.Model()
        x = model.variable("x", 20, lower=0, integer=is_integer)
        model.minimize(cost @ x)
        model.constrain(need <= matrix @ x, "need")
        solution, peer = (
            model.solve(),
            optimize.linprog(
                cost, -matrix, -need, integrality=int(is_integer), options={"mip_rel_gap": 0}
            ),
        )
        assert solution.objective == pytest.approx(peer.fun)
        if not is_integer:
            assert solution.constraints["need"].dual == pytest.approx(
                -peer.ineqlin.marginals, abs=1e-7
            )


def test_a_newsvendor_whose_bound_is_random():
    model = ch.Model()
    order, demand = (
        model.variable("order", lower=0),
        model.random("demand", ch.Discrete([80, 100, 130], [0.3, 0.4, 0.3])),
    )
    sold = model.recourse("sold", lower=0, upper=demand)
    model.constrain(sold <= order)
    model.maximize(ch.E(5 * sold) - 2 * order)
    solution = model.solve(value=True)
    assert (solution[order], solution.objective) == pytest.approx((100, 270))
    assert solution.recourse.mean["sold"] == pytest.approx(94)
    assert solution.value.ws == pytest.approx(3 * 103) and solution.scenarios == 3
    assert model.evaluate({order: 80}).objective == pytest.approx(240)
    with pytest.raises(ch.ModelError, match="recourse.mean"):
        solution[sold]


def test_cvar_on_a_table_beside_highs():
    table = pd.DataFrame(
        np.random.default_rng(2).normal(0.01, [0.1, 0.2, 0.15], (200, 3)), columns=list("abc")
    )
    model = ch.Model()
    weights, returns = (
        model.variable("weights", table.columns[::-1], lower=0),
        model.random("returns", ch.Empirical(table)),
    )
    model.minimize(ch.CVaR(-returns @ weights, 0.9))
    model.constrain(weights.sum() == 1)
    solution = model.solve()
    peer = optimize.linprog(
        np.r_[0, 0, 0, 1, np.full(200, 1 / 20)],
        np.c_[-table, -np.ones(200), -np.eye(200)],
        np.zeros(200),
        [np.r_[1, 1, 1, np.zeros(201)]],
        [1],
        [(0, None)] * 3 + [(None, None)] + [(0, None)] * 200,
    )
    assert solution.objective == pytest.approx(peer.fun)
    assert solution[weights][table.columns].to_numpy() == pytest.approx(peer.x[:3], abs=1e-5)
    assert solution.risks[0].measure == "CVaR"


def test_two_sides_a_risk_and_a_probability_as_the_objective():
    model = ch.Model()
    width, error = model.variable("width"), model.random("error", ch.Normal(0, 2))
    model.minimize(width)
    model.constrain(0.9 <= ch.P(-width <= error, error <= width))
    assert model.solve().objective == pytest.approx(2 * stats.norm.ppf(0.95))
    model.constrain(ch.P(error > width) <= np.float64(0.01))
    assert model.solve().objective == pytest.approx(2 * stats.norm.ppf(0.99))

    model = ch.Model()
    x = model.variable("x", 2)
    model.maximize(ch.P(model.random("need", stats.expon(), 2) <= x))
    model.constrain(x.sum() <= 4)
    assert model.solve().objective == pytest.approx((1 - np.exp(-2)) ** 2)


def test_infeasible_is_a_status_and_says_why():
    model = ch.Model()
    x = model.variable("x")
    model.minimize(x)
    model.constrain([x >= 2, x <= 1], "both")
    with pytest.warns(ch.ModelWarning) as caught:
        solution = model.solve()
    assert caught[-1].filename == __file__ and "both[0]" in str(caught[-1].message)
    assert (solution.status, solution.objective, solution.value) == ("infeasible", None, None)
    with pytest.raises(ch.ModelError, match="no decision"):
        solution[x]


def test_a_solution_keeps_the_model_as_it_was(tmp_path):
    model = ch.Model("<b>plan</b>")
    x = model.variable("x", 2, lower=1)
    model.minimize(x.sum())
    solution = model.solve()
    later = model.variable("later")
    solution.report(tmp_path / "page.html")
    for page in ((tmp_path / "page.html").read_text(), solution._repr_html_()):
        assert "x[0]" in page and "later" not in page and "<b>" not in page
    with pytest.raises(ch.ModelError):
        solution[later]
    with pytest.raises(OSError, match="cannot write"):
        solution.report(tmp_path / "missing" / "page.html")


def test_a_frontier_replaces_a_rows_limit_and_no_other_constant():
    model = ch.Model()
    x = model.variable("x")
    demand = model.random("demand", ch.Normal(mean=10, sd=1))
    model.minimize(x)
    model.constrain(1 >= ch.E(demand - x) + 2, "short")
    assert model.frontier([3], "short")[0].objective == pytest.approx(9)
