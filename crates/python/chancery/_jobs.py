"""Waits for work in Rust's threads, so that Ctrl-C and other Python threads have their turn."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Callable
from typing import Any

from ._core import Job
from ._data import to_count
from ._errors import ModelError
from ._progress import Progress, Watcher

_TICK_MS = 50
# A solve takes about half a second to describe its decision. Slower work is left to end by itself.
_GRACE_MS = 700


def run(
    start: Callable[[Job], None],
    threads: int | None = 1,
    progress: Progress = False,
    salvage: Callable[[Any], object] | None = None,
) -> Any:
    """The result of a job. If an exception such as Ctrl-C ends it, `salvage` gets what it had."""
    most = os.cpu_count() or 1
    job = Job(0 if threads is None else min(to_count(threads, "threads", 1, 4096), most))
    with contextlib.closing(Watcher(progress)) as watcher:
        try:
            start(job)
        except BaseException:
            job.interrupt()
            raise
        try:
            while not job.wait(_TICK_MS):
                watcher.tell(job.steps())
            watcher.tell(job.steps())
        except BaseException:
            job.interrupt()
            if job.wait(_GRACE_MS) and salvage is not None:
                with contextlib.suppress(ModelError):
                    salvage(job.result())
            raise
    return job.result()
