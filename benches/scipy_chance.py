"""Compares chancery with the usual ways to meet a joint chance constraint, on one thread each.

    python benches/scipy_chance.py [ROWS ...]

The demands of each generated model share two factors, so that quadrature gives the true
reliability of every decision. chancery is charged its whole process, and a peer its computation.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.stats import norm

Array: TypeAlias = NDArray[np.float64]

HERE = Path(__file__).resolve().parent
PROGRAM = HERE.parent / "target/release/chancery"
LEVEL = 0.95
MODEL = f"""param c = csv("c.csv")
var x[COUNT] >= 0, <= csv("upper.csv")
random demand ~ normal(mean = csv("mean.csv"), cov = csv("covariance.csv"))
minimize c'*x
resources: csv("A.csv")*x <= csv("b.csv")
service: P(demand <= csv("T.csv")*x) >= {LEVEL}
"""


class Supply:
    """Each activity serves three demands, and draws on two shared resources."""

    def __init__(self, rows: int) -> None:
        rng, self.count = np.random.default_rng(rows), 5 * rows
        self.loadings = rng.uniform(-0.3, 0.68, (rows, 2))
        self.mean = rng.uniform(50, 150, rows)
        self.sd = self.mean * rng.uniform(0.1, 0.25, rows)
        self.cost = rng.uniform(4, 12, self.count)
        self.uses = rng.uniform(0.5, 1.5, (2, self.count))
        self.serves = np.zeros((rows, self.count))
        for j in range(self.count):
            self.serves[[j % rows, *rng.integers(rows, size=2)], j] = rng.uniform(0.3, 1.5, 3)

    def write(self, folder: Path) -> None:
        correlation = self.loadings @ self.loadings.T
        np.fill_diagonal(correlation, 1)
        tables = {
            "c": self.cost,
            "A": self.uses,
            "b": np.full(2, 60.0 * len(self.mean)),
            "upper": np.full(self.count, 60.0),
            "T": self.serves,
            "t": 0 * self.mean,
            "mean": self.mean,
            "covariance": correlation * np.outer(self.sd, self.sd),
        }
        for name, table in tables.items():
            np.savetxt(folder / f"{name}.csv", table, delimiter=",", fmt="%.12g")
        files = {name: f"{name}.csv" for name in tables}
        spec = {**files, "t_lower": None, "lower": 0, "p": LEVEL}
        (folder / "problem.json").write_text(json.dumps(spec))
        (folder / "model.sp").write_text(MODEL.replace("COUNT", str(self.count)))

    def reliability(self, x: Array) -> float:
        nodes = np.linspace(-8, 8, 161)
        factors = np.array(np.meshgrid(nodes, nodes)).reshape(2, -1)
        weights = np.prod(0.1 * norm.pdf(factors), axis=0)
        margins = (self.serves @ x - self.mean) / self.sd
        rest = np.sqrt(1 - (self.loadings**2).sum(axis=1))
        given = norm.cdf((margins[:, None] - self.loadings @ factors) / rest[:, None])
        return float(weights @ given.prod(axis=0))


def ours(folder: Path) -> tuple[Array, float]:
    call = [str(PROGRAM), "solve", str(folder / "model.sp"), "--json", "--threads", "1"]
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    answer = json.loads(subprocess.run(call, capture_output=True, check=True).stdout)
    seconds = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    return np.array(answer["variables"]["x"]), seconds


def peer(folder: Path, name: str) -> tuple[Array, float]:
    call = [sys.executable, str(HERE / "chance_peers.py"), str(folder), "--peer", name]
    alone = os.environ | {"OMP_NUM_THREADS": "1"}
    answer = json.loads(subprocess.run(call, capture_output=True, check=True, env=alone).stdout)
    return np.array(answer["x"]), answer["seconds"]


def main() -> None:
    print("| rows | method | cost above ours | true reliability | seconds | ratio |")
    print("| ---: | --- | ---: | ---: | ---: | ---: |")
    for rows in map(int, sys.argv[1:] or ["10", "20"]):
        supply = Supply(rows)
        with tempfile.TemporaryDirectory() as name:
            supply.write(Path(name))
            found = {"chancery": ours(Path(name))}
            for method in ("slsqp", "bonferroni", "sample-milp", "cvar"):
                found[method] = peer(Path(name), method)
        best, fastest = found["chancery"]
        for method, (x, seconds) in found.items():
            excess = 100 * (supply.cost @ x / (supply.cost @ best) - 1)
            figures = f"{excess:+.2f} % | {supply.reliability(x):.5f} | {seconds:.3f}"
            print(f"| {rows} | {method} | {figures} | {seconds / fastest:.3g} |", flush=True)


if __name__ == "__main__":
    main()
