"""The model: declaring, stating and asking."""

from __future__ import annotations

import itertools
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import _core
from ._data import to_grid, to_numbers, to_path, to_text
from ._decisions import named_values
from ._declarations import add_random, add_variables
from ._errors import ModelError, warn
from ._expression import Expression
from ._frontier import Frontier
from ._grid import Operand, Shape, common_owner
from ._jobs import run
from ._labels import Labels, axes_of, let_pandas_defer
from ._progress import Progress
from ._records import Check, Evaluation
from ._rows import Chance, Probability, Row, listed, no_row
from ._settings import Settings
from ._solution import Origin, Solution

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


class Model:
    """A stochastic program. A call that raises `ModelError` leaves it as it was.

    Any thread may solve it, and a solve sees it as it stood at the call. The `title` heads its reports.
    """

    def __init__(self, title: str = "model") -> None:
        self._core = _core.Model()
        self._title = to_text(title, "the title")
        self._variables: dict[str, tuple[Shape, Labels]] = {}
        self._constraints: dict[str, tuple[Shape, Labels]] = {}
        self._numbers = itertools.count(1)
        self._issued: set[str] = set()
        self._last_solution: Solution | None = None

    def __repr__(self) -> str:
        return f"<Model {self._title!r}>"

    def variable(
        self,
        name: str,
        shape: Any = (),
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        *,
        integer: bool = False,
        binary: bool = False,
        start: ArrayLike | None = None,
    ) -> Expression:
        """Declare variables that are chosen before the outcome is seen.

        Args:
            name: Their name in results.
            shape: A count, a pandas Index, or a tuple of up to six of those.
            lower: Lower bounds, which broadcast to the shape. By default there are none.
            upper: Upper bounds, likewise.
            integer: Whether they take whole numbers only.
            binary: Whether they are 0 or 1.
            start: Values near which the search starts.
        """
        return self._declare(
            name,
            shape,
            lower=lower,
            upper=upper,
            integer=integer,
            binary=binary,
            start=start,
            is_recourse=False,
        )

    def recourse(
        self,
        name: str,
        shape: Any = (),
        lower: ArrayLike | Expression | None = None,
        upper: ArrayLike | Expression | None = None,
        *,
        integer: bool = False,
        binary: bool = False,
    ) -> Expression:
        """Declare variables that are chosen after the outcome is seen.

        The arguments are those of `variable`, but a bound may be an expression, such as a demand.
        """
        return self._declare(
            name,
            shape,
            lower=lower,
            upper=upper,
            integer=integer,
            binary=binary,
            start=None,
            is_recourse=True,
        )

    def _declare(self, name: str, shape: Any, **kinds: Any) -> Expression:
        let_pandas_defer(Operand)
        name = to_text(name, "the name")
        grid, bounds = add_variables(self._core, name, shape, **kinds)
        self._variables[name] = grid.shape, grid.labels
        for bound, row in bounds.items():
            self.constrain(row, bound)
        return Expression(grid, name)

    def random(self, name: str, law: Any, shape: Any = None) -> Expression:
        """Declare random variables, which are independent of all that were declared before.

        Args:
            name: Their name in results.
            law: One such as `Normal` or `Empirical`, or a frozen `scipy.stats` law of a kind that we have.
            shape: As for `variable`. By default it is the law's own. A larger one repeats the law,
                and the copies are independent; a scalar law's `corr` joins them all.
        """
        let_pandas_defer(Operand)
        name = to_text(name, "the name")
        return Expression(add_random(self._core, name, law, shape), name)

    def minimize(self, cost: Expression | float) -> None:
        """Set the objective. Its random and recourse terms stand inside `E` or a risk measure."""
        if isinstance(cost, Probability):
            raise ModelError("a probability can only be maximized; list the rows that should hold")
        self._set_objective(cost, maximizes=False)

    def maximize(self, gain: Expression | Probability | float) -> None:
        """Set the objective, as `minimize` does. `P(rows)` asks for the most reliable decision."""
        if isinstance(gain, Probability):
            self._core.maximize_probability(self._own(gain._rows))
        else:
            self._set_objective(gain, maximizes=True)

    def _set_objective(self, value: Any, maximizes: bool) -> None:
        grid = to_grid(value, "the objective")
        if grid.array.size != 1:
            raise ModelError(
                f"the objective has the shape {grid.shape}, but must be a scalar; add it up with .sum()"
            )
        common_owner([grid], self._core)
        self._core.objective(grid.view(), maximizes)

    def constrain(
        self, row: Row | Chance | Iterable[Row | Chance], name: str | None = None
    ) -> None:
        """Add a row, a chance constraint, or a list of those.

        A row with a recourse variable holds in every outcome. Outside `P`, only such a row may have
        random variables. `solution.constraints[name]` gives the slacks and duals of the others.
        """
        name = f"constraint {next(self._numbers)}" if name is None else to_text(name, "the name")
        if name in self._constraints:
            raise ModelError(f"the name `{name}` is declared twice; give one of them another name")
        if isinstance(row, (Row, Chance)):
            stated = [self._stated(name, row)]
        else:
            stated = [self._stated(f"{name}[{at}]", own) for at, own in enumerate(listed(row))]
        self._core.constrain(stated)
        self._constraints[name] = (
            (row.shape, row._left.labels) if isinstance(row, Row) else ((), ())
        )

    def _stated(self, name: str, row: object) -> tuple[Any, ...]:
        if isinstance(row, Row):
            return name, axes_of(row.shape, row._left.labels), self._own([row])[0]
        if isinstance(row, Chance):
            return name, self._own(row._rows), row._level, row._is_most
        raise no_row(row)

    def _own(self, rows: list[Row]) -> list[Any]:
        common_owner((row._left for row in rows), self._core)
        return [row._for_core() for row in rows]

    def solve(
        self,
        method: str = "auto",
        *,
        tol: float | None = None,
        time_limit: float | None = None,
        seed: int = 0,
        threads: int | None = None,
        samples: int | None = None,
        value: bool = False,
        progress: Progress = None,
        max_iterations: int | None = None,
        validate: bool = False,
        confidence: float | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
        trace: bool = False,
    ) -> Solution:
        """Solve the model. Other Python threads run meanwhile.

        Ctrl-C raises KeyboardInterrupt, and leaves the best decision so far in `last_solution`.

        Args:
            method: One of the command line's, such as "sqp", "level" or "extensive".
            tol: The gap to reach, relative to the objective. The default is 1e-7, or 1e-4 with sampled
                probabilities, or 1e-3 with sampled scenarios.
            time_limit: The seconds after which the best decision so far is returned.
            seed: Chooses the random points.
            threads: How many to use, which changes no digit. The default is all cores.
            samples: For two stages, the exact number of sampled scenarios.
            value: For two stages, whether to add EV, EEV, WS, VSS and EVPI.
            progress: Whether to show a line of progress. By default it shows after a second, in a terminal
                or a notebook. Or a function, which gets each `Step`, and ends the solve if it raises.
            max_iterations: The steps after which the best decision so far is returned.
            validate: On observations, whether to estimate the reliability on new data.
            confidence: On observations, how sure it must be that each level holds on new data.
            checkpoint: For two stages, a file in which the work is saved, and from which it resumes.
            trace: Whether to keep the iterates.
        """
        settings = Settings(
            method=method,
            tol=tol,
            time_limit=time_limit,
            seed=seed,
            samples=samples,
            value=value,
            max_iterations=max_iterations,
            validate=validate,
            confidence=confidence,
            checkpoint=checkpoint,
            trace=trace,
        )

        def keep(core: _core.Solution) -> Solution:
            self._last_solution = solution = Solution(core, self._origin(), settings.seed, threads)
            return solution

        self._last_solution = None
        solution = keep(run(lambda job: self._core.solve(job, settings), threads, progress, keep))
        self._warn(solution._core.warnings())
        return solution

    @property
    def last_solution(self) -> Solution | None:
        """What the latest `solve` had found when it ended, even if Ctrl-C ended it."""
        return self._last_solution

    def frontier(
        self,
        levels: ArrayLike,
        constraint: str | None = None,
        *,
        method: str = "auto",
        tol: float | None = None,
        time_limit: float | None = None,
        seed: int = 0,
        threads: int | None = None,
        samples: int | None = None,
        value: bool = False,
        progress: Progress = None,
    ) -> Frontier:
        """Solve the model at each level of one chance constraint, or each limit of one row.

        The `constraint` needs no name if it is the only chance constraint, or else the only limit on a
        risk. The keywords are those of `solve`, and the time limit is for all levels together.
        """
        numbers = to_numbers(levels, "the list of levels").array
        if numbers.ndim > 1 or not 0 < numbers.size <= 100_000:
            raise ModelError("the levels must be a list of 1 to 100000 numbers")
        name = None if constraint is None else to_text(constraint, "the constraint's name")
        settings = Settings(
            method=method, tol=tol, time_limit=time_limit, seed=seed, samples=samples, value=value
        )
        core = run(
            lambda job: self._core.frontier(job, name, numbers.ravel().tolist(), settings),
            threads,
            progress,
        )
        self._warn(core.warnings())
        return Frontier(core, self._origin(), settings.seed, threads)

    def check(self) -> Check:
        """Say, without solving, how large the model is and which theorem makes it convex."""
        check = Check(run(self._core.check, None, None), self._constraints)
        self._warn(check.warnings)
        return check

    def evaluate(
        self,
        solution: Solution | Mapping[Any, Any],
        *,
        samples: int | None = None,
        seed: int = 0,
        time_limit: float | None = None,
        threads: int | None = None,
        progress: Progress = None,
    ) -> Evaluation:
        """Judge a decision by plain simulation, on a million outcomes or fewer for a large model.

        The decision is a solution, perhaps of a model with other data, or a dict with the values of
        each first-stage variable.
        """
        values = named_values(solution, self._variables)
        settings = Settings(samples=samples, seed=seed, time_limit=time_limit)
        described = run(lambda job: self._core.evaluate(job, values, settings), threads, progress)
        evaluation = Evaluation(described, self._constraints)
        self._warn(evaluation.warnings)
        return evaluation

    def export(
        self, path: str | os.PathLike[str], *, samples: int | None = None, seed: int = 0
    ) -> list[Path]:
        """Write a linear model for other solvers, and return the files.

        A path that ends in `.mps` gets the extensive form, and one in `.smps` the SMPS files. With
        `samples`, a sample stands for the laws.
        """
        file, settings = to_path(path), Settings(samples=samples, seed=seed)
        return list(map(Path, run(lambda job: self._core.export(job, file, settings), None, None)))

    def _origin(self) -> Origin:
        return Origin(self._core, self._title, self._variables, self._constraints)

    def _warn(self, messages: list[str]) -> None:
        """Every result repeats what the reader noticed, and that has been issued."""
        warn(own for own in messages if own not in self._issued)
