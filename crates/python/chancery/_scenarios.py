"""Reads the linear program of each of mpi-sppy's scenarios into one table of numbers."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._errors import ModelError, wrong_type

# The row and the column that stand for the objective and for the constant term.
OBJECTIVE = CONSTANT = -1

# The kinds of component that state nothing but linear rows, or nothing at all.
_PLAIN = {
    "Var",
    "Param",
    "Set",
    "SetOf",
    "RangeSet",
    "Constraint",
    "Objective",
    "Expression",
    "Block",
    "Suffix",
    "BuildAction",
    "BuildCheck",
    "BooleanVar",
    "Port",
}


@dataclass
class Column:
    component: str
    index: Any
    is_integer: bool
    is_first_stage: bool
    # Each by the number of the scenario, for those that use the column.
    lower: dict[int, float] = field(default_factory=dict)
    upper: dict[int, float] = field(default_factory=dict)


class Scenarios:
    """Variables and rows are matched by their names. What a scenario lacks is zero there."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self.probabilities: list[float | None] = []
        self.maximizes = False
        self.columns: list[Column] = []
        # The number of each row, by its component, its relation and its index.
        self.rows: dict[tuple[str, str, Any], int] = {}
        # The number of each entry of the matrix, by its row and its column.
        self.entries: dict[tuple[int, int], int] = {}
        # For each scenario, its entries and their values.
        self.numbers: list[tuple[NDArray[np.intp], NDArray[np.float64]]] = []
        self._column_numbers: dict[tuple[str, Any], int] = {}
        self._first_stage: set[int] = set()

    def add(self, name: str, model: Any) -> None:
        from pyomo.core import Constraint, Objective
        from pyomo.core.base.block import BlockData

        if not isinstance(model, BlockData) or not model.parent_component().is_constructed():
            raise wrong_type("scenario_creator must return a concrete Pyomo model", model)
        _check_components(model)
        reader = _Reader(self, model)
        objectives = list(model.component_data_objects(Objective, active=True))
        if len(objectives) != 1:
            raise ModelError(f"there are {len(objectives)} active objectives, where one is needed")
        maximizes = not objectives[0].is_minimizing()
        if self.names and maximizes != self.maximizes:
            raise ModelError(f"`{objectives[0].name}` has another sense than in `{self.names[0]}`")
        reader.put(OBJECTIVE, *reader.linear(objectives[0], objectives[0].expr))
        for component in model.component_objects(Constraint, active=True):
            family = component.name
            for index, row in component.items():
                if row.active:
                    reader.add_row(family, index, row)
        first_stage = reader.first_stage()
        if self.names and first_stage != self._first_stage:
            raise self.differs(
                self.columns[min(first_stage ^ self._first_stage)], "in the first stage"
            )
        probability = getattr(model, "_mpisppy_probability", None)
        self.probabilities.append(None if probability in (None, "uniform") else float(probability))
        self.numbers.append((np.array(reader.entries, np.intp), np.array(reader.values, float)))
        self.names.append(name)
        self.maximizes, self._first_stage = maximizes, first_stage

    def column(self, component: str, index: Any, variable: Any, is_first_stage: bool) -> int:
        """Also notes the variable's bounds in the scenario that is being read."""
        is_integer = variable.is_integer()
        if not (is_integer or variable.is_continuous()):
            raise ModelError(
                f"the domain of `{variable.name}` is neither an interval nor its integers"
            )
        at = self._column_numbers.setdefault((component, index), len(self.columns))
        if at == len(self.columns):
            self.columns.append(Column(component, index, is_integer, is_first_stage))
        column = self.columns[at]
        if column.is_integer != is_integer:
            raise self.differs(column, "an integer")
        lower, upper = (variable.value,) * 2 if variable.fixed else variable.bounds
        if variable.fixed and lower is None:
            raise ModelError(f"`{variable.name}` is fixed, but has no value")
        column.lower[len(self.names)] = -math.inf if lower is None else lower
        column.upper[len(self.names)] = math.inf if upper is None else upper
        return at

    def differs(self, column: Column, how: str) -> ModelError:
        return ModelError(
            f"`{element_name(column.component, column.index)}` is {how} in only some scenarios"
        )


def element_name(component: str, index: Any) -> str:
    parts = index if isinstance(index, tuple) else (index,)
    return component if index is None else f"{component}[{','.join(map(str, parts))}]"


def _check_components(model: Any) -> None:
    for kind in model.collect_ctypes(active=True):
        if kind.__name__ not in _PLAIN:
            for component in model.component_objects(kind, active=True):
                raise ModelError(
                    f"`{component.name}` is a {kind.__name__}, and only linear rows are taken; "
                    "apply a Pyomo transformation first"
                )


def _first_stage_variables(model: Any) -> list[Any]:
    nodes = getattr(model, "_mpisppy_node_list", None)
    if not nodes:
        raise ModelError(
            "there is no `_mpisppy_node_list`; name the first stage by attach_root_node"
        )
    if len(nodes) > 1:
        names = ", ".join(str(node.name) for node in nodes)
        raise ModelError(
            f"the nodes {names} make {len(nodes) + 1} stages, and only two stages are taken"
        )
    return [*nodes[0].nonant_vardata_list, *getattr(nodes[0], "nonant_ef_suppl_vardata_list", ())]


class _Reader:
    """Of one scenario."""

    def __init__(self, scenarios: Scenarios, model: Any) -> None:
        from pyomo.core import Var
        from pyomo.repn import generate_standard_repn

        self._scenarios, self._represent = scenarios, generate_standard_repn
        self._names: dict[int, tuple[str, Any]] = {}
        self._first = {id(own): own for own in _first_stage_variables(model)}
        self._columns: dict[int, int] = {}
        self.entries: list[int] = []
        self.values: list[float] = []
        # A reference only gives variables a second name.
        for component in sorted(model.component_objects(Var), key=lambda own: own.is_reference()):
            family = component.name
            for index, variable in component.items():
                self._names.setdefault(id(variable), (family, index))
                if id(variable) in self._first:
                    self._column(variable)

    def first_stage(self) -> set[int]:
        return set(map(self._column, self._first.values()))

    def _column(self, variable: Any) -> int:
        key = id(variable)
        if key not in self._columns:
            family, index = self._names.get(key) or (
                variable.parent_component().name,
                variable.index(),
            )
            self._columns[key] = self._scenarios.column(family, index, variable, key in self._first)
        return self._columns[key]

    def linear(self, component: Any, expression: Any) -> tuple[list[int], list[float], float]:
        """The columns, their coefficients and the constant."""
        try:
            form = self._represent(expression, quadratic=False)
        except (ValueError, TypeError, ArithmeticError) as cause:
            raise ModelError(f"`{component.name}` has no value: {cause}") from None
        if not form.is_linear():
            raise ModelError(
                f"`{component.name}` is not linear, and only linear rows and objectives are taken"
            )
        if not math.isfinite(sum(form.linear_coefs, form.constant)):
            raise ModelError(f"`{component.name}` has a number that is NaN or infinite")
        return list(map(self._column, form.linear_vars)), list(form.linear_coefs), form.constant

    def add_row(self, family: str, index: Any, row: Any) -> None:
        try:
            lower, body, upper = row.to_bounded_expression(evaluate_bounds=True)
        except ValueError as cause:
            raise ModelError(f"`{row.name}` is not taken: {cause}") from None
        columns, coefficients, constant = self.linear(row, body)
        sides = [("==", upper)] if row.equality else [(">=", lower), ("<=", upper)]
        rows = self._scenarios.rows
        for relation, limit in sides:
            if limit is not None:
                at = rows.setdefault((family, relation, index), len(rows))
                self.put(at, columns, coefficients, constant - limit)

    def put(self, row: int, columns: list[int], coefficients: list[float], constant: float) -> None:
        known = self._scenarios.entries
        self.entries += [known.setdefault((row, own), len(known)) for own in (*columns, CONSTANT)]
        self.values += (*coefficients, constant)
