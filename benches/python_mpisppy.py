"""Time mpi-sppy's farmer by `from_pyomo`, and by mpi-sppy's extensive form on HiGHS.

With the package, mpi-sppy, pandas and highspy: `python benches/python_mpisppy.py`.
Both call the same scenario creator, and solve on one thread. The times are CPU seconds.
"""

import sys
import time

import chancery as ch
import pyomo.environ as pyo
from mpisppy.tests.examples import farmer
from mpisppy.utils.sputils import create_EF

NAMES = [f"scen{number}" for number in range(1000)]
KEYWORDS = {"crops_multiplier": 4, "num_scens": len(NAMES)}


def main() -> None:
    # Neither is charged for its imports.
    ch.from_pyomo(farmer.scenario_creator, NAMES[:3]).solve()
    pyo.SolverFactory("appsi_highs").available()

    start = time.process_time()
    for name in NAMES:
        farmer.scenario_creator(name, **KEYWORDS)
    print(f"the creator alone: {time.process_time() - start:.2f} s")

    start = time.process_time()
    model = ch.from_pyomo(farmer.scenario_creator, NAMES, **KEYWORDS)
    built = time.process_time() - start
    ours = model.solve(threads=1).objective
    whole = time.process_time() - start
    print(f"chancery: {built:.2f} s to build, {whole - built:.2f} s to solve")

    start = time.process_time()
    extensive = create_EF(NAMES, farmer.scenario_creator, KEYWORDS)
    built = time.process_time() - start
    pyo.SolverFactory("appsi_highs").solve(extensive, options={"threads": 1})
    peer_whole, theirs = time.process_time() - start, pyo.value(extensive.EF_Obj)
    print(f"mpi-sppy: {built:.2f} s to build, {peer_whole - built:.2f} s to solve")
    if abs(ours - theirs) > 1e-6 * abs(theirs):
        sys.exit(f"the answers differ: {ours} and {theirs}")
    print(f"{peer_whole / whole:.1f} times in all")


if __name__ == "__main__":
    main()
