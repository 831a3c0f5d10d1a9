"""Models from files and texts."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from . import _core
from ._data import to_numbers, to_path, to_text
from ._errors import ModelError, NoFileError, warn
from ._jobs import run
from ._labels import axes_of, is_pandas, stated
from ._model import Model


def read(path: str | os.PathLike[str], /, **params: Any) -> Model:
    """Read a `.sp`, `.mps` or `.lp` file, or an SMPS problem.

    Each keyword replaces a `param` or a `set` of a `.sp` file. A param takes a number, an array, or a
    dict, a Series or a DataFrame, whose labels are matched by name. A set takes a list of labels or a
    pandas Index. A string is read in the model language, as in `demand='csv("2030.csv")'`.
    """
    file, given = to_path(path), _all_params(params)
    try:
        core = run(lambda job: _core.Model.read(job, file, given), progress=None)
    except ModelError as error:
        raise (error if os.path.exists(file) else NoFileError(str(error))) from None
    return _model_of(core, os.path.basename(os.path.normpath(file)))


def parse(text: str, /, **params: Any) -> Model:
    """Read a model from the text of a `.sp` file. The keywords are as for `read`."""
    source, given = to_text(text, "the model's text"), _all_params(params)
    return _model_of(run(lambda job: _core.Model.parse(job, source, given), progress=None), "model")


def _model_of(core: _core.Model, title: str) -> Model:
    model = Model(title)
    model._core, model._issued = core, set(core.warnings())
    warn(core.warnings())
    return model


def _all_params(params: dict[str, Any]) -> list[tuple[str, Any]]:
    return [(name, _param(value, f"the param `{name}`")) for name, value in params.items()]


def _param(value: Any, role: str) -> Any:
    if isinstance(value, str):
        return to_text(value, role)
    if _is_set(value):
        return "{" + ", ".join(_member(own, role) for own in value) + "}"
    if isinstance(value, Mapping):
        grid = to_numbers(list(value.values()), role)
        return [
            list(value),
            *axes_of(grid.shape[1:], stated(grid.labels[1:])),
        ], grid.array.tobytes()
    grid = to_numbers(value, role)
    return axes_of(grid.shape, stated(grid.labels)), grid.array.tobytes()


def _is_set(value: Any) -> bool:
    if is_pandas(value, "MultiIndex"):
        return True
    is_list = isinstance(value, (list, tuple)) or is_pandas(value, "Index", "Series")
    if not (is_list or (isinstance(value, np.ndarray) and value.ndim == 1)) or len(value) == 0:
        return False
    first = next(iter(value))
    return any(isinstance(own, str) for own in (first if isinstance(first, tuple) else [first]))


def _member(label: Any, role: str) -> str:
    if isinstance(label, tuple):
        return f"({', '.join(_member(own, role) for own in label)})"
    if set(str(label)) & set('"\n\r'):
        raise ModelError(f"{role} has the label {label!r}, but none may hold a quote or a line end")
    return f'"{label}"'
