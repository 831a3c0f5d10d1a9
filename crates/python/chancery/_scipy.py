"""Frozen laws of `scipy.stats`, as ours."""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from . import _laws as laws
from ._data import check_finite, to_numbers
from ._errors import ModelError, wrong_type
from ._grid import Grid, broadcast, check_size
from ._law import Law

_MAX_OUTCOMES = 1_000_000


class Translation(NamedTuple):
    """The variable is `shift` + `factor` times one with our law, where that lacks such arguments."""

    law: Law
    shift: Any = 0.0
    factor: Any = 1.0


def _common(values: Any, name: str) -> float:
    if np.ptp(values) != 0:
        raise ModelError(f"here all elements of a scipy.stats law must have the same `{name}`")
    return float(np.ravel(values)[0])


def _whole_numbers(low: Any, high: Any, loc: Any) -> Translation:
    count = int(_common(high - low, "high - low"))
    check_size((count,), _MAX_OUTCOMES)
    return Translation(
        laws.Discrete(np.arange(count), np.ones(max(count, 0)) / max(count, 1)), low + loc
    )


# By SciPy's name. Each takes the shape parameters, then `loc`, and for a density `scale`.
_FAMILIES: dict[str, Callable[..., Translation]] = {
    "norm": lambda loc, scale: Translation(laws.Normal(loc, scale)),
    "truncnorm": lambda a, b, loc, scale: Translation(
        laws.Normal(loc, scale, low=loc + a * scale, high=loc + b * scale)
    ),
    "halfnorm": lambda loc, scale: Translation(laws.Normal(loc, scale, low=loc)),
    "t": lambda df, loc, scale: Translation(laws.Student(0, 1, _common(df, "df")), loc, scale),
    "uniform": lambda loc, scale: Translation(laws.Uniform(loc, loc + scale)),
    "expon": lambda loc, scale: Translation(laws.Exponential(scale=scale), loc),
    "gamma": lambda a, loc, scale: Translation(laws.Gamma(a, scale=scale), loc),
    "erlang": lambda a, loc, scale: Translation(laws.Gamma(a, scale=scale), loc),
    "chi2": lambda df, loc, scale: Translation(laws.Gamma(df / 2, scale=2 * scale), loc),
    "lognorm": lambda s, loc, scale: Translation(laws.LogNormal(np.log(scale), s), loc),
    "weibull_min": lambda c, loc, scale: Translation(laws.Weibull(c, scale), loc),
    "weibull_max": lambda c, loc, scale: Translation(laws.Weibull(c, scale), loc, -1.0),
    "rayleigh": lambda loc, scale: Translation(laws.Weibull(2, np.sqrt(2) * scale), loc),
    "beta": lambda a, b, loc, scale: Translation(laws.Beta(a, b), loc, scale),
    "triang": lambda c, loc, scale: Translation(laws.Triangular(loc, loc + c * scale, loc + scale)),
    "pareto": lambda b, loc, scale: Translation(laws.Pareto(scale, b), loc),
    "logistic": lambda loc, scale: Translation(laws.Logistic(loc, scale)),
    "gumbel_r": lambda loc, scale: Translation(laws.Gumbel(loc, scale)),
    "gumbel_l": lambda loc, scale: Translation(laws.Gumbel(0, scale), loc, -1.0),
    "poisson": lambda mu, loc: Translation(laws.Poisson(mu), loc),
    "binom": lambda n, p, loc: Translation(laws.Binomial(n, p), loc),
    "bernoulli": lambda p, loc: Translation(laws.Bernoulli(p), loc),
    "randint": _whole_numbers,
}

# The laws that hold their parameters as attributes, by the name of their class.
_CLASSES: dict[str, Callable[[Any], Law]] = {
    "multivariate_normal_frozen": lambda own: laws.Normal(own.mean, cov=own.cov),
    "multivariate_t_frozen": lambda own: laws.Student(own.loc, own.shape, own.df),
    "rv_sample": lambda own: laws.Discrete(own.xk, own.pk),
    "StandardNormal": lambda own: laws.Normal(0, 1),
    "Normal": lambda own: laws.Normal(*np.broadcast_arrays(own.mu, own.sigma)),
    "Uniform": lambda own: laws.Uniform(own.a, own.b),
    "Logistic": lambda own: laws.Logistic(0, 1),
    "Binomial": lambda own: laws.Binomial(own.n, own.p),
}


def translated(frozen: Any) -> tuple[Translation, Grid]:
    """Also gives a grid with the shape and the labels of one outcome."""
    stats, kind = sys.modules.get("scipy.stats"), type(frozen)
    if stats is None or not kind.__module__.startswith("scipy.stats"):
        raise wrong_type("a law is one such as ch.Normal(...), or a frozen scipy.stats law", frozen)
    if kind.__name__ in _CLASSES:
        law = _CLASSES[kind.__name__](frozen)
        return Translation(law), Grid(np.zeros(law.shape), law._labels)
    family = getattr(frozen, "dist", frozen)
    name = str(getattr(family, "name", kind.__name__.removesuffix("_frozen")))
    is_table = type(family).__name__ == "rv_sample"
    if not is_table and (name not in _FAMILIES or type(family) is not type(getattr(stats, name))):
        raise ModelError(
            f"there is no law here for scipy.stats.{name}; those taken are {', '.join(_FAMILIES)}, "
            "multivariate_normal and multivariate_t. A sample of any law fits in ch.Empirical"
        )
    if family is frozen:
        raise ModelError(f"scipy.stats.{name} is not frozen; call it with its parameters")
    grids = _parameters(frozen, isinstance(family, stats.rv_continuous))
    arrays = [own.array for own in grids]
    if is_table:
        return Translation(laws.Discrete(family.xk, family.pk), arrays[0]), grids[0]
    return _FAMILIES[name](*arrays), grids[0]


def _parameters(frozen: Any, has_scale: bool) -> list[Grid]:
    shapes = (frozen.dist.shapes or "").replace(",", " ").split()
    names = [*shapes, "loc", *["scale"] * has_scale]
    given = {"loc": 0.0, "scale": 1.0, **dict(zip(names, frozen.args)), **frozen.kwds}
    grids = {name: to_numbers(given[name], f"`{name}`") for name in names}
    for name in names[len(shapes) :]:
        check_finite(grids[name].array, f"`{name}`")
    if has_scale and not (grids["scale"].array > 0).all():
        raise ModelError("the `scale` of a scipy.stats law must be positive")
    return list(broadcast(list(grids.values())))
