"""Arrays of expressions, with NumPy's operators and methods."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from . import _numpy
from ._algebra import accumulated, applied, mapped, reduced
from ._data import is_sparse, to_grid
from ._errors import WrongTypeError
from ._grid import Grid, Operand
from ._indexing import by_label, by_position
from ._products import matmul
from ._rows import Row

Axes = int | Sequence[int] | None


class Expression(Operand):
    """An array of formulas in a model's variables and random variables. It never changes.

    `Model.variable`, `Model.recourse` and `Model.random` give the first ones. They broadcast, index
    and take `+ - * / ** @` as NumPy's arrays do, with numbers, NumPy, SciPy sparse or pandas data on
    either side. Axes that have labels on both sides are matched by those. A comparison gives a `Row`.
    """

    __slots__ = ("_name",)
    __pandas_priority__ = 5000

    def __init__(self, grid: Grid, name: str | None = None) -> None:
        self._grid = grid
        self._name = name

    @property
    def name(self) -> str | None:
        """The name under which it was declared. What is made from it has none."""
        return self._name

    @property
    def shape(self) -> tuple[int, ...]:
        """The length of each axis."""
        return self._grid.shape

    @property
    def ndim(self) -> int:
        """The number of axes."""
        return self._grid.ndim

    @property
    def size(self) -> int:
        """The number of elements."""
        return self._grid.array.size

    @property
    def labels(self) -> tuple[Any, ...]:
        """For each axis its pandas Index, or None."""
        return self._grid.labels

    @property
    def loc(self) -> _ByLabel:
        """Indexes by labels, as in pandas: `x.loc["Oslo", 2030]`."""
        return _ByLabel(self._grid)

    @property
    def T(self) -> Expression:
        """The same with its axes reversed."""
        return self.transpose()

    def transpose(self, *axes: int | Sequence[int]) -> Expression:
        """The same with its axes in this order, or else reversed."""
        return Expression(_numpy.transposed(self, axes[0] if len(axes) == 1 else axes or None))

    def reshape(self, *shape: int | Sequence[int], order: str = "C") -> Expression:
        """The same elements in another shape, by rows and with no labels."""
        sizes = shape[0] if len(shape) == 1 else shape
        return Expression(_numpy.arranged(np.reshape, self, sizes, order=order))

    def ravel(self, order: str = "C") -> Expression:
        """Its elements as a vector."""
        return self.reshape(-1, order=order)

    flatten = ravel

    def sum(self, axis: Axes = None, *, keepdims: bool = False) -> Expression:
        """The sum of all elements, or the sums along some axes."""
        return Expression(reduced("sum", self._grid, axis, keepdims))

    def mean(self, axis: Axes = None, *, keepdims: bool = False) -> Expression:
        """The average of the elements, as for `sum`. The expectation is `E`."""
        return Expression(reduced("mean", self._grid, axis, keepdims))

    def max(self, axis: Axes = None, *, keepdims: bool = False) -> Expression:
        """The largest element, as for `sum`."""
        return Expression(reduced("max", self._grid, axis, keepdims))

    def min(self, axis: Axes = None, *, keepdims: bool = False) -> Expression:
        """The least element, as for `sum`."""
        return Expression(reduced("min", self._grid, axis, keepdims))

    def cumsum(self, axis: int | None = None) -> Expression:
        """The running sums along an axis, or through all elements."""
        return Expression(accumulated(self._grid, axis))

    def dot(self, other: Any) -> Expression:
        """The product, as in `numpy.dot`."""
        return Expression(_numpy.call_function(np.dot, (self, other), {}))

    def __getitem__(self, key: Any) -> Expression:
        return Expression(by_position(self._grid, key))

    def __setitem__(self, key: Any, value: Any) -> NoReturn:
        raise WrongTypeError("an expression never changes; to fix an element, constrain it by ==")

    def __len__(self) -> int:
        if not self.shape:
            raise WrongTypeError("a scalar expression has no length")
        return self.shape[0]

    def __iter__(self) -> Iterator[Expression]:
        return map(self.__getitem__, range(len(self)))

    def __add__(self, other: Any) -> Expression:
        return Expression(applied("+", self._grid, other))

    __radd__ = __add__

    def __sub__(self, other: Any) -> Expression:
        return Expression(applied("-", self._grid, other))

    def __rsub__(self, other: Any) -> Expression:
        return Expression(applied("-", self._grid, other, is_first=True))

    def __mul__(self, other: Any) -> Expression:
        if self._grid.array.ndim and _is_matrix_class(other):
            raise WrongTypeError("* with a matrix class is ambiguous; write @, or make it an array")
        return Expression(applied("*", self._grid, other))

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> Expression:
        return Expression(applied("/", self._grid, other))

    def __rtruediv__(self, other: Any) -> Expression:
        return Expression(applied("/", self._grid, other, is_first=True))

    def __pow__(self, other: Any) -> Expression:
        return Expression(applied("**", self._grid, other))

    def __rpow__(self, other: Any) -> Expression:
        return Expression(applied("**", self._grid, other, is_first=True))

    def __matmul__(self, other: Any) -> Expression:
        return Expression(matmul(self, other))

    def __rmatmul__(self, other: Any) -> Expression:
        return Expression(matmul(other, self))

    def __neg__(self) -> Expression:
        return Expression(mapped("negative", self._grid))

    def __pos__(self) -> Expression:
        return self

    def __abs__(self) -> Expression:
        return Expression(mapped("abs", self._grid))

    def __le__(self, other: Any) -> Row:
        return Row(self._grid, "<=", to_grid(other))

    def __ge__(self, other: Any) -> Row:
        return Row(self._grid, ">=", to_grid(other))

    def __lt__(self, other: Any) -> Row:
        return Row(self._grid, "<", to_grid(other))

    def __gt__(self, other: Any) -> Row:
        return Row(self._grid, ">", to_grid(other))

    def __eq__(self, other: object) -> Row:  # type: ignore[override]
        return Row(self._grid, "==", to_grid(other))

    def __ne__(self, other: object) -> Row:  # type: ignore[override]
        return Row(self._grid, "!=", to_grid(other))

    def __hash__(self) -> int:
        return id(self)

    def __bool__(self) -> NoReturn:
        raise WrongTypeError("an expression is neither true nor false")

    def __float__(self) -> NoReturn:
        raise WrongTypeError(
            "an expression is no number; its value is solution[x], and its functions are ch.exp, "
            "ch.sqrt and so on"
        )

    def __repr__(self) -> str:
        return f"<Expression{f' {self._name}' if self._name else ''} of shape {self.shape}>"

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        # SciPy's sparse operators yield only to what converts to a single object. For anyone else
        # that would be a trap: `c.dot(x)` would multiply each number by all of x.
        is_whole = sys._getframe(1).f_globals.get("__name__", "").startswith("scipy.sparse")
        if is_whole or not self.shape:
            return np.fromiter([self], object).reshape(())
        return np.fromiter(self.ravel(), object, self.size).reshape(self.shape)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **kwargs: Any) -> Any:
        if method != "__call__" or kwargs:
            raise WrongTypeError(
                f"numpy.{ufunc.__name__} takes an expression only in a plain call; "
                "for an ndarray a, write a = a + x and not a += x"
            )
        # A NumPy number on the left comes this way, and in loops it is common.
        if isinstance(inputs[0], (np.floating, np.integer)) and ufunc.__name__ in _numpy.OPERATORS:
            operation = _numpy.OPERATORS[ufunc.__name__]
            return Expression(applied(operation, self._grid, float(inputs[0]), is_first=True))
        if relation := _numpy.RELATIONS.get(ufunc.__name__):
            return Row(to_grid(inputs[0]), relation, to_grid(inputs[1]))
        return Expression(_numpy.call_ufunc(ufunc.__name__, *inputs))

    def __array_function__(
        self, function: Callable[..., Any], types: Any, args: Any, kwargs: dict[str, Any]
    ) -> Any:
        if function in (np.shape, np.ndim, np.size):
            return function(self._grid.array, *args[1:], **kwargs)
        return Expression(_numpy.call_function(function, args, kwargs))


def _is_matrix_class(value: object) -> bool:
    """For these, unlike arrays, `*` is the matrix product."""
    return isinstance(value, np.matrix) or (is_sparse(value) and "matrix" in type(value).__name__)


class _ByLabel:
    def __init__(self, grid: Grid) -> None:
        self._grid = grid

    def __getitem__(self, key: Any) -> Expression:
        return Expression(by_label(self._grid, key))
