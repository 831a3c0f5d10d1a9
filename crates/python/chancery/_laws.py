"""The laws of the model language, with its names for their arguments."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ._data import to_numbers
from ._errors import ModelError
from ._law import Law

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


class Normal(Law):
    """The normal law.

    Give `mean` with `cov`, which may be singular; or with `sd` or `var`, and perhaps `corr`. Or give
    only `data`, with one observation a row, for its sample mean and covariance. `low` and `high`
    truncate independent elements, whose `mean` and `sd` are those before the truncation.
    """

    def __init__(
        self,
        mean: ArrayLike | None = None,
        sd: ArrayLike | None = None,
        *,
        var: ArrayLike | None = None,
        cov: ArrayLike | None = None,
        corr: ArrayLike | None = None,
        low: ArrayLike | None = None,
        high: ArrayLike | None = None,
        data: ArrayLike | None = None,
    ) -> None:
        if mean is not None and sd is not None:
            shape = to_numbers(mean, "`mean`").shape
            if len(shape) == 1 and to_numbers(sd, "`sd`").shape == shape * 2 and shape[0] > 1:
                raise ModelError(
                    "`sd` is a square matrix; for a covariance write cov=..., and otherwise give `mean` that shape too"
                )
        super().__init__(
            "normal", mean=mean, sd=sd, var=var, cov=cov, corr=corr, low=low, high=high, data=data
        )


class Student(Law):
    """The multivariate Student law, with `dof` above 1.

    `scale` is a matrix, as a normal law's `cov` is. One number s stands for s times the identity, so it
    is the square of SciPy's `scale`.
    """

    def __init__(self, mean: ArrayLike, scale: ArrayLike, dof: float) -> None:
        super().__init__("student", mean=mean, scale=scale, dof=dof)


class Uniform(Law):
    """The uniform law between `low` and `high`."""

    def __init__(self, low: ArrayLike, high: ArrayLike, *, corr: ArrayLike | None = None) -> None:
        super().__init__("uniform", low=low, high=high, corr=corr)


class Exponential(Law):
    """The exponential law, by its `rate`, or by its `mean` or `scale`, which are 1/`rate`."""

    def __init__(
        self,
        *,
        rate: ArrayLike | None = None,
        mean: ArrayLike | None = None,
        scale: ArrayLike | None = None,
        corr: ArrayLike | None = None,
    ) -> None:
        super().__init__("exponential", rate=rate, mean=mean, scale=scale, corr=corr)


class Gamma(Law):
    """The gamma law, by `shape` with `rate` or `scale`, or by its own `mean` and `sd`."""

    def __init__(
        self,
        shape: ArrayLike | None = None,
        *,
        rate: ArrayLike | None = None,
        scale: ArrayLike | None = None,
        mean: ArrayLike | None = None,
        sd: ArrayLike | None = None,
        corr: ArrayLike | None = None,
    ) -> None:
        super().__init__("gamma", shape=shape, rate=rate, scale=scale, mean=mean, sd=sd, corr=corr)


class LogNormal(Law):
    """The lognormal law, by the `mu` and `sigma` of its logarithm, or by its own `mean` and `sd`."""

    def __init__(
        self,
        mu: ArrayLike | None = None,
        sigma: ArrayLike | None = None,
        *,
        mean: ArrayLike | None = None,
        sd: ArrayLike | None = None,
        corr: ArrayLike | None = None,
    ) -> None:
        super().__init__("lognormal", mu=mu, sigma=sigma, mean=mean, sd=sd, corr=corr)


Lognormal = LogNormal


class Weibull(Law):
    """The Weibull law, which exceeds x with probability exp(-(x/`scale`)**`shape`)."""

    def __init__(
        self, shape: ArrayLike, scale: ArrayLike, *, corr: ArrayLike | None = None
    ) -> None:
        super().__init__("weibull", shape=shape, scale=scale, corr=corr)


class Beta(Law):
    """The beta law on [0, 1], whose mean is `a`/(`a` + `b`)."""

    def __init__(self, a: ArrayLike, b: ArrayLike, *, corr: ArrayLike | None = None) -> None:
        super().__init__("beta", a=a, b=b, corr=corr)


class Triangular(Law):
    """The triangular law between `low` and `high`, with its peak at `mode`."""

    def __init__(
        self, low: ArrayLike, mode: ArrayLike, high: ArrayLike, *, corr: ArrayLike | None = None
    ) -> None:
        super().__init__("triangular", low=low, mode=mode, high=high, corr=corr)


class Pareto(Law):
    """The Pareto law, which exceeds x >= `scale` with probability (`scale`/x)**`shape`."""

    def __init__(
        self, scale: ArrayLike, shape: ArrayLike, *, corr: ArrayLike | None = None
    ) -> None:
        super().__init__("pareto", scale=scale, shape=shape, corr=corr)


class Logistic(Law):
    """The logistic law, whose mean is `location`."""

    def __init__(
        self, location: ArrayLike, scale: ArrayLike, *, corr: ArrayLike | None = None
    ) -> None:
        super().__init__("logistic", location=location, scale=scale, corr=corr)


class Gumbel(Law):
    """The Gumbel law of maxima, whose mode is `location`."""

    def __init__(
        self, location: ArrayLike, scale: ArrayLike, *, corr: ArrayLike | None = None
    ) -> None:
        super().__init__("gumbel", location=location, scale=scale, corr=corr)


class Poisson(Law):
    """Independent Poisson counts, by their `mean`, which is also their `rate`."""

    def __init__(self, mean: ArrayLike | None = None, *, rate: ArrayLike | None = None) -> None:
        super().__init__("poisson", mean=mean, rate=rate)


class Binomial(Law):
    """Independent counts of the successes in `n` trials, each with probability `p`."""

    def __init__(self, n: ArrayLike, p: ArrayLike) -> None:
        super().__init__("binomial", n=n, p=p)


class Bernoulli(Law):
    """Independent variables that are 1 with probability `p`, and otherwise 0."""

    def __init__(self, p: ArrayLike) -> None:
        super().__init__("bernoulli", p=p)


class Discrete(Law):
    """Finitely many outcomes, one in each row of `values`, with the probabilities `probs`."""

    def __init__(self, values: ArrayLike, probs: ArrayLike) -> None:
        super().__init__("discrete", values=values, probs=probs)


class Empirical(Law):
    """Equally likely outcomes, one in each row of `data`. A DataFrame's columns label the elements."""

    def __init__(self, data: ArrayLike) -> None:
        super().__init__("empirical", data=data)
