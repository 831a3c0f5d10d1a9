"""Exceptions and warnings."""

import inspect
import warnings
from collections.abc import Iterable


class ModelError(ValueError):
    """A mistake in a model, in its data or in a call. An infeasible model is not one."""

    __module__ = "chancery"


class ModelWarning(UserWarning):
    """Something that the user should know, such as why a status is not `optimal`."""

    __module__ = "chancery"


class WrongTypeError(ModelError, TypeError):
    """A `ModelError` that is also Python's usual error for a wrong type."""


class PositionError(ModelError, IndexError):
    """A `ModelError` that is also NumPy's usual error for a wrong index."""


class UnknownNameError(ModelError, KeyError):
    """A `ModelError` that is also Python's usual error for a missing key."""

    def __str__(self) -> str:
        return ValueError.__str__(self)


class FileError(ModelError, OSError):
    """A `ModelError` about a file that cannot be written."""


class NoFileError(ModelError, FileNotFoundError):
    """A `ModelError` about a file that does not exist."""


def wrong_type(needed: str, given: object) -> WrongTypeError:
    return WrongTypeError(f"{needed}, but this is of type {type(given).__name__}")


def warn(messages: Iterable[str]) -> None:
    """Issue each message at the user's line."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    for message in messages:
        warnings.warn(message, ModelWarning, stacklevel=level)
