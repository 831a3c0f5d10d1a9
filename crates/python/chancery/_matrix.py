"""The rows of all scenarios as one matrix, some of whose entries are random."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from ._algebra import paired
from ._data import MAX_NUMBERS
from ._grid import Grid, check_size, joined
from ._laws import Discrete
from ._model import Model
from ._products import combined
from ._scenarios import CONSTANT, Scenarios


class Matrix:
    """Its last row is the objective, and its last column the constant term."""

    def __init__(self, scenarios: Scenarios) -> None:
        self.row_numbers = dict(scenarios.rows)
        entries = np.array(list(scenarios.entries), np.intp)
        first = _dense(*scenarios.numbers[0], len(entries))
        varies = np.zeros(len(entries), bool)
        for numbers in scenarios.numbers:
            varies |= _dense(*numbers, len(entries)) != first
        check_size((len(scenarios.names), int(varies.sum())), MAX_NUMBERS)
        table = np.array([_dense(*own, len(entries))[varies] for own in scenarios.numbers])
        bound_entries, bound_table = self._rows_for_bounds(scenarios)
        entries, table = np.vstack([entries, bound_entries]), np.hstack([table, bound_table])
        self._rows = entries[:, 0] % (len(self.row_numbers) + 1)
        self._columns = entries[:, 1] % (len(scenarios.columns) + 1)
        self._values = np.append(first, bound_table[0])
        # The table has a column for each entry that varies, and a row for each scenario.
        differs = np.ptp(table, axis=0) > 0
        self._varying = np.flatnonzero(np.append(varies, [True] * len(bound_entries)))[differs]
        self._table = table[:, differs]
        is_recourse = np.array([not own.is_first_stage for own in scenarios.columns] + [False])
        self.is_varying_first_stage = np.zeros(len(self.row_numbers) + 1, bool)
        self.is_varying_first_stage[self._rows[self._varying]] = True
        self.is_varying_first_stage[self._rows[is_recourse[self._columns]]] = False
        self.is_varying_first_stage[-1] = False
        self._is_constant = self._columns == len(scenarios.columns)
        is_limit = self._is_constant.copy()
        is_limit[self._varying] = False
        # Each row's right side, or zero where that is random.
        self.limits = np.zeros(len(self.row_numbers) + 1)
        self.limits[self._rows[is_limit]] = -self._values[is_limit]

    def _rows_for_bounds(
        self, scenarios: Scenarios
    ) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
        """A recourse variable's bound that varies is a row, which reads 0 <= 0 where there is none."""
        entries, table, count = [], [], len(scenarios.names)
        for at, column in enumerate(scenarios.columns):
            for side, relation, bounds in (
                ("lower", ">=", column.lower),
                ("upper", "<=", column.upper),
            ):
                if column.is_first_stage or len(set(bounds.values())) == 1:
                    continue
                key = f"{side} bound of {column.component}", relation, column.index
                row = self.row_numbers.setdefault(key, len(self.row_numbers))
                loosest = (min if side == "lower" else max)(bounds.values())
                limits = np.array([bounds.get(own, loosest) for own in range(count)], float)
                is_finite = np.abs(limits) < math.inf
                entries += [(row, at), (row, CONSTANT)]
                table += [is_finite.astype(float), np.where(is_finite, -limits, 0.0)]
        return np.array(entries, np.intp).reshape(-1, 2), np.array(table).reshape(-1, count).T

    def sums(self, model: Model, variables: Grid, probabilities: NDArray[np.float64]) -> Grid:
        """Each row's terms. Entries that are alike in all scenarios share a random variable."""
        columns, values, terms = self._columns.copy(), self._values.copy(), variables
        is_random = ~self.is_varying_first_stage[self._rows[self._varying]]
        if is_random.any():
            entries, table = self._varying[is_random], self._table[:, is_random]
            signs = np.sign(table[np.argmax(table != 0, axis=0), np.arange(len(entries))])
            outcomes, shared = np.unique(table * signs + 0.0, axis=1, return_inverse=True)
            random = model.random("scenario data", Discrete(outcomes, probabilities))._grid
            products = paired(
                "*",
                random.arranged(shared.ravel()),
                variables.arranged(variables.array[columns[entries]]),
            )
            terms = joined([variables, products])[0]
            columns[entries], values[entries] = (
                variables.array.size + np.arange(len(entries)),
                signs,
            )
        order, count = np.argsort(self._rows, kind="stable"), len(self.row_numbers) + 1
        starts = np.searchsorted(self._rows[order], np.arange(count + 1))
        return combined(starts, columns[order], values[order], terms, (count,), (None,))

    def forms(self, row: int, variables: Grid) -> tuple[Grid, NDArray[np.float64]]:
        """A first-stage row's terms and its limit, in each form that they take in some scenario."""
        entries = np.flatnonzero(self._rows == row)
        table = np.tile(self._values[entries], (len(self._table), 1))
        table[:, np.isin(entries, self._varying)] = self._table[:, self._rows[self._varying] == row]
        table = np.unique(table, axis=0)
        starts, columns = (
            np.arange(len(table) + 1) * len(entries),
            np.tile(self._columns[entries], len(table)),
        )
        terms = combined(starts, columns, table.ravel(), variables, (len(table),), (None,))
        return terms, -table[:, self._is_constant[entries]].sum(axis=1)


def _dense(
    entries: NDArray[np.intp], values: NDArray[np.float64], size: int
) -> NDArray[np.float64]:
    dense = np.zeros(size)
    dense[entries] = values
    return dense
