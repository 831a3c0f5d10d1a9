"""Arrays of numbers or of expressions, and how two of them meet.

The expressions are a flat list in Rust, and an ndarray holds each element's place in that list. So
NumPy itself indexes, transposes and broadcasts, and no Python code runs for each element.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ._core import Elements
from ._errors import ModelError
from ._labels import Labels, order_for

MAX_ELEMENTS = 10_000_000

Shape: TypeAlias = tuple[int, ...]

FIRST = np.zeros((), np.intp)


class Grid(NamedTuple):
    """Places among `elements`, or numbers if there are no elements."""

    array: NDArray[Any]
    labels: Labels = ()
    elements: Elements | None = None
    # Stands for the model whose variables it holds.
    owner: object = None

    @property
    def shape(self) -> Shape:
        return self.array.shape

    @property
    def ndim(self) -> int:
        return self.array.ndim

    def arranged(self, array: Any, labels: Labels | None = None) -> Grid:
        """The same elements or numbers in another arrangement."""
        array = np.asarray(array)
        return Grid(array, labels or (None,) * array.ndim, self.elements, self.owner)

    def transposed(self, order: Sequence[int]) -> Grid:
        return self.arranged(self.array.transpose(order), tuple(self.labels[at] for at in order))

    def as_expressions(self) -> Grid:
        if self.elements is not None:
            return self
        check_size(self.shape)
        return fresh(Elements.constants(self.array.tobytes()), self.shape, self.labels, None)

    def view(self) -> tuple[Elements, bytes]:
        """As the compiled part takes it."""
        if self.elements is None:
            return self.as_expressions().view()
        check_size(self.shape)
        return self.elements, self.array.tobytes()


class Operand:
    """What the modules below `Expression` know of it."""

    __slots__ = ("_grid",)
    _grid: Grid


def check_size(shape: Shape, most: int = MAX_ELEMENTS) -> None:
    if shape and math.prod(size or 1 for size in shape) > most:
        raise ModelError(f"the shape {shape} is too large: here an array may have {most} elements")


def fresh(elements: Elements, shape: Shape, labels: Labels, owner: object) -> Grid:
    """The grid of a list whose elements are in order."""
    places = np.arange(math.prod(shape), dtype=np.intp).reshape(shape) if shape else FIRST
    return Grid(places, labels, elements, owner)


def common_owner(grids: Iterable[Grid], owner: object = None) -> object:
    for grid in grids:
        if owner is None:
            owner = grid.owner
        elif grid.owner is not None and grid.owner is not owner:
            raise ModelError("a variable belongs to another model")
    return owner


def ordered(grid: Grid, axis: int, target: Any) -> Grid:
    """With one axis in the order of the `target` labels, if both have labels."""
    order = order_for(grid.labels[axis], target)
    if order is None:
        return grid
    labels = list(grid.labels)
    labels[axis] = target
    return grid.arranged(grid.array.take(order, axis), tuple(labels))


def matched(grids: Sequence[Grid], axis: int) -> list[Grid]:
    """With the same labels along an axis, which counts from the end. An expression's order wins."""
    have = [own for own in grids if own.ndim >= -axis and own.labels[axis] is not None]
    if len(have) < 2:
        return list(grids)
    target = min(have, key=lambda own: own.elements is None).labels[axis]
    return [ordered(own, axis, target) if own.ndim >= -axis else own for own in grids]


def broadcast(grids: Sequence[Grid]) -> Sequence[Grid]:
    """In one shape by NumPy's rule, and with the same labels."""
    rank = max(own.array.ndim for own in grids)
    if rank == 0:
        return grids
    for axis in range(-rank, 0):
        grids = matched(grids, axis)
    sizes = [{own.shape[at] for own in grids if own.ndim >= -at} - {1} for at in range(-rank, 0)]
    if any(len(own) > 1 for own in sizes):
        shapes = " and ".join(str(own.shape) for own in grids)
        raise ModelError(f"the shapes {shapes} do not broadcast together")
    shape = tuple(max(own, default=1) for own in sizes)
    check_size(shape)

    def labels_at(axis: int) -> Any:
        whole = (own for own in grids if own.ndim >= -axis and own.shape[axis] == shape[axis])
        return next((own.labels[axis] for own in whole if own.labels[axis] is not None), None)

    labels = tuple(map(labels_at, range(-rank, 0)))
    arrays = (
        own.array if own.shape == shape else np.broadcast_to(own.array, shape) for own in grids
    )
    return [own.arranged(array, labels) for own, array in zip(grids, arrays)]


def fitted(grid: Grid, shape: Shape, labels: Labels, role: str) -> Grid:
    """Broadcast to exactly this shape, and in the order of these labels."""
    for axis in range(-min(grid.ndim, len(shape)), 0):
        grid = ordered(grid, axis, labels[axis])
    try:
        return grid.arranged(np.broadcast_to(grid.array, shape), labels)
    except ValueError:
        raise ModelError(f"{role} has the shape {grid.shape}, which does not fit {shape}") from None


def joined(grids: Sequence[Grid]) -> tuple[Grid, list[NDArray[np.intp]]]:
    """One list of all their elements, and the places of each grid in it."""
    sizes = [own.array.size for own in grids]
    check_size((sum(sizes),))
    owner = common_owner(grids)
    whole = fresh(Elements.joined([own.view() for own in grids]), (sum(sizes),), (None,), owner)
    parts = np.split(whole.array, np.cumsum(sizes[:-1], dtype=np.intp))
    return whole, [part.reshape(own.shape) for part, own in zip(parts, grids)]
