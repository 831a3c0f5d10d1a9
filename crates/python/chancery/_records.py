"""Results whose attributes are the fields of the command line's JSON."""

from __future__ import annotations

import copy
import functools
import inspect
import json
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ._errors import UnknownNameError
from ._grid import Shape
from ._labels import Labels, with_labels

# The shape and the labels of what was declared in Python, by its name.
Families = Mapping[str, tuple[Shape, Labels]]


def wrapped(value: Any) -> Any:
    if isinstance(value, dict):
        return Record(value)
    return [wrapped(own) for own in value] if isinstance(value, list) else value


def unknown(kind: str, name: object, known: Any) -> UnknownNameError:
    names = list(dict.fromkeys(own.split("[")[0] for own in known))
    choices = ", ".join(names[:10]) + ", ..." * (len(names) > 10)
    return UnknownNameError(
        f"there is no {kind} {name!r}" + (f"; there are {choices}" if names else "")
    )


class Fields:
    """Gives fields as attributes. A declared one that the JSON leaves out is None, or an empty list."""

    _fields: dict[str, Any]

    def __getattr__(self, name: str) -> Any:
        if not name.startswith("_"):
            if name in self._fields:
                return wrapped(self._fields[name])
            for kind in type(self).__mro__:
                if declared := inspect.get_annotations(kind).get(name):
                    return [] if declared.startswith("list[") else None
        raise AttributeError(f"{type(self).__name__} has no field {name!r}")

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *self._fields})

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain lists and dicts, as the command line's `--json` has them."""
        return copy.deepcopy(self._fields)


class Record(Fields, Mapping[str, Any]):
    """A part of a result. Its fields are both attributes and keys."""

    def __init__(self, fields: dict[str, Any]) -> None:
        self._fields = fields

    def __getitem__(self, name: str) -> Any:
        if name not in self._fields:
            raise unknown("field", name, self._fields)
        return wrapped(self._fields[name])

    def __iter__(self) -> Iterator[str]:
        return iter(self._fields)

    def __len__(self) -> int:
        return len(self._fields)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{key}={own!r}' for key, own in self.items())})"


class Constraint(Record):
    """A constraint at the decision. For an array of them, each number is an array.

    Attributes:
        name: Its name.
        slack: What it has to spare.
        dual: The change in the objective per unit rise of its right side, or of its level.
        probability: For a chance constraint, the probability that its rows hold.
        probability_error: The half-width of a 99 % interval around that.
        level: The level that was asked for.
        rows: For a joint one, each row's own probability of `failure`, and its `dual`.
        observations: For one on a table, the observations that are `given_up`, counted from 1.
    """

    name: str
    slack: Any
    dual: Any
    probability: Any
    probability_error: Any
    level: Any
    rows: list[Record]
    observations: Record | None


class Constraints(Mapping[str, Constraint]):
    """Each constraint by its name, such as `cover[2]`. The name `cover` gives the whole array."""

    def __init__(self, entries: list[dict[str, Any]], families: Families) -> None:
        self._entries = {own["name"]: own for own in entries}
        self._families = families

    @functools.cached_property
    def _members(self) -> dict[str, list[dict[str, Any]]]:
        members: dict[str, list[dict[str, Any]]] = {}
        for name, entry in self._entries.items():
            # The family's own name may hold a bracket too.
            stems = (name[:at] for at in (name.find("["), name.rfind("[")) if at > 0)
            for stem in set(stems):
                members.setdefault(stem, []).append(entry)
        return members

    def __getitem__(self, name: str) -> Constraint:
        if not isinstance(name, str):
            raise unknown("constraint", name, self._entries)
        if name in self._entries:
            return Constraint(self._entries[name])
        if name not in self._members:
            raise unknown("first-stage constraint", name, self._entries)
        members = self._members[name]
        shape, labels = self._families.get(name, ((0,), ()))
        if math.prod(shape) != len(members):
            shape, labels = (len(members),), ()
        fields: dict[str, Any] = {"name": name, "names": [own["name"] for own in members]}
        for key in ("slack", "dual", "probability", "probability_error", "level"):
            if any(key in own for own in members):
                numbers = np.array([own.get(key) for own in members], float)
                fields[key] = with_labels(numbers.reshape(shape), labels)
        return Constraint(fields)

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def __repr__(self) -> str:
        return f"<{len(self)} constraints: {', '.join(list(self)[:8])}{', ...' * (len(self) > 8)}>"


class Described(Fields):
    """A result that prints as it does on the command line."""

    def __init__(self, described: tuple[str, str], families: Families) -> None:
        self._fields = json.loads(described[0])
        self._text = described[1]
        self._families = families

    def __repr__(self) -> str:
        return self._text


class Check(Described):
    """What `Model.check` says of a model without solving it.

    Attributes:
        convex: Whether every local optimum is global, once any integer variables are relaxed.
        convexity: The kind of that proof.
        reason: The theorem, or else the part that is not proved convex.
        sizes: The numbers of `variables`, `rows`, `chance_constraints` and so on.
        laws: What each law knows of its own shape.
        objective: The `convexity` of the objective, and its `reason`.
        assumptions: For two stages, whether each of Kall's assumptions holds.
        warnings: What was noticed in the model.
    """

    convex: bool
    convexity: str
    reason: str
    sizes: Record
    laws: Record
    objective: Record
    assumptions: Record
    warnings: list[str]

    @functools.cached_property
    def constraints(self) -> Constraints:
        """The `convexity` of each constraint, and its `reason`."""
        return Constraints(self._fields["constraints"], self._families)


class Evaluation(Described):
    """A decision, as `Model.evaluate` judges it by plain simulation.

    Attributes:
        objective: The mean objective, or None if some outcome has no recourse.
        objective_error: The half-width of a 99 % interval around it.
        quantiles: The objective's quantiles, with keys from "0.01" to "0.99".
        samples: The number of outcomes that were drawn.
        failed_samples: Those with no recourse or no finite objective.
        risks: Each risk measure, as in a solution.
        recourse: The `mean`, `min` and `max` of each recourse variable.
        violations: The bounds and certain rows that the decision misses, and by how much.
        warnings: What the decision falls short of.
    """

    objective: float | None
    objective_error: float
    quantiles: Record
    samples: int
    failed_samples: int
    risks: list[Record]
    recourse: Record | None
    violations: Record
    warnings: list[str]

    @functools.cached_property
    def constraints(self) -> Constraints:
        """Each chance constraint, with its `probability` and an `interval` around that."""
        return Constraints(self._fields["constraints"], self._families)
