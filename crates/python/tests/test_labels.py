import chancery as ch
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal, assert_series_equal
from scipy import stats

CITIES = pd.Index(["Oslo", "Bergen", "Moss"], name="city")
YEARS = pd.Index([2030, 2031])
SERIES = pd.Series([1.0, 2, 4], CITIES)
FRAME = pd.DataFrame([[1.0, 2], [3, 5], [7, 11]], CITIES, YEARS, float)
ARCS = pd.Series([1.0, 2, 4], pd.MultiIndex.from_tuples([("a", "b"), ("a", "c"), ("b", "c")]))
CUBE = np.arange(18.0).reshape(3, 2, 3)

MODEL = ch.Model()
X = MODEL.variable("x", CITIES, SERIES[::-1], SERIES)
Y = MODEL.variable("y", (CITIES, YEARS), FRAME.iloc[::-1, ::-1], FRAME)
FLOW = MODEL.variable("flow", ARCS.index, ARCS, ARCS)
Z = MODEL.variable("z", (CITIES, YEARS, pd.Index(list("pqr"))), CUBE, CUBE)
MODEL.minimize(X.sum())
SOLUTION = MODEL.solve()


def test_an_index_gives_pandas_back():
    assert_series_equal(SOLUTION[X], SERIES)
    assert_series_equal(SOLUTION["flow"], ARCS)
    assert_frame_equal(SOLUTION["y"], FRAME)
    assert_frame_equal(SOLUTION[Y.T.cumsum(axis=1)], FRAME.T.cumsum(axis=1))
    assert_series_equal(SOLUTION[Y.sum(axis=1)], FRAME.sum(axis=1))
    assert SOLUTION[Z]["Moss", 2030, "q"] == CUBE[2, 0, 1]
    assert MODEL.evaluate(SOLUTION, samples=2).violations == {}


def test_labels_match_by_name_on_either_side():
    turned, table = SERIES[::-1], FRAME.iloc[[1, 2, 0], ::-1]
    assert_series_equal(SOLUTION[turned * X + turned], SERIES * SERIES + SERIES)
    assert_frame_equal(SOLUTION[table - 2 * Y], -FRAME)
    assert SOLUTION[turned @ X] == SOLUTION[X @ turned] == SOLUTION[turned.dot(X)] == 21
    assert_series_equal(SOLUTION[table.T @ X], table.T @ SERIES)
    assert_series_equal(SOLUTION[X @ table], SERIES @ table)
    assert_frame_equal(SOLUTION[X[:, None] * table][YEARS], FRAME.mul(SERIES, axis=0))
    assert_frame_equal(SOLUTION[np.vstack([X, turned])], pd.DataFrame([SERIES, SERIES]))
    assert isinstance(turned <= X, ch.Row) and isinstance(table == Y, ch.Row)
    assert turned @ SERIES == 21


@pytest.mark.parametrize(
    "other",
    [SERIES.rename({"Moss": "Voss"}), SERIES[:2], SERIES[:1], SERIES.reset_index(drop=True)],
)
def test_labels_that_do_not_match_are_errors(other):
    for use in (
        lambda: X + other,
        lambda: other <= X,
        lambda: other @ X,
        lambda: X @ other,
        lambda: other.to_frame().T @ X,
        lambda: X[other > 1],
        lambda: ch.Model().variable("v", CITIES, upper=other),
        lambda: ch.Normal(SERIES, other),
        lambda: ch.Model().random("r", stats.norm(other), CITIES),
    ):
        with pytest.raises(ch.ModelError, match="labels do not match"):
            use()


def test_parts_by_label_and_by_position():
    assert SOLUTION[X["Bergen"]] == SOLUTION[X[1]] == SOLUTION[X.loc["Bergen"]] == 2
    assert SOLUTION[Y.loc["Moss", 2031]] == SOLUTION[Y["Moss", 1]] == 11
    assert SOLUTION[FLOW["b", "c"]] == SOLUTION[FLOW.loc["b", "c"]] == 4
    assert_series_equal(SOLUTION[FLOW.loc[:, "c"]], ARCS.loc[:, "c"])
    assert_series_equal(SOLUTION[X[["Moss", "Oslo"]]], SERIES[["Moss", "Oslo"]])
    assert_series_equal(SOLUTION[X[SERIES[::-1] > 1]], SERIES[SERIES > 1])
    assert_series_equal(SOLUTION[Y[:, 0]], FRAME[2030], check_names=False)
    assert SOLUTION[X[1:] - X[:-1]].tolist() == [1, 2]
    with pytest.raises(ch.ModelError, match=r"\.loc"):
        Y[0, 2030]
    with pytest.raises(KeyError, match="Voss"):
        X["Voss"]


@given(st.lists(st.sampled_from([0, slice(None), slice(1), None, ..., "mask", [1, 0]]), max_size=4))
def test_any_labels_that_a_part_keeps_are_true(key):
    key = tuple(np.array([True, False, True]) if own == "mask" else own for own in key)
    try:
        expected = CUBE[key]
    except IndexError:
        with pytest.raises(ch.ModelError):
            Z[key]
        return
    part = Z[key]
    assert np.ravel(SOLUTION[part]).tolist() == expected.ravel().tolist()
    for place in np.ndindex(part.shape):
        origin = np.unravel_index(int(expected[place]), CUBE.shape)
        true = {index[at] for index, at in zip(Z.labels, origin)}
        assert all(index is None or index[at] in true for index, at in zip(part.labels, place))


def test_laws_and_duals_keep_labels():
    cov = pd.DataFrame(np.diag([1.0, 4, 9]), CITIES, CITIES)
    laws = [
        ch.Normal(SERIES, cov=cov.iloc[::-1, [1, 0, 2]]),
        stats.norm(SERIES[::-1], np.sqrt(pd.Series(np.diag(cov), CITIES))),
    ]
    for law in laws:
        for shape in (None, CITIES[[1, 2, 0]]):
            model = ch.Model()
            x, demand = model.variable("x", CITIES), model.random("demand", law, shape)
            model.minimize(SERIES @ x)
            model.constrain([ch.P(demand[city] <= x[city]) >= 0.9 for city in CITIES], "served")
            model.constrain(x >= pd.Series({"Moss": 20, "Oslo": 0, "Bergen": 0}), "least")
            solution = model.solve()
            z = stats.norm.ppf(0.9)
            assert solution[x].tolist() == pytest.approx([1 + z, 2 + 2 * z, 20])
            assert solution.constraints["least"].dual["Moss"] == pytest.approx(4)
            assert solution.constraints["least[Moss]"].slack == pytest.approx(0, abs=1e-5)
            assert solution.constraints["served"].probability == pytest.approx(
                [0.9, 0.9, 1], abs=1e-6
            )
