"""Adds variables and random variables to the compiled model."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from . import _core
from ._algebra import paired
from ._data import to_flag, to_grid, to_numbers, to_shape
from ._errors import ModelError
from ._grid import Grid, Shape, common_owner, fitted, fresh
from ._labels import Labels, axes_of
from ._law import Law
from ._rows import Row
from ._scipy import Translation, translated


def add_variables(
    core: _core.Model,
    name: str,
    shape: Any,
    *,
    lower: Any,
    upper: Any,
    start: Any,
    integer: Any,
    binary: Any,
    is_recourse: bool,
) -> tuple[Grid, dict[str, Row]]:
    """Also gives the rows that stand for bounds which depend on the outcome, by their names."""
    sizes, labels = to_shape(shape)
    is_binary = to_flag(binary, "binary")
    is_integer = to_flag(integer, "integer") or is_binary
    numbers, varying = [], {}
    for side, given, open_end in (("lower", lower, -math.inf), ("upper", upper, math.inf)):
        role = f"the {side} bound of `{name}`"
        bound = fitted(to_grid(open_end if given is None else given, role), sizes, labels, role)
        if bound.elements is not None:
            if not is_recourse:
                raise ModelError(f"{role} must be numbers; write a row, or declare it by recourse")
            common_owner([bound], core)
            varying[side] = bound
        elif (bound.array == -open_end).any():
            raise ModelError(f"{role} is {-open_end}")
        numbers.append(bound.array if bound.elements is None else np.full(sizes, open_end))
    if is_binary:
        numbers = [np.maximum(numbers[0], 0.0), np.minimum(numbers[1], 1.0)]
    starts = b""
    if start is not None:
        starts = fitted(to_numbers(start, "the start"), sizes, labels, "the start").array.tobytes()
    all_numbers = numbers[0].tobytes(), numbers[1].tobytes(), starts
    elements = core.variables(name, axes_of(sizes, labels), all_numbers, is_integer, is_recourse)
    grid = fresh(elements, sizes, labels, core)
    relations = {"lower": ">=", "upper": "<="}
    rows = {
        f"{side} bound of {name}": Row(grid, relations[side], own) for side, own in varying.items()
    }
    return grid, rows


def add_random(core: _core.Model, name: str, law: Any, shape: Any) -> Grid:
    if isinstance(law, Law):
        return _add_law(
            core, name, law, *((law.shape, law._labels) if shape is None else to_shape(shape))
        )
    translation, outcome = translated(law)
    sizes, labels = (outcome.shape, outcome.labels) if shape is None else to_shape(shape)
    return _add_translation(core, name, translation, outcome, sizes, labels)


def _add_law(core: _core.Model, name: str, law: Law, shape: Shape, labels: Labels) -> Grid:
    if shape == law.shape and all(
        own is None or own is mine for own, mine in zip(labels, law._labels)
    ):
        built, labels = law._core, law._labels
    else:
        built, labels = law._over(shape, labels)
    return fresh(core.random(name, axes_of(shape, labels), built), shape, labels, core)


def _add_translation(
    core: _core.Model,
    name: str,
    translation: Translation,
    outcome: Grid,
    shape: Shape,
    labels: Labels,
) -> Grid:
    """SciPy's parameters are in the order of the outcome's labels, and the result in that of `labels`."""
    fitted(outcome, shape, labels, "the law")
    first = len(shape) - outcome.ndim
    own = labels[:first] + tuple(
        index if mine is None or len(mine) != size else mine
        for size, index, mine in zip(shape[first:], labels[first:], outcome.labels)
    )
    grid = _add_law(core, name, translation.law, shape, own)
    if np.any(translation.factor != 1):
        grid = paired("*", grid, to_grid(translation.factor))
    if np.any(translation.shift != 0):
        grid = paired("+", grid, to_grid(translation.shift))
    return fitted(
        grid,
        shape,
        tuple(mine if index is None else index for index, mine in zip(labels, own)),
        "the law",
    )
