"""The labels of pandas. It is imported only once the user has labels."""

from __future__ import annotations

import functools
import importlib.util
import sys
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ._errors import ModelError

# A pandas Index. Its type is not named, so that the package checks without pandas.
Index: TypeAlias = Any
# For each axis its labels, or None if it has only positions.
Labels: TypeAlias = tuple[Index | None, ...]
# An axis for the compiled part: its length, or its labels.
Axis: TypeAlias = int | list[Any]

_deferred_to: set[type] = set()


def is_pandas(value: object, *classes: str) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and any(isinstance(value, getattr(pandas, own)) for own in classes)


def has_any(labels: Labels) -> bool:
    return any(own is not None for own in labels)


def check_unique(index: Index) -> None:
    if not index.is_unique:
        raise ModelError(f"the label {index[index.duplicated()].tolist()[0]!r} is repeated")


def order_for(own: Index | None, target: Index | None) -> NDArray[np.intp] | None:
    """Where each label of `target` stands in `own`, or None if the two match by position."""
    if own is None or target is None or own is target or own.equals(target):
        return None
    check_unique(own)
    check_unique(target)
    own, target = own.to_flat_index(), target.to_flat_index()
    order: NDArray[np.intp] = own.get_indexer(target)
    if len(own) == len(target) and (order >= 0).all():
        return order
    odd = target[order < 0] if (order < 0).any() else own[~own.isin(target)]
    raise ModelError(
        f"the labels do not match: {odd.tolist()[0]!r} is on one side only, where "
        f"{_listed(own)} meet {_listed(target)}; to match by position, pass .to_numpy()"
    )


def _listed(index: Index) -> str:
    return f"[{', '.join(map(repr, index[:4].tolist()))}{', ...' * (len(index) > 4)}]"


def axes_of(shape: Sequence[int], labels: Labels) -> list[Axis]:
    return [size if own is None else own.tolist() for size, own in zip(shape, labels)]


def stated(labels: Labels) -> Labels:
    """Without the numbers 0, 1, 2 and so on that pandas gives to what has no labels."""

    def is_default(own: Index) -> bool:
        return is_pandas(own, "RangeIndex") and (own.start, own.step) == (0, 1)

    return tuple(None if is_default(own) else own for own in labels)


def from_json(axes: list[list[Any]]) -> Labels:
    """The labels of a model file's variable. It has none if all its axes count from 1, or without pandas."""
    is_plain = all(members == list(range(1, len(members) + 1)) for members in axes)
    if is_plain or importlib.util.find_spec("pandas") is None:
        return (None,) * len(axes)
    import pandas as pd

    return tuple(
        pd.Index([tuple(own) if isinstance(own, list) else own for own in members])
        for members in axes
    )


def with_labels(values: NDArray[Any], labels: Labels) -> Any:
    """A number, an ndarray, a Series or a DataFrame. Three or more axes make a MultiIndex."""
    if values.ndim == 0:
        return values.item()
    if not has_any(labels):
        return values
    import pandas as pd

    if values.ndim == 1:
        return pd.Series(values, index=labels[0])
    if values.ndim == 2:
        return pd.DataFrame(values, index=labels[0], columns=labels[1])
    return pd.Series(values.ravel(), index=flat_index(values.shape, labels))


def flat_index(shape: Sequence[int], labels: Labels) -> Index:
    import pandas as pd

    axes = [range(size) if own is None else own.to_flat_index() for size, own in zip(shape, labels)]
    return pd.MultiIndex.from_product(axes)


def let_pandas_defer(operand: type) -> None:
    """Make `series @ x` and `frame @ x` reach the expression x, if pandas is in use.

    Its other operators yield to `__pandas_priority__`, but `@` calls `dot`, which would drop the
    labels unseen. So `dot` is wrapped, and does as before for any other argument.
    """
    if "pandas" not in sys.modules or operand in _deferred_to:
        return
    _deferred_to.add(operand)

    def deferring(dot: Any) -> Any:
        @functools.wraps(dot)
        def wrapped(self: Any, other: Any) -> Any:
            own: Any = other
            return own.__rmatmul__(self) if isinstance(other, operand) else dot(self, other)

        return wrapped

    for container in (sys.modules["pandas"].Series, sys.modules["pandas"].DataFrame):
        container.dot = deferring(container.dot)
