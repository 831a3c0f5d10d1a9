"""The operator `@`. A product with a matrix of numbers visits only those that are not zero."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._algebra import paired, reduced
from ._core import Elements
from ._data import check_finite, is_sparse, to_grid, to_numbers
from ._errors import ModelError
from ._grid import Grid, Shape, check_size, fresh, ordered
from ._labels import Labels


def matmul(left: Any, right: Any) -> Grid:
    """As `numpy.matmul`. One side at least holds expressions."""
    a, b = _to_factor(left), _to_factor(right)
    if a.ndim == 0 or b.ndim == 0:
        raise ModelError("@ takes no scalar; write * for that")
    inner = max(b.ndim - 2, 0)
    if b.elements is None:
        b = ordered(b, inner, a.labels[-1])
    else:
        a = ordered(a, -1, b.labels[inner])
    if a.shape[-1] != b.shape[inner]:
        raise ModelError(f"the shapes {a.shape} and {b.shape} do not fit in a product with @")
    if a.elements is None and a.ndim <= 2:
        product = _product(left if is_sparse(left) else a.array, a.labels, _moved(b, inner, 0))
        return _moved(product, 0, inner) if a.ndim == 2 else product
    if b.elements is None and b.ndim <= 2:
        matrix = right if is_sparse(right) else b.array
        product = _product(matrix.T, b.labels[::-1], _moved(a, a.ndim - 1, 0))
        return _moved(product, 0, a.ndim - 1) if b.ndim == 2 else product
    if is_sparse(left) or is_sparse(right):
        raise ModelError("a sparse array in a product may have at most two axes")
    if a.ndim > 1 and b.ndim > 1:
        a, b = _with_axis(a, a.ndim), _with_axis(b, b.ndim - 2)
    elif b.ndim > 1:
        a = _with_axis(a, 1)
    return reduced("sum", paired("*", a, b), -2 if b.ndim > 1 else -1)


def _to_factor(value: Any) -> Grid:
    if not is_sparse(value):
        return to_grid(value)
    for size in value.shape:
        check_size((size,))
    # It stands in for the matrix, with its shape and none of its memory.
    return Grid(np.broadcast_to(0.0, value.shape), (None,) * value.ndim)


def _moved(grid: Grid, source: int, destination: int) -> Grid:
    order = [at for at in range(grid.ndim) if at != source]
    order.insert(destination, source)
    return grid.transposed(order)


def _with_axis(grid: Grid, at: int) -> Grid:
    return grid.arranged(
        np.expand_dims(grid.array, at), (*grid.labels[:at], None, *grid.labels[at:])
    )


def _product(matrix: Any, labels: Labels, grid: Grid) -> Grid:
    """Sums over the last axis of a vector or a matrix, and the first of the grid."""
    shape = matrix.shape[:-1] + grid.shape[1:]
    check_size(shape)
    matrix = matrix.reshape((1, matrix.shape[0])) if matrix.ndim == 1 else matrix
    if is_sparse(matrix):
        rows = matrix.tocsr()
        weights = to_numbers(rows.data, "the sparse matrix").array
        compressed = rows.indptr, rows.indices, weights
    else:
        down, across = np.nonzero(matrix)
        compressed = np.searchsorted(down, np.arange(len(matrix) + 1)), across, matrix[down, across]
    return combined(*compressed, grid, shape, labels[:-1] + grid.labels[1:])


def combined(
    starts: NDArray[Any],
    columns: NDArray[Any],
    weights: NDArray[np.float64],
    grid: Grid,
    shape: Shape,
    labels: Labels,
) -> Grid:
    """A matrix in compressed rows, times the grid along its first axis."""
    check_finite(weights, "a coefficient")
    matrix = starts.astype(np.intp).tobytes(), columns.astype(np.intp).tobytes(), weights.tobytes()
    elements = Elements.product(matrix, grid.view(), math.prod(grid.shape[1:]))
    return fresh(elements, shape, labels, grid.owner)
