"""Time `chancery cdf` beside SciPy on the same normal probabilities, on one thread each.

After `cargo build --release`, with SciPy 1.16 or later: `python benches/scipy_probability.py`.
chancery is charged its whole process, and SciPy only its call.
"""

import json
import math
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

PROGRAM = Path(__file__).resolve().parent.parent / "target/release/chancery"
TOLERANCE = 1e-5
Matrix = list[list[float]]


def chain(size: int) -> Matrix:
    return [[0.7 ** abs(i - j) for j in range(size)] for i in range(size)]


def walk(size: int) -> Matrix:
    steps = range(1, size + 1)
    return [[min(i, j) / math.sqrt(i * j) for j in steps] for i in steps]


def ours(correlation: Matrix, limit: float) -> tuple[float, float]:
    """The probability, and the least of three times."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "correlation.csv"
        file.write_text("\n".join(",".join(map(repr, row)) for row in correlation))
        call = [str(PROGRAM), "cdf", "--cov", str(file), "--upper", str(limit)]
        call += ["--tol", str(TOLERANCE), "--threads", "1", "--json"]
        times = []
        for _ in range(3):
            start = time.perf_counter()
            output = subprocess.run(call, capture_output=True, check=True).stdout
            times.append(time.perf_counter() - start)
    return json.loads(output)["probability"], min(times)


def theirs(correlation: Matrix, limit: float) -> tuple[float, float]:
    from scipy.stats import multivariate_normal  # After main has limited its threads.

    start = time.perf_counter()
    value = multivariate_normal.cdf(
        [limit] * len(correlation), cov=correlation, abseps=TOLERANCE, releps=0, maxpts=10**9, rng=1
    )
    return float(value), time.perf_counter() - start


def main() -> None:
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    ratios = []
    print("| correlations | rows | probability | chancery | SciPy | ratio |")
    print("| --- | ---: | ---: | ---: | ---: | ---: |")
    for family in (chain, walk):
        for size, limit in ((10, 2.2), (20, 2.5), (50, 3.0)):
            value, seconds = ours(family(size), limit)
            other, other_seconds = theirs(family(size), limit)
            if abs(value - other) > 3 * TOLERANCE:
                sys.exit(f"the answers differ: {value} and {other}")
            ratios.append(other_seconds / seconds)
            times = f"{1e3 * seconds:.0f} ms | {other_seconds:.1f} s | {ratios[-1]:.0f}"
            print(f"| {family.__name__} | {size} | {value:.3f} | {times} |", flush=True)
    print(f"geometric mean: {statistics.geometric_mean(ratios):.0f}")


if __name__ == "__main__":
    main()
