"""NumPy's own functions on expressions, such as `np.sum`, `np.exp` and `np.concatenate`."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from . import _algebra as algebra
from ._data import to_count, to_grid, to_numbers
from ._errors import ModelError, WrongTypeError
from ._grid import MAX_ELEMENTS, Grid, broadcast, check_size, joined, matched
from ._indexing import by_position
from ._products import matmul

OPERATORS = {"add": "+", "subtract": "-", "multiply": "*", "divide": "/", "power": "**"}
RELATIONS = {
    "less_equal": "<=",
    "greater_equal": ">=",
    "less": "<",
    "greater": ">",
    "equal": "==",
    "not_equal": "!=",
}
_FUNCTIONS = {
    "negative": "negative",
    "absolute": "abs",
    "fabs": "abs",
    "exp": "exp",
    "log": "log",
    "sqrt": "sqrt",
    "ndtr": "normcdf",
}
_POWERS = {"positive": 1.0, "square": 2.0, "reciprocal": -1.0}

# These only move elements about, so they can work on the places.
_ARRANGING = {
    "reshape",
    "ravel",
    "squeeze",
    "expand_dims",
    "broadcast_to",
    "flip",
    "fliplr",
    "flipud",
    "roll",
    "tile",
    "repeat",
    "take",
    "diagonal",
    "swapaxes",
    "moveaxis",
    "atleast_1d",
    "atleast_2d",
    "delete",
}
# These also fill in zeros.
_FILLING = {"diag", "tril", "triu"}


def call_ufunc(name: str, *inputs: Any) -> Grid:
    if name == "matmul":
        return matmul(*inputs)
    grids = [to_grid(own) for own in inputs]
    if name in OPERATORS:
        return algebra.paired(OPERATORS[name], *grids)
    if name in _FUNCTIONS:
        return algebra.mapped(_FUNCTIONS[name], grids[0])
    if name in _POWERS:
        return algebra.paired("**", grids[0], to_grid(_POWERS[name]))
    if name in ("maximum", "minimum"):
        return algebra.extreme(name[:3], grids)
    raise _unknown(name)


def call_function(function: Callable[..., Any], args: Any, kwargs: dict[str, Any]) -> Grid:
    name = function.__name__
    own = _OTHERS.get(name)
    if name in _ARRANGING | _FILLING:
        own = partial(arranged, function)
    if name in ("concatenate", "stack", "hstack", "vstack", "column_stack"):
        own = partial(_joining, function)
    if own is None:
        raise _unknown(name)
    try:
        return own(*args, **kwargs)
    except ModelError:
        raise
    except (TypeError, ValueError) as cause:
        raise ModelError(f"numpy.{name} cannot take this: {cause}") from None


def _unknown(name: str) -> WrongTypeError:
    return WrongTypeError(f"numpy.{name} does not take expressions")


def arranged(function: Callable[..., Any], value: Any, *args: Any, **kwargs: Any) -> Grid:
    grid = to_grid(value)
    if function.__name__ in _FILLING:
        check_size(grid.shape * (2 if grid.ndim == 1 else 1))
        grid, (_, places) = joined([to_grid(0.0), grid])
    else:
        places = grid.array
    try:
        result = grid.arranged(function(places, *args, **kwargs))
    except (TypeError, ValueError, IndexError, OverflowError) as cause:
        raise ModelError(str(cause)) from None
    check_size(result.shape)
    return result


def _joining(function: Callable[..., Any], values: Any, axis: int | None = 0) -> Grid:
    """Labels are matched and kept on the axes that the parts share."""
    grids, name = [to_grid(own) for own in values], function.__name__
    keywords = {"axis": axis} if name in ("concatenate", "stack") else {}
    rank = max(own.ndim for own in grids)
    along = {"hstack": int(rank > 1), "vstack": 0, "column_stack": 1}.get(name, axis)
    is_new = name == "stack" or (name in ("vstack", "column_stack") and rank == 1)
    if along is None or rank == 0 or any(own.ndim != rank for own in grids):
        whole, places = joined(grids)
        return whole.arranged(function(places, **keywords))
    along %= rank + is_new
    shared = [at for at in range(rank) if is_new or at != along]
    for at in shared:
        grids = matched(grids, at - rank)
    labels = [
        next((own.labels[at] for own in grids if own.labels[at] is not None), None) for at in shared
    ]
    labels.insert(along, None)
    whole, places = joined(grids)
    return whole.arranged(function(places, **keywords), tuple(labels))


def _reducing(operation: str, a: Any, axis: Any = None, *, keepdims: bool = False) -> Grid:
    return algebra.reduced(operation, to_grid(a), axis, keepdims)


def transposed(a: Any, axes: Any = None) -> Grid:
    grid = to_grid(a)
    order = algebra.axes_named(grid, axes)
    if len(order) != grid.ndim:
        raise ModelError(f"the axes {axes} do not fit the shape {grid.shape}")
    return grid.transposed(order[::-1] if axes is None else order)


def _dot(a: Any, b: Any) -> Grid:
    left, right = to_grid(a), to_grid(b)
    if left.ndim == 0 or right.ndim == 0:
        return algebra.paired("*", left, right)
    if right.ndim > 2 and left.ndim > 1:
        raise ModelError("numpy.dot takes at most two axes on its right; write @")
    return matmul(a, b)


def _outer(a: Any, b: Any) -> Grid:
    left, right = (
        own if own.ndim == 1 else own.arranged(own.array.ravel()) for own in map(to_grid, (a, b))
    )
    return algebra.paired("*", by_position(left, (..., None)), right)


def _diff(a: Any, n: int = 1, axis: int = -1) -> Grid:
    grid = to_grid(a)
    (along,) = algebra.axes_named(grid, axis)
    for _ in range(min(to_count(n, "n", 0, MAX_ELEMENTS), grid.shape[along])):
        ends = (
            by_position(grid, (slice(None),) * along + (own,))
            for own in (slice(1, None), slice(-1))
        )
        grid = algebra.paired("-", *ends)
    return grid


def _where(condition: Any, a: Any, b: Any) -> Grid:
    mask, *sides = broadcast([to_numbers(condition, "the condition"), to_grid(a), to_grid(b)])
    whole, (first, second) = joined(sides)
    return whole.arranged(np.where(mask.array, first, second), mask.labels)


def _norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Grid:
    return algebra.norm(to_grid(x), ord, axis, keepdims)


_OTHERS: dict[str, Callable[..., Grid]] = {
    **{name: partial(_reducing, name) for name in ("sum", "mean", "max", "min")},
    "amax": partial(_reducing, "max"),
    "amin": partial(_reducing, "min"),
    "cumsum": lambda a, axis=None: algebra.accumulated(to_grid(a), axis),
    "trace": lambda a, offset=0: algebra.reduced("sum", arranged(np.diagonal, a, offset), -1),
    "transpose": transposed,
    "dot": _dot,
    "outer": _outer,
    "diff": _diff,
    "where": _where,
    "norm": _norm,
}
