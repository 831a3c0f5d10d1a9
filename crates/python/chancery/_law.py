"""What all laws share: their arguments in one shape and one order."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from . import _core
from ._data import MAX_VARIABLES, check_finite, to_number, to_numbers
from ._errors import ModelError, warn
from ._grid import Grid, Shape, broadcast, check_size, fitted, ordered
from ._jobs import run
from ._labels import Labels, check_unique


class Law:
    """A probability distribution, for `Model.random`. Its subclasses are those of the model language.

    Arguments broadcast together, and give the law its shape and its pandas labels. The elements are
    independent, unless a matrix joins them. Such a `corr` is a correlation matrix, or one number for
    all pairs; beyond the normal law it is that of a Gaussian copula.
    """

    def __init__(self, name: str, /, **arguments: Any) -> None:
        self._name = name
        # A copy, since the law may be built again after the user's array has changed.
        given = {
            key: to_numbers(own, f"`{key}`") for key, own in arguments.items() if own is not None
        }
        self._given = {
            key: own.arranged(own.array.copy(), own.labels) for key, own in given.items()
        }
        for key, own in given.items():
            if not (name == "normal" and key in ("low", "high")):
                check_finite(own.array, f"`{key}`")
        self._table = next((key for key in ("data", "values") if key in given), None)
        matrices = ("cov", "corr", "scale") if name == "student" else ("cov", "corr")
        self._matrix = next((key for key in matrices if key in given), None)
        self._shape, self._labels = self._own_shape()
        check_size(self._shape, MAX_VARIABLES)
        self._core, warnings = self._built(self._shape, self._labels)
        warn(warnings)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one outcome."""
        return self._shape

    def __repr__(self) -> str:
        return f"<{type(self).__name__} law of shape {self._shape}>"

    def _own_shape(self) -> tuple[Shape, Labels]:
        if self._table is not None:
            table = self._given[self._table]
            if table.ndim == 0:
                raise ModelError(
                    f"`{self._table}` needs one outcome in each row, but is one number"
                )
            return table.shape[1:], table.labels[1:]
        each = [own for key, own in self._given.items() if key not in (self._matrix, "dof")]
        matrix = self._given.get(self._matrix or "")
        if matrix is not None and matrix.ndim > 0:
            if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
                raise ModelError(
                    f"`{self._matrix}` has the shape {matrix.shape}, but must be square"
                )
            if all(own.ndim <= 1 for own in each):
                each.append(Grid(np.zeros(len(matrix.array)), matrix.labels[:1]))
        whole = broadcast(each or [Grid(np.zeros(()))])[0]
        return whole.shape, whole.labels

    def _built(self, shape: Shape, labels: Labels) -> tuple[_core.Law, list[str]]:
        for index in labels:
            if index is not None:
                check_unique(index)
        flat = {key: self._flattened(key, shape, labels) for key in self._given}
        arguments = [(key, (own.shape, own.tobytes())) for key, own in flat.items()]
        built: tuple[_core.Law, list[str]] = run(
            lambda job: _core.Law.named(job, self._name, arguments)
        )
        return built

    def _flattened(self, key: str, shape: Shape, labels: Labels) -> Any:
        """An argument for a vector of elements."""
        own, size = self._given[key], math.prod(shape)
        if key == "dof":
            return np.array(to_number(own.array, "`dof`"))
        if key == "probs" and self._table is not None:
            table = self._given[self._table]
            if own.shape != table.shape[:1]:
                raise ModelError(
                    f"`probs` has the shape {own.shape}, but there are {table.shape[0]} outcomes"
                )
            return ordered(own, 0, table.labels[0]).array
        if key == self._table:
            rows = own.shape[0]
            return fitted(own, (rows, *shape), (None, *labels), f"`{key}`").array.reshape(
                rows, size
            )
        if key != self._matrix:
            return fitted(own, shape, labels, f"`{key}`").array.ravel()
        if own.ndim == 0:
            return np.ones(()) if key == "corr" and size == 1 and abs(own.array) <= 1 else own.array
        if own.shape[0] != size:
            raise ModelError(f"`{key}` has the shape {own.shape}, but the law has {size} elements")
        own = ordered(own, 1, own.labels[0])
        return (fitted(own, own.shape, labels * 2, f"`{key}`") if len(shape) == 1 else own).array

    def _over(self, shape: Shape, labels: Labels) -> tuple[_core.Law, Labels]:
        """The law of the last axes of this shape, whose others count independent copies."""
        matrix = self._given.get(self._matrix or "")
        is_joint = self._table is not None or (matrix is not None and matrix.ndim > 0)
        is_joint |= self._name == "student" or (matrix is not None and self._shape != ())
        rank = len(self._shape)
        if rank > len(shape) or (is_joint and shape[len(shape) - rank :] != self._shape):
            raise ModelError(f"the law has the shape {self._shape}, which does not fit {shape}")
        own = (None,) * (len(shape) - rank) + self._labels
        labels = tuple(
            mine if index is None and mine is not None and len(mine) == size else index
            for size, index, mine in zip(shape, labels, own)
        )
        first = len(shape) - rank if is_joint else 0
        return self._built(shape[first:], labels[first:])[0], labels
