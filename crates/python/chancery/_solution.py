"""What a solve returns."""

from __future__ import annotations

import functools
import json
import os
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from . import _core
from ._data import to_path
from ._errors import ModelError, UnknownNameError, wrong_type
from ._expression import Expression
from ._grid import common_owner
from ._jobs import run
from ._labels import from_json, with_labels
from ._records import Constraints, Families, Fields, Record, unknown
from ._settings import Settings


class Origin(NamedTuple):
    """What a result must know of its model."""

    owner: object
    title: str
    variables: Families
    constraints: Families


def inline(page: str) -> str:
    """The style and the body of a report, for a notebook."""
    style = page[page.index("<style>") : page.index("</head>")]
    return style + page[page.index("<body>") + len("<body>") : page.rindex("</body>")]


class Solution(Fields):
    """What `Model.solve` found. Its attributes are the fields of the command line's JSON.

    `solution[x]` is the value of an expression at the decision, and `solution["x"]` that of a variable
    by its name. It is a float, an ndarray or, with labels, a Series or a DataFrame. `print` shows the
    tables of the command line, and a notebook shows the report.

    Attributes:
        status: "optimal", "locally_optimal", "infeasible", "unbounded" or "limit".
        limit_reason: Why the status is "limit", such as "time_limit".
        objective: The objective of the decision, or None if there is no decision.
        objective_error: The half-width of a 99 % interval around it.
        bound: The best objective that any decision could reach, where that is proved.
        theorem: Why the bound holds for every decision.
        method: The method that gave the answer.
        risks: Each risk measure, with its `value` and `error`.
        explanation: Why there is no optimum, if that is known.
        nodes: With integer variables, the nodes of the search.
        scenarios: For two stages, the number of scenarios that the decision came from.
        fresh_scenarios: The number that its objective is estimated on, if it is estimated.
        bound_error: The half-width of the 99 % interval whose cautious end is the bound.
        failure_probability: How probable an outcome without a recourse may be.
        assumptions: Whether each of Kall's assumptions holds.
        value: With `value=True`, the fields `ev`, `eev`, `ws`, `vss` and `evpi`.
        trace: With `trace=True`, the iterates.
        iterations: The number of the method's steps.
        seconds: The time that solving took.
        warnings: Why the status is not "optimal", and anything else that you should know.
    """

    status: str
    limit_reason: str | None
    objective: float | None
    objective_error: float
    bound: float | None
    gap_scale: float | None
    theorem: str | None
    method: str
    risks: list[Record]
    explanation: Record | None
    nodes: int | None
    prices: str | None
    scenarios: int | None
    fresh_scenarios: int | None
    bound_error: float | None
    failure_probability: float | None
    assumptions: Record | None
    value: Record | None
    trace: list[Record]
    iterations: int
    seconds: float
    warnings: list[str]

    def __init__(
        self, core: _core.Solution, origin: Origin, seed: int, threads: int | None
    ) -> None:
        self._core, self._origin, self._seed, self._threads = core, origin, seed, threads

    @functools.cached_property
    def _fields(self) -> dict[str, Any]:  # type: ignore[override]
        fields: dict[str, Any] = json.loads(self._core.json())
        return fields

    @property
    def gap(self) -> float | None:
        """The relative distance from the objective to the bound, the objective's error included."""
        return self._core.gap()

    @property
    def variables(self) -> dict[str, Any]:
        """The value of each first-stage variable. It is empty if there is no decision."""
        return {name: self[name] for name in self}

    @functools.cached_property
    def constraints(self) -> Constraints:
        """Each first-stage constraint by its name, with its `slack` and `dual`."""
        return Constraints(self._fields["constraints"], self._origin.constraints)

    @functools.cached_property
    def recourse(self) -> Record | None:
        """For two stages, the `mean`, `min` and `max` of each recourse variable, by its name."""
        summary = self._fields.get("recourse")
        if summary is None:
            return None
        arrays = {
            key: {name: self._array(name, own) for name, own in summary[key].items()}
            for key in ("mean", "min", "max")
        }
        return Record(summary | arrays)

    def _array(self, name: str, values: Any) -> Any:
        if name in self._origin.variables:
            shape, labels = self._origin.variables[name]
        else:
            axes = self._fields["labels"][name]
            shape, labels = tuple(map(len, axes)), from_json(axes)
        return with_labels(np.array(values, float).reshape(shape), labels)

    def __getitem__(self, key: str | Expression) -> Any:
        if not isinstance(key, (str, Expression)):
            raise wrong_type("a solution is indexed by a name or an expression", key)
        if self.objective is None:
            raise UnknownNameError(f"there is no decision, since the status is {self.status}")
        name = key if isinstance(key, str) else key.name
        if isinstance(key, Expression):
            common_owner([key._grid], self._origin.owner)
            if (values := self._core.values(key._grid.view())) is not None:
                return with_labels(np.frombuffer(values).reshape(key.shape).copy(), key.labels)
        elif name in self._fields["variables"]:
            return self._array(key, self._fields["variables"][name])
        if self.recourse is not None and name in self.recourse.mean:
            raise UnknownNameError(
                f"`{name}` differs between the outcomes; see solution.recourse.mean[{name!r}]"
            )
        if isinstance(key, str):
            raise unknown("variable", key, self)
        raise ModelError(
            "only an expression in the first-stage variables that were solved for has a value; "
            "for the others see solution.risks, solution.recourse and model.evaluate"
        )

    def __iter__(self) -> Iterator[str]:
        yield from self._fields["variables"]

    def __contains__(self, name: object) -> bool:
        return name in self._fields["variables"]

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write the answer in pictures, as one web page. Some pictures take further solves."""
        self._page(to_path(path))

    def _page(self, path: str | None) -> str:
        title, settings = self._origin.title, Settings(seed=self._seed)
        page: str = run(
            lambda job: self._core.report(job, title, path, settings), self._threads, None
        )
        return page

    @functools.cached_property
    def _html(self) -> str:
        return inline(self._page(None))

    def _repr_html_(self) -> str:
        return self._html

    def __str__(self) -> str:
        return self._core.text()

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.status}, objective {self.objective}>"
