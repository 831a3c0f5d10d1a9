"""Checks the keywords of a solve."""

from __future__ import annotations

import math
from typing import Any

from ._data import to_count, to_flag, to_number, to_path, to_text
from ._errors import ModelError

MAX_SAMPLES = 100_000_000


class Settings:
    """The compiled part reads these attributes."""

    def __init__(
        self,
        *,
        method: Any = None,
        tol: Any = None,
        time_limit: Any = None,
        seed: Any = None,
        samples: Any = None,
        value: Any = False,
        max_iterations: Any = None,
        validate: Any = False,
        confidence: Any = None,
        checkpoint: Any = None,
        trace: Any = False,
    ) -> None:
        self.method = "auto" if method is None else to_text(method, "method")
        self.tol = to_tolerance(tol, "tol")
        self.time_limit = None if time_limit is None else to_number(time_limit, "time_limit")
        if self.time_limit is not None and self.time_limit < 0:
            raise ModelError("time_limit must be a number of seconds, and not negative")
        self.seed = 0 if seed is None else to_count(seed, "seed", 0, 2**64 - 1)
        self.samples = None if samples is None else to_count(samples, "samples", 1, MAX_SAMPLES)
        self.max_iterations = (
            None if max_iterations is None else to_count(max_iterations, "max_iterations", 0, 2**31)
        )
        self.confidence = None if confidence is None else to_number(confidence, "confidence")
        self.checkpoint = None if checkpoint is None else to_path(checkpoint)
        self.value = to_flag(value, "value")
        self.validate = to_flag(validate, "validate")
        self.trace = to_flag(trace, "trace")


def to_tolerance(value: Any, role: str) -> float | None:
    number = None if value is None else to_number(value, role)
    if number is not None and not 0 < number < math.inf:
        raise ModelError(f"{role} is {number:g}, but must be a positive number")
    return number
