"""A line that shows how long work is going, in a terminal or in a notebook."""

from __future__ import annotations

import shutil
import sys
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

from ._errors import wrong_type

# In seconds. Quicker work shows nothing, unless it is asked to.
_PATIENCE = 1.0
_PAUSE = 0.25


class Step(NamedTuple):
    """Where a method stands, as a `progress` function is told. What it does not know is None.

    Attributes:
        step: The steps since the method last started.
        objective: The objective at its current point.
        best: The objective of the decision that it would return now.
        gap: Its own estimate of the relative gap, which is no proof.
        bound: In a search for whole numbers, the best objective that is still possible.
        nodes: In a search for whole numbers, the nodes solved so far.
    """

    step: int
    objective: float | None
    best: float | None
    gap: float | None
    bound: float | None
    nodes: int | None

    def __str__(self) -> str:
        parts = [
            f"step {self.step}" if self.nodes is None else f"{self.nodes} nodes",
            "no decision yet" if self.best is None else f"best {self.best:.7g}",
            "" if self.bound is None else f"bound {self.bound:.7g}",
            "" if self.gap is None else f"gap about {self.gap:.1e}",
        ]
        return ", ".join(filter(None, parts))


Progress: TypeAlias = bool | Callable[[Step], object] | None


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


class Watcher:
    """Passes steps to the user's function, or keeps the latest one on a line that `close` clears."""

    def __init__(self, progress: Progress) -> None:
        if not (progress is None or isinstance(progress, int) or callable(progress)):
            raise wrong_type("progress must be True, False, None or a function", progress)
        self._function = progress if callable(progress) else None
        if progress is None:
            self._is_shown = _in_notebook() or (sys.stderr is not None and sys.stderr.isatty())
        else:
            self._is_shown = self._function is None and bool(progress)
        self._started = time.monotonic()
        self._due = _PATIENCE if progress is None else 0.0
        self._standing = "working"
        self._width = 0
        self._display: Any = None

    def tell(self, steps: Sequence[tuple[Any, ...]]) -> None:
        if self._function is not None:
            for step in steps:
                self._function(Step(*step))
        if steps and self._is_shown:
            self._standing = str(Step(*steps[-1]))
        if self._is_shown and (elapsed := time.monotonic() - self._started) >= self._due:
            self._due = elapsed + _PAUSE
            self.show(f"{elapsed:.0f} s  {self._standing}")

    def count(self, standing: str) -> None:
        """The same for work that has no steps."""
        self._standing = standing
        self.tell(())

    def show(self, line: str) -> None:
        if not _in_notebook():
            line = line[: shutil.get_terminal_size().columns - 1]
            print(f"\r{line:{self._width}}", end="" if line else "\r", file=sys.stderr, flush=True)
        elif self._display is None:
            display = sys.modules["IPython.display"].display
            self._display = display({"text/plain": line}, raw=True, display_id=True)
        else:
            self._display.update({"text/plain": line}, raw=True)
        self._width = len(line)

    def close(self) -> None:
        if self._width:
            self.show("")
