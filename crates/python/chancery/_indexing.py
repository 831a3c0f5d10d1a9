"""Parts of a grid, by position as in NumPy or by label as in pandas.

An axis keeps its labels when it is taken whole, by a mask or by labels. A slice or a list of
positions drops them, so that `x[1:] - x[:-1]` means what it does in NumPy.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ._errors import ModelError, PositionError, UnknownNameError
from ._grid import Grid, Operand, check_size, ordered
from ._labels import Index, Labels, has_any, is_pandas


def by_position(grid: Grid, key: Any) -> Grid:
    """NumPy's indexing. What can be no position, such as a string, is taken for a label."""
    try:
        if type(key) is int or isinstance(key, np.integer):
            return Grid(grid.array[key, ...], grid.labels[1:], grid.elements, grid.owner)
        keys = key if isinstance(key, tuple) else (key,)
        if all(type(own) is int for own in keys):
            return Grid(
                grid.array[(*keys, ...)], grid.labels[len(keys) :], grid.elements, grid.owner
            )
        if grid.ndim == 1 and is_pandas(grid.labels[0], "MultiIndex") and any(map(_is_text, keys)):
            return by_label(grid, key)
        parts = [_as_index(own) for own in keys]
        check_size(np.broadcast_shapes(*(own.shape for own in parts if _is_positions(own))))
        if has_any(grid.labels):
            return _keeping_labels(grid, keys, parts)
        return grid.arranged(grid.array[tuple(parts)])
    except ModelError:
        raise
    except (IndexError, TypeError, ValueError, OverflowError) as cause:
        hint = "; a number is a position, and .loc[...] takes labels" * has_any(grid.labels)
        raise PositionError(f"{cause}{hint}") from None


def _is_text(key: object) -> bool:
    return isinstance(key, str)


def _is_positions(part: object) -> bool:
    return isinstance(part, np.ndarray) and part.dtype.kind in "iu"


def _as_index(key: Any) -> Any:
    if isinstance(key, Operand):
        raise PositionError("an expression cannot be an index")
    if key is None or key is Ellipsis or isinstance(key, slice) or type(key) is int:
        return key
    array = np.asarray(key)
    return array.astype(np.intp) if array.size == 0 and array.dtype != bool else array


def _width(part: Any) -> int:
    """How many axes a part of the key takes."""
    if part is None or part is Ellipsis:
        return 0
    return part.ndim if isinstance(part, np.ndarray) and part.dtype == bool else 1


def _keeping_labels(grid: Grid, keys: tuple[Any, ...], parts: list[Any]) -> Grid:
    spare = grid.ndim - sum(map(_width, parts))
    if spare < 0:
        raise IndexError(f"too many indices for the shape {grid.shape}")
    kept: list[Index | None] = []
    # What the integers and arrays of the key give together, and where that goes among the axes.
    picked: list[Index | None] = []
    places: list[int] = []
    axis, first = 0, 0
    for at, (key, part) in enumerate(zip(keys, parts)):
        own = grid.labels[axis : axis + (spare if part is Ellipsis else _width(part))]
        if part is None or part is Ellipsis:
            kept += [None] if part is None else own
        elif isinstance(part, slice):
            whole = range(grid.shape[axis])
            kept.append(own[0] if whole[part] == whole else None)
        else:
            parts[at], labels = _picking(key, part, own)
            picked += labels
            first = first if places else len(kept)
            places.append(at)
        axis += len(own)
    array = np.asarray(grid.array[tuple(parts)])
    kept += grid.labels[axis:]
    count = array.ndim - len(kept)
    # NumPy puts those axes first, unless their parts of the key are neighbours.
    first = first if places and places[-1] - places[0] < len(places) else 0
    kept[first:first] = picked if len(picked) == count == 1 else [None] * count
    return grid.arranged(array, tuple(kept))


def _picking(key: Any, part: Any, labels: Labels) -> tuple[Any, list[Index | None]]:
    """The positions or the mask for an integer or an array, and the labels of the axis it gives."""
    if isinstance(part, int):
        return part, []
    if part.dtype == bool:
        if is_pandas(key, "Series", "DataFrame"):
            mask = Grid(part, tuple(key.axes))
            for axis, own in enumerate(labels):
                mask = ordered(mask, axis, own)
            part = mask.array
        return part, [labels[0][part] if part.ndim == 1 and labels[0] is not None else None]
    if labels[0] is None or (_is_positions(part) and not is_pandas(key, "Index")):
        return part, [None] * part.ndim
    positions, index = _look_up(labels[0], key)
    return positions, [] if index is None else [index]


def by_label(grid: Grid, key: Any) -> Grid:
    """As `.loc` of pandas does, along each axis. One with no labels is numbered from 0."""
    keys = key if isinstance(key, tuple) and grid.ndim != 1 else (key,)
    if len(keys) > grid.ndim:
        raise PositionError(f"too many indices for the shape {grid.shape}")
    array, labels = grid.array, list(grid.labels)
    for axis in reversed(range(len(keys))):
        own = range(grid.shape[axis]) if labels[axis] is None else labels[axis]
        positions, index = _look_up(own, keys[axis])
        array = array[(slice(None),) * axis + (positions, ...)]
        labels[axis : axis + 1] = (
            [] if index is None else [None if isinstance(own, range) else index]
        )
    return grid.arranged(array, tuple(labels))


def _look_up(index: Index, key: Any) -> tuple[Any, Index | None]:
    """One position, or several and their labels."""
    import pandas as pd

    try:
        is_plain = all(
            isinstance(own, (str, int)) for own in (key if type(key) is tuple else [key])
        )
        if is_plain and not isinstance(index, range) and isinstance(at := index.get_loc(key), int):
            return at, None
        found = pd.Series(np.arange(len(index)), index=index).loc[key]
    except (LookupError, TypeError, ValueError, pd.errors.IndexingError) as cause:
        raise UnknownNameError(f"there is no such label: {cause}") from None
    return (found.to_numpy(), found.index) if isinstance(found, pd.Series) else (int(found), None)
