"""The functions of the model language. Each takes expressions, data, or lists of both."""

from __future__ import annotations

from typing import Any

from . import _algebra as algebra
from ._data import to_grid, to_number
from ._errors import ModelError
from ._expression import Axes, Expression


def E(value: Any) -> Expression:
    """The expectation of each element.

    In an objective or a first-stage row, random and recourse terms stand inside it, or inside a risk
    measure.
    """
    return _measure("E", value)


def CVaR(loss: Any, level: float) -> Expression:
    """The conditional value at risk: the mean loss in the worst 1 - `level` of the outcomes."""
    return _measure("CVaR", loss, _level(level))


def VaR(loss: Any, level: float) -> Expression:
    """The value at risk: the quantile of the loss at `level`."""
    return _measure("VaR", loss, _level(level))


def Var(value: Any) -> Expression:
    """The variance of each element."""
    return _measure("Var", value)


def sd(value: Any) -> Expression:
    """The standard deviation of each element."""
    return _measure("sd", value)


def _measure(name: str, value: Any, level: float = 0.0) -> Expression:
    grid = to_grid(value)
    if name != "E" and grid.elements is None and grid.array.size > 1:
        raise ModelError(f"{name} takes a random expression, not data; declare ch.Empirical(data)")
    return Expression(algebra.mapped(name, grid, level))


def _level(level: float) -> float:
    number = to_number(level, "the level")
    if not 0 < number < 1:
        raise ModelError(
            f"the level is {number:g}, but that of a CVaR or a VaR lies strictly between 0 and 1, "
            "such as 0.95 for the worst 5 %"
        )
    return number


def maximum(first: Any, *others: Any) -> Expression:
    """The largest of the arguments, element by element. Of one array, its largest element."""
    return _extreme("max", first, others)


def minimum(first: Any, *others: Any) -> Expression:
    """The least of the arguments, element by element. Of one array, its least element."""
    return _extreme("min", first, others)


def _extreme(name: str, first: Any, others: tuple[Any, ...]) -> Expression:
    if not others:
        return Expression(algebra.reduced(name, to_grid(first)))
    return Expression(algebra.extreme(name, [to_grid(own) for own in (first, *others)]))


def abs(value: Any) -> Expression:
    """The absolute value of each element."""
    return Expression(algebra.mapped("abs", to_grid(value)))


def exp(value: Any) -> Expression:
    """The exponential of each element."""
    return Expression(algebra.mapped("exp", to_grid(value)))


def log(value: Any) -> Expression:
    """The natural logarithm of each element. The solver keeps the argument positive."""
    return Expression(algebra.mapped("log", to_grid(value)))


def sqrt(value: Any) -> Expression:
    """The square root of each element. The solver keeps the argument from being negative."""
    return Expression(algebra.mapped("sqrt", to_grid(value)))


def normcdf(value: Any) -> Expression:
    """The standard normal distribution function of each element."""
    return Expression(algebra.mapped("normcdf", to_grid(value)))


def norm(value: Any, ord: float | str | None = None, axis: Axes = None) -> Expression:
    """The Euclidean norm of all elements, or with `ord` 1 or inf that norm of a vector.

    With an `axis` it is the norm of each vector along that, as in `numpy.linalg.norm`.
    """
    return Expression(algebra.norm(to_grid(value), ord, axis))
