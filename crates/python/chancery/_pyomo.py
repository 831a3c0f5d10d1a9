"""Makes one two-stage model of mpi-sppy's scenarios. The numbers that differ form a discrete law."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._algebra import mapped, paired
from ._data import to_grid
from ._errors import ModelError, wrong_type
from ._expression import Expression
from ._grid import Grid, joined
from ._matrix import Matrix
from ._model import Model
from ._progress import Watcher
from ._rows import Row
from ._scenarios import OBJECTIVE, Column, Scenarios, element_name

_MAX_SCENARIOS = 1_000_000


def from_pyomo(
    scenario_creator: Callable[..., Any], scenario_names: Iterable[str], **kwargs: Any
) -> Model:
    """A two-stage model from the function that makes each scenario for mpi-sppy.

    The root node's variables are the first stage, and all others are recourse. Variables keep their
    Pyomo names and indices, so `solution["DevotedAcreage"]` is a Series. Any coefficient, bound or row
    may differ between the scenarios, and variables may be integers. More than two stages, and
    anything that is not linear, raise `ModelError`.

    Args:
        scenario_creator: Is called with each name and the `kwargs`, and returns a Pyomo model.
        scenario_names: The scenarios. They are equally likely unless they set `_mpisppy_probability`.
        kwargs: For the creator. They may also come in one dict, as `scenario_creator_kwargs`.
    """
    if not callable(scenario_creator):
        raise wrong_type("scenario_creator must be a function", scenario_creator)
    if isinstance(scenario_names, str) or not isinstance(scenario_names, Iterable):
        raise wrong_type("scenario_names must be a list of names", scenario_names)
    names = list(itertools.islice(scenario_names, _MAX_SCENARIOS + 1))
    if not 0 < len(names) <= _MAX_SCENARIOS:
        raise ModelError(f"there must be between 1 and {_MAX_SCENARIOS} scenario names")
    kwargs.update(kwargs.pop("scenario_creator_kwargs", None) or {})
    scenarios = Scenarios()
    with contextlib.closing(Watcher(None)) as watcher:
        for count, name in enumerate(names, 1):
            watcher.count(f"scenario {count} of {len(names)}")
            created = scenario_creator(name, **kwargs)
            try:
                scenarios.add(name, created)
            except ModelError as error:
                raise type(error)(f"in the scenario `{name}`: {error}") from None
    return _model_of(scenarios)


def _model_of(scenarios: Scenarios) -> Model:
    model, probabilities = Model(), _probabilities(scenarios)
    variables = _declare(model, scenarios.columns)
    matrix = Matrix(scenarios)
    sums = matrix.sums(model, variables, probabilities)
    objective = Expression(mapped("E", sums.arranged(sums.array[OBJECTIVE])))
    (model.maximize if scenarios.maximizes else model.minimize)(objective)
    families: dict[str, dict[str, dict[Any, int]]] = {}
    for (family, relation, index), row in matrix.row_numbers.items():
        families.setdefault(family, {}).setdefault(relation, {})[index] = row
    for family, by_relation in families.items():
        for relation, members in by_relation.items():
            name = f"{family} ({relation})" if len(by_relation) > 1 else family
            # A first-stage row that differs must hold in each of its forms.
            for index in [
                own for own, row in members.items() if matrix.is_varying_first_stage[row]
            ]:
                forms, limits = matrix.forms(members.pop(index), variables)
                model.constrain(_row(forms, relation, limits), element_name(name, index))
            if members:
                shape, labels = _axis(list(members))
                places = np.reshape(list(members.values()), shape)
                rows = sums.arranged(sums.array[places], labels)
                model.constrain(_row(rows, relation, matrix.limits[places]), name)
    return model


def _row(differences: Grid, relation: str, limits: NDArray[np.float64]) -> Row:
    """With the limits on the right, where a frontier replaces them."""
    right = to_grid(limits)
    return Row(paired("+", differences, right), relation, right)


def _probabilities(scenarios: Scenarios) -> NDArray[np.float64]:
    given = scenarios.probabilities
    probabilities: NDArray[np.float64] = np.array(
        [1 / len(given) if own is None else own for own in given]
    )
    if not (probabilities > 0).all():
        name = scenarios.names[int(np.argmin(probabilities > 0))]
        raise ModelError(f"the `_mpisppy_probability` of the scenario `{name}` is not positive")
    if abs(probabilities.sum() - 1) > 1e-5:
        raise ModelError(
            f"the scenarios' `_mpisppy_probability` sum to {probabilities.sum():.7g}, and not to 1"
        )
    return probabilities / float(probabilities.sum())


def _axis(indices: list[Any]) -> tuple[tuple[int, ...], tuple[Any, ...]]:
    """The shape and the labels of a component's members."""
    import pandas as pd

    if indices == [None]:
        return (), ()
    lengths = {len(own) if isinstance(own, tuple) else 0 for own in indices}
    return (len(indices),), (pd.Index(indices, tupleize_cols=len(lengths) == 1),)


def _declare(model: Model, columns: list[Column]) -> Grid:
    """The variable of each column, and last the number 1."""
    families: dict[tuple[str, bool], list[int]] = {}
    for at, column in enumerate(columns):
        families.setdefault((column.component, column.is_first_stage), []).append(at)
    grids, order = [], []
    for (component, is_first_stage), places in families.items():
        is_split = not is_first_stage and (component, True) in families
        name = f"{component} (recourse)" if is_split else component
        # Variables that share a name are all integer or all continuous.
        is_mixed = len({columns[at].is_integer for at in places}) > 1
        for group in [[at] for at in places] if is_mixed else [places]:
            members = [columns[at] for at in group]
            shape, labels = _axis([None] if is_mixed else [own.index for own in members])
            lower, upper = np.array([_bounds(own) for own in members]).T.reshape(2, *shape)
            declare = model.variable if is_first_stage else model.recourse
            own_name = element_name(name, members[0].index) if is_mixed else name
            grids.append(
                declare(own_name, labels, lower, upper, integer=members[0].is_integer)._grid
            )
            order += group
    whole = joined([*grids, to_grid(1.0)])[0]
    return whole.arranged(np.argsort([*order, len(order)]))


def _bounds(column: Column) -> tuple[float, float]:
    """A decision meets those of all scenarios. Rows tighten those of a recourse variable."""
    if column.is_first_stage:
        return max(column.lower.values()), min(column.upper.values())
    return min(column.lower.values()), max(column.upper.values())
