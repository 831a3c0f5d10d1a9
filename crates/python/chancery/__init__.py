"""Stochastic programming: joint chance constraints and two-stage models, solved to a proven gap.

>>> import chancery as ch
>>> model = ch.Model()
>>> stock = model.variable("stock", lower=0)
>>> demand = model.random("demand", ch.Normal(mean=100, sd=10))
>>> model.minimize(stock)
>>> model.constrain(ch.P(demand <= stock) >= 0.95, name="service")
>>> round(model.solve()[stock], 2)
116.45
"""

from . import _core
from ._cdf import Estimate, cdf
from ._errors import ModelError, ModelWarning
from ._expression import Expression
from ._files import parse, read
from ._frontier import Frontier, FrontierPoint
from ._functions import (
    CVaR,
    E,
    VaR,
    Var,
    abs,
    exp,
    log,
    maximum,
    minimum,
    norm,
    normcdf,
    sd,
    sqrt,
)
from ._law import Law
from ._laws import (
    Bernoulli,
    Beta,
    Binomial,
    Discrete,
    Empirical,
    Exponential,
    Gamma,
    Gumbel,
    Logistic,
    LogNormal,
    Lognormal,
    Normal,
    Pareto,
    Poisson,
    Student,
    Triangular,
    Uniform,
    Weibull,
)
from ._model import Model
from ._progress import Step
from ._pyomo import from_pyomo
from ._records import Check, Constraint, Constraints, Evaluation, Record
from ._rows import Chance, P, Probability, Row
from ._solution import Solution

__version__: str = _core.VERSION

__all__ = [
    "Bernoulli",
    "Beta",
    "Binomial",
    "CVaR",
    "Chance",
    "Check",
    "Constraint",
    "Constraints",
    "Discrete",
    "E",
    "Empirical",
    "Estimate",
    "Evaluation",
    "Exponential",
    "Expression",
    "Frontier",
    "FrontierPoint",
    "Gamma",
    "Gumbel",
    "Law",
    "LogNormal",
    "Logistic",
    "Lognormal",
    "Model",
    "ModelError",
    "ModelWarning",
    "Normal",
    "P",
    "Pareto",
    "Poisson",
    "Probability",
    "Record",
    "Row",
    "Solution",
    "Step",
    "Student",
    "Triangular",
    "Uniform",
    "VaR",
    "Var",
    "Weibull",
    "abs",
    "cdf",
    "exp",
    "from_pyomo",
    "log",
    "maximum",
    "minimum",
    "norm",
    "normcdf",
    "parse",
    "read",
    "sd",
    "sqrt",
]
