"""The optimum at several levels."""

from __future__ import annotations

import os
from collections.abc import Iterator
from typing import Any

from . import _core
from ._data import to_path
from ._records import Described
from ._solution import Origin, Solution, inline


class FrontierPoint(Solution):
    """The solution at one level. Its status is "infeasible" if that is out of reach.

    Attributes:
        level: The level, or the limit of the row.
        price: The change in the objective per unit rise of that.
    """

    level: float
    price: float | None


class Frontier(Described):
    """What `Model.frontier` found: a sequence of points, one for each level in the order given.

    Attributes:
        constraint: The name of the constraint that varies.
        varied: "level" or "limit".
    """

    constraint: str
    varied: str

    def __init__(
        self, core: _core.Frontier, origin: Origin, seed: int, threads: int | None
    ) -> None:
        super().__init__(core.described(), origin.constraints)
        self._core, self._title = core, origin.title
        self._points = [FrontierPoint(own, origin, seed, threads) for own in core.solutions()]
        for point, fields in zip(self._points, self._fields["points"]):
            point._fields = fields

    @property
    def points(self) -> list[FrontierPoint]:
        """The solution at each level."""
        return list(self._points)

    def __getitem__(self, position: int) -> FrontierPoint:
        return self._points[position]

    def __iter__(self) -> Iterator[FrontierPoint]:
        return iter(self._points)

    def __len__(self) -> int:
        return len(self._points)

    def to_frame(self) -> Any:
        """A pandas DataFrame with the status, objective, bound and price at each level."""
        import pandas as pd

        numbers = {"objective": float, "bound": float, "price": float}
        frame = pd.DataFrame(self._fields["points"], columns=["level", "status", *numbers])
        return frame.astype(numbers).set_index("level")

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write the frontier in pictures, as one web page."""
        self._core.report(self._title, to_path(path))

    def _repr_html_(self) -> str:
        return inline(self._core.report(self._title, None))
