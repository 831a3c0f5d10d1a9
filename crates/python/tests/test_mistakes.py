"""Each mistake raises at its own line, and leaves the model as it was."""

import functools
import itertools

import chancery as ch
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

OTHER = ch.Model().variable("other", 3)

MISTAKES = {
    r"ch\.P\(a <= x, x <= b\)": lambda m, x, d: 0 <= x <= 1,
    "ch.maximum": lambda m, x, d: max(x[0], 0),
    "neither true": lambda m, x, d: bool(x),
    "differ": lambda m, x, d: x != 1,
    r"NaN or a missing value at \[1\]": lambda m, x, d: x + [1, np.nan, 2],
    r"at \['b'\]": lambda m, x, d: ch.Normal(pd.Series({"a": 1, "b": np.nan}), 1),
    "missing value": lambda m, x, d: ch.Empirical(
        pd.DataFrame({"a": [1, None], "b": [1, 2]}, dtype="Int64")
    ),
    "sparse matrix has NaN": lambda m, x, d: sparse.csr_array([[np.nan, 0, 1]]) @ x,
    "masked": lambda m, x, d: x + np.ma.array([1, 2, 3], mask=[0, 1, 0]),
    "must be finite": lambda m, x, d: np.inf * x,
    "divides by zero": lambda m, x, d: x / [1, 0, 1],
    "dtype": lambda m, x, d: x + "1",
    "complex": lambda m, x, d: x * 1j,
    "make it a list": lambda m, x, d: x + (own for own in x),
    "number that is too large": lambda m, x, d: x * 10**400,
    "no array": lambda m, x, d: x + [[1], [1, 2]],
    "do not broadcast": lambda m, x, d: x + [1, 2],
    "do not fit": lambda m, x, d: np.ones((2, 2)) @ x,
    "out of bounds": lambda m, x, d: x[3],
    "no axis": lambda m, x, d: x.sum(axis=1),
    "cannot reshape": lambda m, x, d: x.reshape(2, 2),
    "numpy.sin": lambda m, x, d: np.sin(x),
    "another model": lambda m, x, d: x + OTHER,
    "belongs to another": lambda m, x, d: m.constrain(ch.P(OTHER <= 1) >= 0.9),
    "declared twice": lambda m, x, d: m.random("x", ch.Poisson(1)),
    "must be a string": lambda m, x, d: m.variable(3),
    "whole number": lambda m, x, d: m.variable("y", 2.5),
    "between 0 and": lambda m, x, d: m.variable("y", 10**30),
    "too large": lambda m, x, d: m.variable("y", (10**6, 10**6)),
    "is too large": lambda m, x, d: x[:, None, None] + np.broadcast_to(1.0, (10**6, 10**6)),
    "array may have": lambda m, x, d: x[np.zeros((10**6, 1), int), np.zeros(10**6, int)],
    "here an array": lambda m, x, d: sparse.coo_array((10**12, 3)) @ x,
    "too long": lambda m, x, d: x + range(10**15),
    "repeated": lambda m, x, d: m.variable("y", pd.Index(["a", "a"])),
    "does not fit": lambda m, x, d: m.variable("y", 2, lower=[1, 2, 3]),
    "declare it by recourse": lambda m, x, d: m.variable("y", 3, upper=d),
    "a start must be": lambda m, x, d: m.variable("y", 3, start=np.inf),
    "objective already": lambda m, x, d: m.maximize(x[0]),
    "must be a scalar": lambda m, x, d: m.minimize(x),
    "only be maximized": lambda m, x, d: m.minimize(ch.P(d <= x)),
    "every outcome": lambda m, x, d: m.constrain([x >= 5, x >= d], "y"),
    "must be linear": lambda m, x, d: m.constrain(x**2 == 1),
    "nested too deeply": lambda m, x, d: m.constrain(
        functools.reduce(lambda own, _: ch.exp(own), range(5000), x) <= 1
    ),
    "just True": lambda m, x, d: m.constrain(True),
    "needs a level": lambda m, x, d: m.constrain(ch.P(d <= x)),
    "stands alone": lambda m, x, d: 1 - ch.P(d <= x),
    "level is 95": lambda m, x, d: ch.P(d <= x) >= 95,
    "one row": lambda m, x, d: m.constrain(ch.P(d >= x) <= 0.1),
    "no rows": lambda m, x, d: ch.P([]),
    "at most 2000000": lambda m, x, d: m.constrain(itertools.repeat(x >= 0)),
    "strictly between": lambda m, x, d: ch.CVaR(d, 1),
    "do not define": lambda m, x, d: ch.Gamma(shape=2),
    "write cov=": lambda m, x, d: ch.Normal([0, 0], np.eye(2)),
    "correlations": lambda m, x, d: ch.Normal([0, 0], cov=[[1, 2], [2, 1]]),
    "is empty": lambda m, x, d: ch.Empirical([]),
    "2 outcomes": lambda m, x, d: ch.Discrete([1, 2], [1]),
    "cannot be an expression": lambda m, x, d: ch.Normal(x, 1),
    "a law is": lambda m, x, d: m.random("y", [1, 2]),
    "no method": lambda m, x, d: m.solve("newton"),
    "tol is": lambda m, x, d: m.solve(tol=0),
    "threads": lambda m, x, d: m.solve(threads=10**9),
    "samples": lambda m, x, d: m.solve(samples=10**15),
    "square": lambda m, x, d: ch.cdf([1, 2]),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_a_mistake(message):
    model = ch.Model()
    x, demand = model.variable("x", 3, lower=1), model.random("d", ch.Normal(0, 1), 3)
    model.minimize(x.sum())
    with pytest.raises(ch.ModelError, match=message):
        MISTAKES[message](model, x, demand)
    model.constrain(model.variable("y") == 0, "y")
    solution = model.solve()
    assert solution.objective == 3 and list(solution.constraints) == ["y"]
    assert list(solution.variables) == ["x", "y"]


def test_an_expression_that_would_fill_the_memory_is_refused():
    with pytest.raises(ch.ModelError, match="terms"):
        ch.Model().variable("x", 200_000).cumsum()


def test_terms_inside_a_shared_function_count_each_time():
    model = ch.Model()
    mean = ch.E(model.variable("x", 100_000).sum())
    with pytest.raises(ch.ModelError, match="terms"):
        model.constrain(mean <= np.ones(10**6))
    with pytest.raises(ch.ModelError, match="terms"):
        model.constrain([mean <= 1] * 10**4)
