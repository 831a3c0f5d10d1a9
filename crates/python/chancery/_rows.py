"""Rows, their probabilities, and chance constraints."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from typing import Any, NoReturn

import numpy as np

from ._core import Elements
from ._data import to_number
from ._errors import ModelError, WrongTypeError, wrong_type
from ._grid import Grid, Operand, broadcast, common_owner

MAX_CONSTRAINTS = 2_000_000

_MIRRORED = {"<=": ">=", ">=": "<=", "<": ">", ">": "<", "==": "=="}


class Row:
    """An array of inequalities or equalities, which `<=`, `>=` and `==` make from expressions.

    `<` and `>` differ from `<=` and `>=` only in a probability whose laws are all discrete.
    """

    __slots__ = ("_left", "_relation", "_right")

    def __init__(self, left: Grid, relation: str, right: Grid) -> None:
        if relation == "!=":
            raise ModelError("a row cannot ask that two sides differ; it has <=, >= or ==")
        # Python turns `3 <= x` into `x >= 3`, so all data goes right, where the dual refers to it.
        if left.elements is None:
            left, relation, right = right, _MIRRORED[relation], left
        owner = common_owner((left, right))
        left, self._right = broadcast((left, right))
        # The left side stands for the whole row, with its shape, its labels and its model.
        self._left = left if left.owner is owner else left._replace(owner=owner)
        self._relation = relation

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape to which its sides broadcast."""
        return self._left.shape

    def _for_core(self) -> tuple[str, tuple[Elements, bytes], tuple[Elements, bytes]]:
        return self._relation, self._left.view(), self._right.view()

    def __bool__(self) -> NoReturn:
        raise WrongTypeError(
            "a row is neither true nor false. For a <= x <= b write two rows, as in "
            "ch.P(a <= x, x <= b), and for max and min write ch.maximum and ch.minimum. "
            "An ndarray of expressions cannot be compared; write @ for .dot, and np.stack for np.array"
        )

    def __and__(self, other: object) -> NoReturn:
        raise WrongTypeError(
            "rows are joined by commas, as in ch.P(a <= x, x <= b), and never by & or |"
        )

    __or__ = __and__

    def __repr__(self) -> str:
        return f"<Row {self._relation} of shape {self.shape}>"


class _NoArithmetic:
    """Says what to write in place of a formula in probabilities."""

    __slots__ = ()
    __array_ufunc__ = None

    def _refuse(self, *_: object) -> NoReturn:
        raise WrongTypeError(
            "a probability stands alone: write model.constrain(ch.P(rows) >= level), "
            "model.constrain(ch.P(row) <= risk) or model.maximize(ch.P(rows))"
        )

    __bool__ = __neg__ = __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = _refuse


class Probability(_NoArithmetic):
    """The probability that some rows hold together, made by `P`. Compare it, or maximize it."""

    __slots__ = ("_rows",)

    def __init__(self, rows: list[Row]) -> None:
        self._rows = rows

    def __ge__(self, level: float) -> Chance:
        number = to_number(level, "the level of a probability")
        if not 0 < number <= 1:
            raise ModelError(f"the level is {number:g}, but must be above 0 and at most 1")
        return Chance(self._rows, number, is_most=False)

    def __le__(self, risk: float) -> Chance:
        number = to_number(risk, "the risk")
        if not 0 <= number < 1:
            raise ModelError(f"the risk is {number:g}, but must be at least 0 and below 1")
        return Chance(self._rows, number, is_most=True)

    def __eq__(self, other: object) -> NoReturn:
        self._refuse()

    __gt__ = __ge__
    __lt__ = __le__

    def __repr__(self) -> str:
        return f"<Probability of {sum(row._left.array.size for row in self._rows)} rows>"


class Chance(_NoArithmetic):
    """A chance constraint, which `P(rows) >= level` or `P(row) <= risk` makes."""

    __slots__ = ("_is_most", "_level", "_rows")

    def __init__(self, rows: list[Row], level: float, *, is_most: bool) -> None:
        self._rows, self._level, self._is_most = rows, level, is_most

    def __repr__(self) -> str:
        return f"<Chance constraint {'<=' if self._is_most else '>='} {self._level}>"


def P(*rows: Row | Iterable[Row]) -> Probability:
    """The probability that all elements of all the rows hold together.

    `P(demand <= x) >= 0.95` is one joint constraint. For one on each element, write a list:
    `[P(demand[i] <= x[i]) >= 0.95 for i in range(n)]`.
    """
    items = [item for own in rows for item in listed(own)]
    for item in items:
        if not isinstance(item, Row):
            raise no_row(item)
    if not any(item._left.array.size for item in items):
        raise ModelError("P() has no rows; write P(demand <= x)")
    common_owner(item._left for item in items)
    return Probability(items)


def listed(value: Any) -> list[Any]:
    """The items of a list or a generator, or else the value alone."""
    if isinstance(value, (Row, Operand, str)) or not isinstance(value, Iterable):
        return [value]
    items = value.flat if isinstance(value, np.ndarray) else value
    found = list(itertools.islice(items, MAX_CONSTRAINTS + 1))
    if len(found) > MAX_CONSTRAINTS:
        raise ModelError(f"a model may have at most {MAX_CONSTRAINTS} constraints")
    return found


def no_row(value: object) -> ModelError:
    if isinstance(value, (bool, np.bool_)):
        return WrongTypeError(f"this row is just {value}, since neither side has a variable")
    if isinstance(value, Probability):
        return WrongTypeError(
            "a probability needs a level, as in model.constrain(ch.P(rows) >= 0.95)"
        )
    return wrong_type("a row compares expressions by <=, >= or ==", value)
