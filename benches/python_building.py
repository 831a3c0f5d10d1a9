"""Time the building of one sparse linear program in chancery, CVXPY and Pyomo.

With the package, scipy, cvxpy and pyomo: `python benches/python_building.py`.
Each is timed from the data to the form that its solver takes: a model in Rust, CVXPY's problem data,
and Pyomo's standard form. chancery's `check`, which lowers the whole model, is timed too.
"""

import time
from collections.abc import Callable
from itertools import pairwise

import chancery as ch
import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler
from scipy import sparse

VARIABLES, ROWS, ENTRIES = 100_000, 50_000, 500_000

rng = np.random.default_rng(0)
matrix = sparse.random_array((ROWS, VARIABLES), density=ENTRIES / ROWS / VARIABLES, rng=rng).tocsr()
cost, need = rng.uniform(1, 2, VARIABLES), matrix @ rng.uniform(0, 1, VARIABLES)
columns, weights = matrix.indices.tolist(), matrix.data.tolist()
rows = [list(zip(columns[a:b], weights[a:b])) for a, b in pairwise(matrix.indptr)]

# What remains to be done once the model is stated.
Lowering = Callable[[], object]


def chancery_arrays() -> Lowering:
    model = ch.Model()
    x = model.variable("x", VARIABLES, lower=0)
    model.minimize(cost @ x)
    model.constrain(matrix @ x >= need)
    return lambda: model.check()


def chancery_loops() -> Lowering:
    model = ch.Model()
    x = list(model.variable("x", VARIABLES, lower=0))
    model.minimize(sum(a * own for a, own in zip(cost.tolist(), x)))
    for row, limit in zip(rows, need.tolist()):
        if row:
            model.constrain(sum(a * x[j] for j, a in row) >= limit)
    return lambda: model.check()


def cvxpy_arrays() -> Lowering:
    x = cp.Variable(VARIABLES, nonneg=True)
    problem = cp.Problem(cp.Minimize(cost @ x), [matrix @ x >= need])
    return lambda: problem.get_problem_data(cp.CLARABEL)


def pyomo_loops() -> Lowering:
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(VARIABLES), bounds=(0, None))
    x = list(model.x.values())
    model.cost = pyo.Objective(expr=sum(a * own for a, own in zip(cost.tolist(), x)))
    model.rows = pyo.ConstraintList()
    for row, limit in zip(rows, need.tolist()):
        if row:
            model.rows.add(sum(a * x[j] for j, a in row) >= limit)
    return lambda: LinearStandardFormCompiler().write(model)


def seconds(build: Callable[[], Lowering]) -> tuple[float, float]:
    """The CPU time to lower the model, with and then without the lowering."""
    start = time.process_time()
    lower = build()
    stated = time.process_time() - start
    lower()
    return time.process_time() - start, stated


def main() -> None:
    builds = [chancery_arrays, cvxpy_arrays, chancery_loops, pyomo_loops]
    times = [min(seconds(build) for _ in range(3)) for build in builds]
    for build, (whole, stated) in zip(builds, times):
        ratio = whole / times[0][0]
        print(
            f"{build.__name__:16} stated {stated:.3f} s, lowered {whole:.3f} s: {ratio:.1f} times"
        )


if __name__ == "__main__":
    main()
