"""The normal probability of a rectangle."""

from __future__ import annotations

import json
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _core
from ._data import to_flag, to_numbers
from ._errors import ModelError, warn
from ._grid import fitted, ordered
from ._jobs import run
from ._labels import with_labels
from ._records import Record
from ._settings import Settings, to_tolerance

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


class Estimate(Record):
    """A normal probability, as `cdf` gives it.

    Attributes:
        probability: The probability.
        error: The half-width of a 99 % interval around it.
        gradient: If it was asked for, the derivative in each upper limit.
        lower_gradient: The same for the lower limits.
        method: "exact" or "genz".
        points: The number of sample points.
        converged: Whether the error is within the tolerance.
        seconds: The time that it took.
    """

    probability: float
    error: float
    gradient: Any
    lower_gradient: Any
    method: str
    points: int
    converged: bool
    seconds: float

    def __float__(self) -> float:
        return self.probability


def cdf(
    cov: ArrayLike,
    upper: ArrayLike | None = None,
    lower: ArrayLike | None = None,
    mean: ArrayLike | None = None,
    *,
    tol: float | None = None,
    rel_tol: float | None = None,
    gradient: bool = False,
    seed: int = 0,
    time_limit: float | None = None,
    threads: int | None = None,
) -> Estimate:
    """The probability that a normal vector lies between `lower` and `upper`.

    Args:
        cov: The covariance matrix, which may be singular.
        upper: The upper limits, or one for all elements. By default there are none.
        lower: The lower limits, likewise.
        mean: The mean. The default is zero.
        tol: The error to reach. The default is 1e-5.
        rel_tol: The error to reach relative to the probability, in place of `tol`.
        gradient: Whether to add the derivatives in the limits, good to 1 % of the largest.
        seed: Chooses the random points.
        time_limit: The seconds after which the estimate so far is returned.
        threads: How many to use, which changes no digit. The default is all cores.
    """
    matrix = to_numbers(cov, "`cov`")
    matrix = matrix if matrix.ndim else matrix.arranged(matrix.array.reshape(1, 1))
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.array.size == 0:
        raise ModelError(f"`cov` has the shape {matrix.shape}, but must be a square matrix")
    given = {"`mean`": (mean, 0.0), "`lower`": (lower, -math.inf), "`upper`": (upper, math.inf)}
    grids = {
        role: to_numbers(usual if own is None else own, role)
        for role, (own, usual) in given.items()
    }
    indices = (index for own in (matrix, *grids.values()) for index in own.labels[:1])
    labels = (next((index for index in indices if index is not None), None),)
    rows = ordered(matrix, 1, labels[0]).array.tobytes()
    centre, low, high = (
        fitted(own, matrix.shape[:1], labels, role).array.tobytes() for role, own in grids.items()
    )
    settings = Settings(tol=tol, seed=seed, time_limit=time_limit)
    accuracy = vars(settings) | {
        "rel_tol": to_tolerance(rel_tol, "rel_tol"),
        "gradient": to_flag(gradient, "gradient"),
    }
    text, warnings = run(
        lambda job: _core.cdf(job, rows, centre, low, high, accuracy), threads, None
    )
    fields = json.loads(text)
    if not fields["converged"]:
        warnings.append(
            f"stopped short of the accuracy asked for, at an error of {fields['error']:.1e}"
        )
    warn(warnings)
    for key in ("gradient", "lower_gradient") if gradient else ():
        fields[key] = with_labels(np.array(fields[key], float), labels)
    return Estimate(fields)
