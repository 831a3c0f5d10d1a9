"""Operators, functions and sums on grids."""

from __future__ import annotations

import math
import operator
from collections.abc import Sequence
from typing import Any

import numpy as np

from ._core import Elements
from ._data import check_finite, to_grid
from ._errors import ModelError, PositionError, wrong_type
from ._grid import FIRST, Grid, Operand, broadcast, common_owner, fresh, joined


def mapped(operation: str, grid: Grid, level: float = 0.0) -> Grid:
    return fresh(
        Elements.mapped(operation, grid.view(), level), grid.shape, grid.labels, grid.owner
    )


def paired(operation: str, left: Grid, right: Grid) -> Grid:
    owner = common_owner((left, right))
    if operation not in "+-":
        for side in (left, right):
            if side.elements is None:
                check_finite(side.array, "a coefficient or an exponent")
        if operation == "/" and right.elements is None and not right.array.all():
            raise ModelError("this divides by zero")
    left, right = broadcast((left, right))
    elements = Elements.paired(operation, left.view(), right.view())
    return fresh(elements, left.shape, left.labels, owner)


def applied(operation: str, grid: Grid, other: Any, is_first: bool = False) -> Grid:
    """`paired` with whatever the user gave, which may stand first. Scalars take a short cut."""
    places, _, elements, owner = grid
    if places.ndim == 0 and elements is not None:
        if isinstance(other, Operand):
            others, _, other_elements, other_owner = other._grid
            if (
                others.ndim == 0
                and other_elements is not None
                and other_owner is owner
                and not is_first
            ):
                return Grid(
                    FIRST,
                    (),
                    elements.with_element(places.item(), operation, other_elements, others.item()),
                    owner,
                )
        elif isinstance(other, (float, int)) and abs(other) < 1e300 and operation != "/":
            return Grid(
                FIRST, (), elements.with_number(places.item(), operation, other, is_first), owner
            )
    sides = (to_grid(other), grid) if is_first else (grid, to_grid(other))
    return paired(operation, *sides)


def extreme(operation: str, grids: Sequence[Grid]) -> Grid:
    """The `max` or `min` of several, element by element."""
    grids = broadcast(grids)
    whole, places = joined(grids)
    return reduced(operation, whole.arranged(np.stack(places, -1), (*grids[0].labels, None)), -1)


def axes_named(grid: Grid, axis: Any) -> list[int]:
    """Counted from 0. None names them all."""
    if axis is None:
        return list(range(grid.ndim))
    try:
        axes = [
            operator.index(own) for own in (axis if isinstance(axis, (tuple, list)) else [axis])
        ]
    except TypeError:
        raise wrong_type("an axis must be a whole number", axis) from None
    if any(not -grid.ndim <= own < grid.ndim for own in axes):
        raise PositionError(f"the shape {grid.shape} has no axis {axis}")
    if len({own % grid.ndim for own in axes}) < len(axes):
        raise ModelError(f"an axis is repeated in {axis}")
    return [own % grid.ndim for own in axes]


def reduced(operation: str, grid: Grid, axis: Any = None, keepdims: bool = False) -> Grid:
    """The `sum`, `mean`, `max`, `min` or `norm` along some axes."""
    axes = axes_named(grid, axis)
    count = math.prod(grid.shape[at] for at in axes)
    if count == 0 and operation in ("mean", "max", "min"):
        raise ModelError(f"there is no {operation} of no elements")
    if operation == "mean":
        return paired("/", reduced("sum", grid, axis, keepdims), Grid(np.array(float(count))))
    others = [at for at in range(grid.ndim) if at not in axes]
    kept = range(grid.ndim) if keepdims else others
    shape = tuple(1 if at in axes else grid.shape[at] for at in kept)
    labels = tuple(None if at in axes else grid.labels[at] for at in kept)
    elements = Elements.reduced(operation, grid.transposed(others + axes).view(), math.prod(shape))
    return fresh(elements, shape, labels, grid.owner)


def accumulated(grid: Grid, axis: Any = None) -> Grid:
    """The running sums along one axis, or through all elements."""
    if axis is None and grid.ndim != 1:
        grid = grid.arranged(grid.array.ravel())
    axes = axes_named(grid, axis)
    if len(axes) != 1:
        raise ModelError("running sums take one axis")
    order = [at for at in range(grid.ndim) if at not in axes] + axes
    moved = grid.transposed(order)
    elements = Elements.accumulated(moved.view(), math.prod(moved.shape[:-1]))
    sums = fresh(elements, moved.shape, moved.labels, grid.owner)
    return sums.transposed(np.argsort(order).tolist())


def norm(grid: Grid, order: Any = None, axis: Any = None, keepdims: bool = False) -> Grid:
    """As `numpy.linalg.norm`, for the orders 1, 2 and infinity of vectors, and Frobenius' norm."""
    is_vector = len(axes_named(grid, axis)) <= 1
    if np.ndim(order) != 0:
        raise wrong_type("the order of a norm must be one number", order)
    if order is None or order == (2 if is_vector else "fro"):
        return reduced("norm", grid, axis, keepdims)
    if is_vector and order in (1, math.inf, "inf"):
        return reduced("sum" if order == 1 else "max", mapped("abs", grid), axis, keepdims)
    raise ModelError("a vector's norm has the order 1, 2 or inf, and a matrix has only Frobenius'")
