"""A decision that the user gives, as values by name."""

from __future__ import annotations

import itertools
import json
import math
from collections.abc import Mapping
from typing import Any

from ._data import to_numbers
from ._errors import ModelError, wrong_type
from ._expression import Expression
from ._grid import Grid, fitted
from ._labels import flat_index, has_any, stated
from ._records import Families
from ._solution import Solution


def named_values(decision: Any, declared: Families) -> list[tuple[str, bytes]]:
    if isinstance(decision, Solution):
        if decision.objective is None:
            raise ModelError(f"the solution has no decision, since its status is {decision.status}")
        decision = decision.variables
    if not isinstance(decision, Mapping):
        raise wrong_type(
            "a decision is a solution, or a dict of values by variable or name", decision
        )
    entries = []
    for key, value in decision.items():
        name = key.name if isinstance(key, Expression) else key
        if not isinstance(name, str):
            raise wrong_type("a decision's key is a whole variable or its name", key)
        role = f"the value of `{name}`"
        grid = to_numbers(value, role)
        if name in declared:
            entries.append((name, _in_order(grid, *declared[name], role).array.tobytes()))
        elif has_any(stated(grid.labels)):
            entries += _by_element(name, grid)
        else:
            entries.append((name, grid.array.tobytes()))
    return entries


def _in_order(grid: Grid, shape: tuple[int, ...], labels: tuple[Any, ...], role: str) -> Grid:
    if len(shape) > 2 and grid.ndim == 1 and has_any(grid.labels):
        # A solution gives three or more axes as one MultiIndex.
        return fitted(grid, (math.prod(shape),), (flat_index(shape, labels),), role)
    return fitted(grid, shape, labels, role)


def _by_element(name: str, grid: Grid) -> list[tuple[str, bytes]]:
    """Only the compiled model knows a file's labels, and it matches names such as `ship[Oslo,2]`."""

    def text(label: Any) -> str:
        return ",".join(map(text, label)) if isinstance(label, tuple) else _quoted(str(label))

    axes = [
        range(1, size + 1) if own is None else own
        for size, own in zip(grid.shape, stated(grid.labels))
    ]
    return [
        (f"{name}[{text(key)}]", own.tobytes())
        for key, own in zip(itertools.product(*axes), grid.array.flat)
    ]


def _quoted(label: str) -> str:
    return json.dumps(label, ensure_ascii=False) if set(label) & set(',[]"') else label
