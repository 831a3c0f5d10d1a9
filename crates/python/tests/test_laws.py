import chancery as ch
import numpy as np
import pandas as pd
import pytest
from scipy import stats


def quantiles(law, level, shape=None):
    model = ch.Model()
    value = model.random("value", law, shape).ravel()
    x = model.variable("x", value.shape)
    model.minimize(x.sum())
    model.constrain(ch.P(own <= limit) >= level for own, limit in zip(value, x))
    return model.solve()[x]


FROZEN = [
    stats.norm(3, 2),
    stats.norm(scale=[1, 2]),
    stats.truncnorm(-1, 2, 5, 3),
    stats.truncnorm(0, np.inf, scale=2),
    stats.halfnorm(1, 2),
    stats.t(4, 1, 3),
    stats.t(4, [1, 2], [3, 4]),
    stats.uniform(2, 5),
    stats.expon(3, 2),
    stats.gamma(2.5, 1, 3),
    stats.gamma(a=[2, 3], loc=[0, 1], scale=2),
    stats.erlang(3, scale=2),
    stats.chi2(5, 1, 2),
    stats.lognorm(0.4, 2, 7),
    stats.weibull_min(1.7, 1, 4),
    stats.weibull_max(1.7, 1, 4),
    stats.rayleigh(1, 2),
    stats.beta(2, 3, 10, 5),
    stats.triang(0.3, 1, 4),
    stats.pareto(3, -1, 2),
    stats.logistic(2, 3),
    stats.gumbel_r(2, 3),
    stats.gumbel_l(2, 3),
    stats.poisson(6, 2),
    stats.binom(20, 0.3, loc=-1),
    stats.bernoulli(0.5, 1),
    stats.randint(2, 9, 1),
    stats.randint(np.array([2, 3]), np.array([9, 10])),
    stats.rv_discrete(values=([1, 4, 9], [0.2, 0.5, 0.3]))(loc=2),
]


@pytest.mark.parametrize("law", FROZEN, ids=lambda law: law.dist.name)
def test_a_frozen_law_has_its_own_quantiles(law):
    for level in (0.55, 0.95):
        assert quantiles(law, level) == pytest.approx(np.ravel(law.ppf(level)), rel=1e-5)


@pytest.mark.parametrize(
    "law, same",
    [
        (ch.Normal(mean=[1, 2], var=4), stats.norm([1, 2], 2)),
        (ch.Normal(data=[1, 2, 6]), stats.norm(3, np.sqrt(7))),
        (ch.Normal(1, 2, high=2), stats.truncnorm(-np.inf, 0.5, 1, 2)),
        (ch.Student(mean=1, scale=4, dof=5), stats.t(5, 1, 2)),
        (ch.Exponential(rate=4), stats.expon(scale=0.25)),
        (ch.Gamma(shape=2, rate=4), stats.gamma(2, scale=0.25)),
        (ch.Gamma(mean=6, sd=3), stats.gamma(4, scale=1.5)),
        (ch.LogNormal(mean=np.exp(0.5), sd=np.sqrt(np.e**2 - np.e)), stats.lognorm(1)),
        (ch.Poisson(rate=[3, 30]), stats.poisson([3, 30])),
        (ch.Empirical(np.arange(7)), stats.randint(0, 7)),
        (
            ch.Discrete(pd.Series({"a": 0, "b": 1}), pd.Series({"b": 0.05, "a": 0.95})),
            stats.bernoulli(0.05),
        ),
        (stats.multivariate_normal([1, 2], [[4, 1], [1, 9]]), stats.norm([1, 2], [2, 3])),
        (stats.multivariate_t([1, 2], [[4, 1], [1, 9]], df=5), stats.t(5, [1, 2], [2, 3])),
        (stats.rv_discrete(values=([0, 1], [0.5, 0.5])), stats.bernoulli(0.5)),
        (stats.Normal(mu=2, sigma=3), stats.norm(2, 3)),
        (stats.Uniform(a=2, b=3), stats.uniform(2, 1)),
    ],
)
def test_other_ways_to_state_a_law(law, same):
    assert quantiles(law, 0.9) == pytest.approx(np.ravel(same.ppf(0.9)), rel=1e-5, abs=1e-6)


def test_a_shape_repeats_a_law():
    assert quantiles(stats.gamma([2, 3], 1), 0.9, (2, 2)) == pytest.approx(
        np.tile(stats.gamma([2, 3], 1).ppf(0.9), 2)
    )
    model = ch.Model()
    joint = model.random("joint", ch.Normal(0, 1, corr=0.5), 3)
    copies = model.random("copies", ch.Normal([0, 0], cov=[[1, 0.5], [0.5, 1]]), (2, 2))
    coins = model.random("coins", ch.Discrete([0, 1], [0.5, 0.5]), 4)
    model.minimize(
        model.variable("x", lower=0)
        + ch.Var(joint.sum())
        + 10 * ch.Var(copies.sum())
        + 100 * ch.Var(coins.sum())
    )
    assert model.solve().objective == pytest.approx(6 + 60 + 100)


@pytest.mark.parametrize(
    "law, name",
    [
        (stats.laplace(), "laplace"),
        (stats.nbinom(3, 0.5), "nbinom"),
        (stats.dirichlet([1, 2]), "dirichlet"),
        (stats.norm, "not frozen"),
        (stats.t([3, 4]), "df"),
        (stats.norm(0, -1), "scale"),
        (2 * stats.Uniform(a=0, b=1), "no law here"),
    ],
)
def test_other_laws_are_refused_by_name(law, name):
    with pytest.raises(ch.ModelError, match=name):
        ch.Model().random("value", law)


def test_repairs_are_warnings_at_the_users_line():
    with pytest.warns(ch.ModelWarning, match="probabilities sum to 0.999") as caught:
        ch.Discrete([1, 2, 3], [0.333] * 3)
    assert caught[0].filename == __file__


def test_cdf_agrees_with_scipy():
    cov = 0.6 ** np.abs(np.subtract.outer(range(5), range(5)))
    upper, mean = np.linspace(0.5, 2, 5), np.full(5, 0.1)
    found = ch.cdf(cov, upper=upper, lower=-2, mean=mean, tol=1e-6, gradient=True)
    expected = stats.multivariate_normal(mean, cov, seed=0).cdf(upper, lower_limit=np.full(5, -2))
    assert found.error <= 1e-6 and found.probability == pytest.approx(expected, abs=3e-5)
    independent = ch.cdf(np.eye(2), upper=[1, 0], gradient=True)
    assert independent.gradient == pytest.approx(
        [stats.norm.pdf(1) / 2, stats.norm.pdf(0) * stats.norm.cdf(1)]
    )
    assert ch.cdf(4, upper=2).gradient is None
