"""Threads, Ctrl-C and progress."""

import io
import multiprocessing
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import chancery as ch
import numpy as np
import pytest

pytestmark = pytest.mark.filterwarnings("ignore::chancery.ModelWarning")

# No run reaches this gap, so the solve goes on until it is stopped.
ENDLESS = {"tol": 1e-12, "time_limit": 60}


def supply(size=12):
    model = ch.Model()
    cov = 0.7 ** np.abs(np.subtract.outer(range(size), range(size)))
    x = model.variable("x", size)
    model.minimize(np.arange(1, size + 1) @ x)
    model.constrain(ch.P(model.random("need", ch.Normal(0, cov=cov)) <= x) >= 0.9)
    return model


def objective(seed):
    return supply(6).solve(seed=seed).objective


def test_threads_solve_at_once_and_give_the_same_digits():
    model, meeting = supply(6), threading.Barrier(2, timeout=30)

    def solve(threads):
        first = iter([meeting.wait])
        return model.solve(threads=threads, progress=lambda _: next(first, int)()).objective

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(solve, [1, 2])) == [objective(0)] * 2


def test_threads_add_to_one_model():
    model = ch.Model()

    def add(number):
        x = model.variable(f"x{number}")
        model.constrain(x >= number)
        return x

    with ThreadPoolExecutor(4) as pool:
        model.minimize(sum(pool.map(add, range(500))))
    assert model.solve().objective == sum(range(500))


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_forked_process_solves():
    expected = objective(1)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(objective, [1]).get(60) == expected


def test_ctrl_c_from_another_thread_ends_a_solve_and_keeps_its_decision():
    model, timer = supply(), threading.Timer(0.2, signal.raise_signal, [signal.SIGINT])
    first = iter([timer.start])
    with pytest.raises(KeyboardInterrupt):
        model.solve(**ENDLESS, progress=lambda step: step.best and next(first, int)())
    assert model.last_solution.limit_reason == "interrupted"
    assert model.last_solution.objective > 0


def test_a_progress_function_can_end_a_solve():
    def watch(step):
        raise TimeoutError(str(step))

    with pytest.raises(TimeoutError, match="step"):
        supply().solve(**ENDLESS, progress=watch)


@pytest.mark.parametrize("is_terminal", [False, True])
def test_long_work_shows_progress_only_in_a_terminal(is_terminal, monkeypatch):
    stream = io.StringIO()
    stream.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr("chancery._progress._PATIENCE", 0)
    supply().solve(tol=1e-12, time_limit=0.6)
    assert (" s  " in stream.getvalue()) == stream.getvalue().endswith(" \r") == is_terminal
