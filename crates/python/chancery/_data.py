"""Turns what the user passes into grids, shapes and plain numbers, or says why not."""

from __future__ import annotations

import math
import numbers
import operator
import os
import sys
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._errors import ModelError, WrongTypeError, wrong_type
from ._grid import Grid, Operand, Shape, check_size, joined, matched
from ._labels import Labels, check_unique, is_pandas, let_pandas_defer

MAX_NUMBERS = 200_000_000
MAX_VARIABLES = 1_000_000
MAX_AXES = 6
_MAX_DEPTH = 32


def is_sparse(value: object) -> bool:
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and bool(sparse.issparse(value))


def to_grid(value: Any, role: str = "the data", depth: int = 0) -> Grid:
    """Of an expression, numbers in any container, or lists of both."""
    if isinstance(value, Operand):
        return value._grid
    if isinstance(value, float) and not math.isnan(value):
        return Grid(np.array(value))
    if depth > _MAX_DEPTH:
        raise ModelError(f"{role} is nested too deeply")
    labels = tuple(value.axes) if is_pandas(value, "Series", "DataFrame") else None
    if labels:
        let_pandas_defer(Operand)
    if isinstance(value, (list, tuple)) and _holds_arrays(value):
        return _stacked(value, role, depth)
    array = _to_array(value, role)
    labels = labels or (None,) * array.ndim
    if array.dtype == object:
        if any(isinstance(own, Operand) for own in array.flat):
            items = _stacked(list(array.flat), role, depth)
            shape = array.shape + items.shape[1:]
            return items.arranged(items.array.reshape(shape), labels + items.labels[1:])
        array = _from_objects(array, role)
    if array.dtype.kind not in "biuf":
        raise WrongTypeError(f"{role} must be real numbers, but has the dtype {array.dtype}")
    array = array.astype(np.float64, copy=False)
    if np.isnan(array).any():
        place = np.argwhere(np.isnan(array))[0].tolist()
        names = [
            at if own is None else own[at : at + 1].tolist()[0] for at, own in zip(place, labels)
        ]
        raise ModelError(f"{role} has NaN or a missing value" + (f" at {names}" if names else ""))
    return Grid(array, labels)


def _holds_arrays(items: list[Any] | tuple[Any, ...], depth: int = 0) -> bool:
    """Whether NumPy would lose expressions or labels among the items."""
    kinds = set(map(type, items))
    if depth > _MAX_DEPTH or any(issubclass(own, Operand) or hasattr(own, "axes") for own in kinds):
        return True
    lists = (own for own in items if isinstance(own, (list, tuple)))
    return bool(kinds & {list, tuple}) and any(_holds_arrays(own, depth + 1) for own in lists)


def _to_array(value: Any, role: str) -> NDArray[Any]:
    if is_sparse(value):
        check_size(value.shape, MAX_NUMBERS)
        value = value.toarray()
    if isinstance(value, range) and value[MAX_NUMBERS:]:
        raise ModelError(f"{role} is too long")
    try:
        array = np.asarray(value)
    except ValueError as cause:
        raise ModelError(f"{role} is no array: {cause}") from None
    check_size(array.shape, MAX_NUMBERS)
    if type(value).__name__.startswith("Masked") and np.ma.is_masked(value):
        raise ModelError(f"{role} has a masked value")
    return array


def _from_objects(array: NDArray[Any], role: str) -> NDArray[np.float64]:
    for kind in set(map(type, array.flat)):
        if kind.__name__ in ("NoneType", "NAType"):
            raise WrongTypeError(f"{role} has None, NaN or a missing value")
        if not issubclass(kind, (numbers.Real, Decimal, np.bool_)):
            hint = "; make it a list" if hasattr(kind, "__next__") else ""
            raise WrongTypeError(f"{role} must be numbers, but holds a {kind.__name__}{hint}")
    try:
        return array.astype(np.float64)
    except OverflowError:
        raise ModelError(f"{role} has a number that is too large") from None


def _stacked(items: Any, role: str, depth: int) -> Grid:
    grids = [to_grid(own, role, depth + 1) for own in items]
    if len({own.shape for own in grids}) > 1:
        raise ModelError(f"{role} is no array, since its items differ in shape")
    for axis in range(-grids[0].ndim, 0):
        grids = matched(grids, axis)
    labels = (None, *grids[0].labels)
    if all(own.elements is None for own in grids):
        return Grid(np.stack([own.array for own in grids]), labels)
    whole = joined(grids)[0]
    return whole.arranged(whole.array.reshape(len(grids), *grids[0].shape), labels)


def to_numbers(value: Any, role: str) -> Grid:
    grid = to_grid(value, role)
    if grid.elements is not None:
        raise WrongTypeError(f"{role} must be numbers, and cannot be an expression")
    return grid


def check_finite(array: NDArray[Any], role: str) -> None:
    if not (np.isfinite(array).all() if array.ndim else math.isfinite(array)):
        raise ModelError(f"{role} must be finite, and not NaN")


def to_number(value: Any, role: str) -> float:
    grid = to_numbers(value, role)
    if grid.array.size != 1:
        raise ModelError(f"{role} must be one number, but has the shape {grid.shape}")
    return float(grid.array.item())


def to_count(value: Any, role: str, least: int, most: int) -> int:
    is_whole = isinstance(value, (float, np.floating)) and float(value).is_integer()
    try:
        count = int(value) if is_whole else operator.index(value)
    except TypeError:
        raise wrong_type(f"{role} must be a whole number", value) from None
    if not least <= count <= most:
        raise ModelError(f"{role} must lie between {least} and {most}")
    return count


def to_flag(value: object, role: str) -> bool:
    if not isinstance(value, (int, np.bool_)):
        raise wrong_type(f"{role} must be True or False", value)
    return bool(value)


def to_text(value: object, role: str) -> str:
    if not isinstance(value, str):
        raise wrong_type(f"{role} must be a string", value)
    if not value:
        raise ModelError(f"{role} is empty")
    return value.encode(errors="replace").decode()


def to_path(value: object) -> str:
    if not isinstance(value, (str, bytes, os.PathLike)):
        raise wrong_type("a path must be a string or a Path", value)
    return os.fsdecode(value)


def to_shape(value: Any) -> tuple[Shape, Labels]:
    """Of a count, a pandas Index, or a tuple of those."""
    axes = value if isinstance(value, (tuple, list)) else (value,)
    if len(axes) > MAX_AXES:
        raise ModelError(f"a shape has at most {MAX_AXES} axes; for labels pass a pandas Index")
    labels = tuple(own if is_pandas(own, "Index") else None for own in axes)
    role = "a size that is no pandas Index"
    shape = tuple(
        to_count(own, role, 0, MAX_VARIABLES) if index is None else len(index)
        for own, index in zip(axes, labels)
    )
    check_size(shape, MAX_VARIABLES)
    for index in labels:
        if index is not None:
            check_unique(index)
    return shape, labels
