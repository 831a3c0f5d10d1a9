"""An expression in fixed variables must have the value that NumPy gives on their numbers."""

import operator

import chancery as ch
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as npst
from scipy import sparse

NUMBERS = np.random.default_rng(0).uniform(0.5, 2, 2000)
MODEL = ch.Model()
POOL = MODEL.variable("pool", len(NUMBERS), lower=NUMBERS, upper=NUMBERS)
MODEL.minimize(POOL.sum())
SOLUTION = MODEL.solve()

shapes = npst.array_shapes(min_dims=0, max_dims=4, min_side=0, max_side=4)
sides = st.sampled_from(["left", "right", "both"])


def pair(shape, start=0):
    part = slice(start, start + int(np.prod(shape)))
    return POOL[part].reshape(shape), NUMBERS[part].reshape(shape)


def assert_same(expression, expected):
    assert isinstance(expression, ch.Expression)
    assert expression.shape == np.shape(expected)
    np.testing.assert_allclose(SOLUTION[expression], expected, rtol=1e-10, atol=1e-12)


def assert_same_on_sides(function, input_shapes, side):
    (x, a), (y, b) = pair(input_shapes[0]), pair(input_shapes[1], 1000)
    assert_same(function(a if side == "right" else x, b if side == "left" else y), function(a, b))


@given(
    npst.mutually_broadcastable_shapes(num_shapes=2, max_dims=4, min_side=0, max_side=4),
    st.sampled_from(
        [
            operator.add,
            operator.sub,
            operator.mul,
            operator.truediv,
            operator.pow,
            np.maximum,
            np.minimum,
        ]
    ),
    sides,
)
def test_operators_broadcast(both, function, side):
    assert_same_on_sides(function, both.input_shapes, side)


@given(shapes, shapes)
def test_the_same_shapes_are_refused(first, second):
    (x, a), (y, b) = pair(first), pair(second)
    for function in (operator.add, operator.matmul):
        try:
            expected = function(a, b)
        except ValueError:
            with pytest.raises(ch.ModelError):
                function(x, y)
        else:
            assert_same(function(x, y), expected)


@given(
    npst.mutually_broadcastable_shapes(
        signature=np.matmul.signature, max_dims=2, min_side=0, max_side=4
    ),
    sides,
)
def test_matmul(both, side):
    assert_same_on_sides(operator.matmul, both.input_shapes, side)


@pytest.mark.parametrize(
    "kind",
    [
        sparse.csr_array,
        sparse.csc_matrix,
        sparse.coo_array,
        sparse.coo_matrix,
        sparse.lil_array,
        sparse.dok_array,
        sparse.dia_matrix,
        sparse.bsr_array,
    ],
)
def test_sparse_data_on_either_side(kind):
    dense = np.array([[0, 2, 0], [0, 0, 0], [-1, 0, 3], [0, 4, 0]])
    for shape in [(3,), (3, 2), (2, 3, 2)]:
        x, a = pair(shape)
        assert_same(kind(dense) @ x, dense @ a)
    for shape in [(4,), (2, 4), (2, 2, 4)]:
        x, a = pair(shape)
        assert_same(x @ kind(dense), a @ dense)
    x, a = pair((4, 3))
    assert_same(x - kind(dense), a - dense)
    assert_same(kind(dense) + x, dense + a)
    assert (x <= kind(dense)).shape == (kind(dense) <= x).shape == (4, 3)


def test_sparse_vectors_and_products_by_element():
    (x, a), dense = pair((2, 3)), np.array([[0, 2, 0], [1, 0, 3.0]])
    assert_same(sparse.csr_array(dense) * x, dense * a)
    assert_same(x @ sparse.coo_array(dense[1]), a @ dense[1])
    assert_same(sparse.coo_array(dense[1]) @ x.T, dense[1] @ a.T)
    with pytest.raises(ch.ModelError, match="ambiguous"):
        sparse.csr_matrix(dense) * x


@given(shapes, st.data())
def test_basic_indices(shape, data):
    (x, a), key = pair(shape), data.draw(npst.basic_indices(shape, allow_newaxis=True))
    assert_same(x[key], a[key])


@given(npst.array_shapes(max_dims=4, max_side=4), st.data())
def test_arrays_and_masks_as_indices(shape, data):
    x, a = pair(shape)
    arrays = data.draw(
        npst.integer_array_indices(shape, result_shape=npst.array_shapes(max_side=3))
    )
    mixed = tuple(
        data.draw(st.sampled_from([own, own.tolist(), slice(None, None, -1), -1])) for own in arrays
    )
    mask = data.draw(npst.arrays(bool, shape[: data.draw(st.integers(0, len(shape)))]))
    for key in (arrays, mixed, (None, *mixed[:1], ...), mask, (mask, ...), []):
        assert_same(x[key], a[key])


@given(shapes, st.data(), st.booleans())
def test_sums_along_axes(shape, data, keepdims):
    x, a = pair(shape)
    one = st.integers(-len(shape), len(shape) - 1) | st.none() if shape else st.none()
    axes, axis = data.draw(one | npst.valid_tuple_axes(len(shape))), data.draw(one)
    assert_same(x.sum(axis=axes, keepdims=keepdims), a.sum(axis=axes, keepdims=keepdims))
    assert_same(x.cumsum(axis), a.cumsum(axis))
    assert_same(x.T.cumsum(), a.T.cumsum())
    for function in (np.sum, np.mean, np.max, np.min) if a.size else ():
        assert_same(function(x, axis=axes), function(a, axis=axes))


@pytest.mark.parametrize(
    "function",
    [
        sum,
        abs,
        np.exp,
        np.log,
        np.sqrt,
        np.square,
        np.negative,
        np.transpose,
        np.ravel,
        np.diag,
        np.triu,
        np.trace,
        np.diff,
        np.linalg.norm,
        np.cumsum,
        lambda x: sum(x.ravel()),
        lambda x: np.sum([x[0, 0], 2 * x[1, 1], 3]),
        lambda x: np.array([x[0, 1], x[1, 0]]) @ x,
        lambda x: np.array([1.0, 2, 3]).dot(x[0]) + x[0, 0],
        lambda x: (np.array(x) * [1, 2, 3]).sum(),
        lambda x: x + [x[1], [1, 2, 3]],
        lambda x: np.float64(2) * x - np.int32(1) + True,
        lambda x: x.reshape(3, -1).T.flatten("F"),
        lambda x: np.diag(x[0]),
        lambda x: np.diff(x, 2, axis=1),
        lambda x: np.concatenate([[5], x[0]]),
        lambda x: np.concatenate([x, np.ones((2, 1))], axis=-1),
        lambda x: np.hstack([1, x[0], x[1, 1]]),
        lambda x: np.vstack([x, x[0]]),
        lambda x: np.stack([x, 2 * x], axis=1),
        lambda x: np.column_stack([x[0], x[1]]),
        lambda x: np.where([True, False, True], x, 0),
        lambda x: np.roll(np.tile(x, 2), 1, axis=1),
        lambda x: np.outer(x[0], [1, 2]),
        lambda x: np.dot([1, 2], x).dot(x[0]),
        lambda x: np.linalg.norm(x - 1, 1, axis=0),
        lambda x: np.linalg.norm(x[0] - 1, np.inf),
    ],
)
def test_numpy_functions(function):
    x, a = pair((2, 3))
    assert_same(function(x), function(a))


@given(
    st.lists(st.tuples(st.integers(0, 200), st.integers(0, 1999), st.integers(0, 3)), max_size=120)
)
def test_long_sums_that_share_their_parts_stay_apart(steps):
    sums = [(POOL[:40].sum(), NUMBERS[:40].sum())]
    for back, at, how in steps:
        x, a = sums[-1 if back > 40 else back % len(sums)]
        y, b = POOL[at], NUMBERS[at]
        sums.append([(x + y, a + b), (y + x, b + a), (x - y, a - b), (x + 1, a + 1)][how])
    for x, a in sums:
        assert_same(x, a)


def test_length_and_iteration():
    x, a = pair((3, 2))
    assert (len(x), x.ndim, x.size, np.shape(x)) == (3, 2, 6, (3, 2))
    for row, expected in zip(x, a, strict=True):
        assert_same(row, expected)
    assert isinstance(SOLUTION[x[0, 0]], float)
