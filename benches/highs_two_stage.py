"""Time `chancery solve` beside HiGHS on the same scenarios, on one thread each.

After `cargo build --release`, with highspy: `python benches/highs_two_stage.py MODEL N`.
MODEL is any two-stage model, and N scenarios are drawn from it. HiGHS solves their extensive form
by the simplex and by the interior-point method, and is charged the faster, without reading.
chancery is charged its whole process.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import highspy

PROGRAM = Path(__file__).resolve().parent.parent / "target/release/chancery"


def chancery(*arguments: object) -> str:
    call = [str(PROGRAM), *map(str, arguments), "--json", "--threads", "1"]
    return subprocess.run(call, capture_output=True, check=True, text=True).stdout


def highs(file: Path, solver: str, limit: float) -> tuple[float, float]:
    """The seconds and the optimum. A run that is stopped at the limit takes forever."""
    peer = highspy.Highs()
    options = {"output_flag": False, "threads": 1, "solver": solver, "time_limit": limit}
    for name, value in options.items():
        peer.setOptionValue(name, value)
    peer.readModel(str(file))
    start = time.perf_counter()
    peer.run()
    is_solved = peer.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return time.perf_counter() - start if is_solved else float("inf"), peer.getObjectiveValue()


def main() -> None:
    model, count = sys.argv[1:]
    with tempfile.TemporaryDirectory() as folder:
        sample, extensive = Path(folder) / "sample.smps", Path(folder) / "extensive.mps"
        for file in (sample, extensive):
            chancery("export", model, "--samples", count, "-o", file)
        start = time.perf_counter()
        ours = json.loads(chancery("solve", sample, "--tol", 1e-6))["objective"]
        seconds = time.perf_counter() - start
        first = highs(extensive, "ipm", float("inf"))
        peer_seconds, theirs = min(first, highs(extensive, "simplex", first[0]))
    if abs(ours - theirs) > 3e-6 * max(1, abs(theirs)):
        sys.exit(f"the answers differ: {ours} and {theirs}")
    print(
        f"chancery {seconds:.2f} s, HiGHS {peer_seconds:.1f} s: {peer_seconds / seconds:.1f} times"
    )


if __name__ == "__main__":
    main()
