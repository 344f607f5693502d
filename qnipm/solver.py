"""`solve`, `Solver` and `solve_many`: from problems and settings to results."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qnipm import editing
from qnipm.core import arrays, pickles
from qnipm.core.labels import aligned
from qnipm.core.operators import Matrix, equal
from qnipm.core.run import Run
from qnipm.factor import cholmod
from qnipm.ipm.monitor import Monitor
from qnipm.pipeline.report import report
from qnipm.pipeline.stages import run_stages
from qnipm.pipeline.values import Reusable, Task
from qnipm.pipeline.warm import Warm, multiplier_size
from qnipm.prepare.convexity import Convexity, require_convex
from qnipm.problem import Problem
from qnipm.result import Result, Status
from qnipm.settings import Keywords, Settings, listing_settings, read_settings

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from qnipm.ipm.smooth import Smooth

NOTHING_KEPT = Reusable()


def checked_settings(keywords: Mapping[str, Any]) -> Settings:
    """The `Settings` for keyword arguments. It also refuses a linear solver that is not installed."""
    settings = read_settings(keywords)
    if settings.linear_solver == "cholmod" and not cholmod.is_installed():
        raise ValueError("linear_solver='cholmod' needs scikit-sparse: install the extra qnipm[suitesparse]")
    return settings


def require_problem(problem: Any) -> None:
    if not isinstance(problem, Problem):
        raise TypeError(f"problem must be a qnipm.Problem, not {type(problem).__name__}; qnipm.read loads a file")


def task_for(problem: Problem, settings: Settings, run: Run, start: Warm | None = None) -> Task:
    """Build the first `Task` of a solve, and restart the time limit."""
    run.restart(settings.time_limit)
    model, maximize = problem.minimization, problem.maximize
    return Task(model, settings, run, Monitor(settings, run, maximize, model.offset), start)


def solve_once(problem: Problem, settings: Settings, smooth: Smooth | None = None, ctrl_c: bool = False) -> Result:
    """Solve, keeping nothing for later. With `ctrl_c`, that key returns the best point so far."""
    task = task_for(problem, settings, Run(threads=settings.threads, ctrl_c=ctrl_c))
    return report(problem, task, run_stages(task._replace(smooth=smooth) if smooth else task, NOTHING_KEPT)[0])


class _State(NamedTuple):
    """What the calls of a `Solver` change. Each does so in one step, so an interrupt leaves no change half made."""

    problem: Problem
    reusable: Reusable = NOTHING_KEPT
    additions: editing.Additions | None = None  # that the problem does not have yet

    def edited(self, problem: Problem, origins: editing.Origins) -> _State:
        """With a problem that has other rows or columns, and with what the last optimum says about them."""
        point = self.reusable.point
        return _State(problem, Reusable(point=point and point.moved(problem.minimization, *origins)))


@listing_settings
class Solver:
    """Solves a problem again and again as its data changes, reusing the analysis, the factor and the solution.

    One `Solver` is for one thread at a time. It can be pickled and copied.

    Parameters
    ----------
    problem : Problem
        The problem to begin with. It is not changed.
    **settings
        The settings of `solve`.

    Raises
    ------
    TypeError, ValueError
        For a bad setting.

    Examples
    --------
    >>> solver = qnipm.Solver(qnipm.Problem([1, 2], A=[[1, 1]], row_lower=1, lower=0))
    >>> round(solver.solve().objective, 6)
    1.0
    >>> solver.update(row_lower=3)
    >>> round(solver.solve().objective, 6)
    3.0
    """

    def __init__(self, problem: Problem, **settings: Unpack[Keywords]) -> None:
        require_problem(problem)
        self._state, self._settings = _State(problem), checked_settings(settings)
        self._run, self._last_settings = Run(threads=self._settings.threads), self._settings

    def __getstate__(self) -> dict[str, Any]:
        """The problem, the settings and the last optimum. A copy makes its own analysis and factor."""
        problem, settings = self.problem, self._keywords()
        point = self._state.reusable.point and tuple(self._state.reusable.point)[:3]
        return {"format": pickles.FORMAT, "problem": problem, "settings": settings, "point": point}

    def __setstate__(self, state: dict[str, Any]) -> None:
        pickles.format_of(state)
        Solver.__init__(self, state["problem"], **state["settings"])
        if state["point"]:
            x, y, steps = state["point"]
            point = Warm(x, y, steps, multiplier_size(self.problem.minimization, x, y))
            self._state = _State(self.problem, Reusable(point=point))

    def _keywords(self) -> dict[str, Any]:
        return {name: getattr(self._settings, name) for name in Settings.__dataclass_fields__}

    @property
    def problem(self) -> Problem:
        """The problem with all changes so far."""
        if (additions := self._state.additions) is not None:
            self._state = self._state.edited(*additions.applied())
        return self._state.problem

    def _additions(self) -> editing.Additions:
        return self._state.additions or editing.Additions(self._state.problem)

    def _add(self, additions: editing.Additions, to: editing.Growing, new: editing.Addition) -> NDArray[np.intp]:
        to.added.append(new)
        self._state = _State(*self._state[:2], additions)
        return np.arange(new.first, to.count)

    def update(self, **data: Any) -> None:
        """Replace some of the data.

        Parameters
        ----------
        **data
            Any of `c`, `Q`, `A`, `row_lower`, `row_upper`, `lower`, `upper` and `offset`, in the forms that `Problem`
            takes. With `A` or `Q` the shape may change; the rows and columns that are recognized keep their names.

        Raises
        ------
        TypeError, ValueError
            For bad data or a nonconvex objective. Then nothing has changed.
        """
        old = self.problem
        new = old.with_data(data)
        is_same_shape = (new.given.A.rows, new.given.A.columns) == (old.given.A.rows, old.given.A.columns)
        state = _State(new, self._state.reusable) if is_same_shape else self._state.edited(*editing.reshaped(old, new))
        if "Q" in data and not equal(new.given.Q, old.given.Q):
            state = _State(state.problem, state.reusable._replace(convexity=self._require_convex(new.minimization.Q)))
        self._state = state

    def _require_convex(self, Q: Matrix) -> Convexity:
        return require_convex(Q, self._state.problem.maximize, Run(threads=self._settings.threads))

    def add_rows(
        self, A: Any, row_lower: Any = None, row_upper: Any = None, names: Iterable[str] | None = None
    ) -> NDArray[np.intp]:
        """Append the constraints `row_lower <= Ax <= row_upper`.

        Parameters
        ----------
        A : dense or sparse matrix
            It has a column for each variable. A vector is one row.
        row_lower, row_upper : array_like, optional
            The limits of the new rows, or one for all. None means no limit.
        names : sequence of str, optional
            Their names. Where only some rows have names, the others get `r` and their index.

        Returns
        -------
        ndarray of int
            The indices of the new rows.

        Raises
        ------
        TypeError, ValueError
            For bad data or a repeated name. Then nothing has changed.
        """
        additions = self._additions()
        rows = additions.checked_rows({"A": A, "row_lower": row_lower, "row_upper": row_upper}, names)
        return self._add(additions, additions.rows, rows)

    def add_columns(
        self, c: Any, A: Any = None, lower: Any = None, upper: Any = None, Q: Any = None,
        names: Iterable[str] | None = None,
    ) -> NDArray[np.intp]:  # fmt: skip
        """Append variables.

        Parameters
        ----------
        c : array_like
            Their costs.
        A : dense or sparse matrix, optional
            Their entries, with a row for each constraint. A vector is one column.
        lower, upper : array_like, optional
            Their bounds, or one for all. As in `Problem`, a variable is free unless it is given bounds.
        Q : dense or sparse matrix, optional
            The new columns of the grown Hessian, with a row for each old and each new variable.
        names : sequence of str, optional
            Their names. Where only some variables have names, the others get `x` and their index.

        Returns
        -------
        ndarray of int
            The indices of the new variables.

        Raises
        ------
        TypeError, ValueError
            For bad data, a repeated name or a nonconvex objective. Then nothing has changed.
        """
        additions = self._additions()
        columns = additions.checked_columns({"c": c, "A": A, "lower": lower, "upper": upper, "Q": Q}, names)
        if columns.Q:
            hessian = additions.hessian_with(columns)
            self._require_convex(arrays.negated(hessian) if self._state.problem.maximize else hessian)
        return self._add(additions, additions.columns, columns)

    def remove_rows(self, rows: Any) -> None:
        """Remove constraints. Those that stay keep their order and their names.

        Parameters
        ----------
        rows : int, str, sequence of those, or mask
            Their indices or names.

        Raises
        ------
        IndexError, KeyError, TypeError, ValueError
            If there is no such row, or a mask has the wrong length. Then nothing has changed.
        """
        problem = self.problem
        gone = editing.chosen(rows, problem.row_axis, len(problem.row_lower), "row")
        if gone.any():
            self._state = self._state.edited(*editing.without(problem, gone, np.zeros(len(problem.c), dtype=bool)))

    def remove_columns(self, columns: Any) -> None:
        """Remove variables, as if they were zero. Those that stay keep their order and their names.

        Parameters
        ----------
        columns : int, str, sequence of those, or mask
            Their indices or names.

        Raises
        ------
        IndexError, KeyError, TypeError, ValueError
            If there is no such variable, or a mask has the wrong length. Then nothing has changed.
        """
        problem = self.problem
        gone = editing.chosen(columns, problem.column_axis, len(problem.c), "variable")
        if gone.any():
            self._state = self._state.edited(
                *editing.without(problem, np.zeros(len(problem.row_lower), dtype=bool), gone)
            )

    def solve(self, start: Result | ArrayLike | None = None, **settings: Unpack[Keywords]) -> Result:
        """Solve the problem as it now stands.

        Parameters
        ----------
        start : Result or array_like, optional
            The result for a similar problem, or a guess of x. By default it starts from what the last solve left.
        **settings
            Settings for this solve alone, in place of the solver's own.

        Returns
        -------
        Result

        Raises
        ------
        TypeError, ValueError
            For a bad setting or start, or a nonconvex objective.
        """
        chosen = checked_settings(self._keywords() | settings) if settings else self._settings
        problem = self.problem
        reusable = self._state.reusable
        warm = reusable.point if start is None else _warm_from(problem, start)
        # A solve may free the factor and then raise, so the solver does not hold it meanwhile.
        self._state = _State(problem, Reusable(reusable.convexity, reusable.point))
        if chosen is not self._last_settings and not chosen.shares_analysis_with(self._last_settings):
            self._run, reusable = Run(threads=chosen.threads), self._state.reusable
        self._last_settings = chosen
        task = task_for(problem, chosen, self._run, warm)
        outcome, reusable = run_stages(task, reusable)
        self._state = _State(problem, reusable.with_optimum(task, outcome))
        return report(problem, task, outcome)


def _warm_from(problem: Problem, start: Result | ArrayLike) -> Warm | None:
    """The warm start for a result or a guess of x; None for a result that has no useful point."""
    if not isinstance(start, Result):
        x = arrays.vector(aligned(start, "start", problem.column_axis), "start", len(problem.c))
        return Warm(np.clip(x, problem.lower, problem.upper), np.zeros(len(problem.row_lower)))
    x, y = arrays.vector(start.x, "start.x", len(problem.c)), arrays.vector(start.y, "start.y", len(problem.row_lower))
    if start.status in (Status.primal_infeasible, Status.dual_infeasible, Status.numerical_error):
        return None
    return Warm(x, -y if problem.maximize else y, multiplier_size=multiplier_size(problem.minimization, x, y))


@listing_settings
def solve(problem: Problem, *, start: Result | ArrayLike | None = None, **settings: Unpack[Keywords]) -> Result:
    """Solve a linear or convex quadratic program.

    Parameters
    ----------
    problem : Problem
        The problem.
    start : Result or array_like, optional
        The result for a similar problem, or a guess of x.
    **settings
        Such as `tol`, `time_limit` and `verbose`.

    Returns
    -------
    Result
        Look at its `status` before its point: an infeasible or unbounded problem is a status.

    Raises
    ------
    TypeError, ValueError
        For a bad setting or start, or a nonconvex objective.
    MemoryError
        If the factor that the settings ask for cannot fit.

    Examples
    --------
    >>> problem = qnipm.Problem(c=[3, 5], A=[[3, 2], [0, 2]], row_upper=[18, 12], lower=0, maximize=True)
    >>> result = qnipm.solve(problem, time_limit=10)
    >>> print(result.status, result.x.round(6))
    optimal [2. 6.]
    """
    if start is None and isinstance(problem, Problem):
        return solve_once(problem, checked_settings(settings))
    return Solver(problem, **settings).solve(start)


@listing_settings
def solve_many(
    problems: Iterable[Problem], executor: Executor | None = None, **settings: Unpack[Keywords]
) -> list[Result | Exception]:
    """Solve several problems at the same time.

    Parameters
    ----------
    problems : iterable of Problem
        They may differ in any way.
    executor : concurrent.futures.Executor, optional
        Where to solve them. By default `threads` problems are solved at a time, each on one thread.
    **settings
        The settings of `solve`.

    Returns
    -------
    list of Result or Exception
        In the problems' order. Where a solve raises, the exception stands in its place.

    Raises
    ------
    TypeError, ValueError
        For a bad setting.

    Examples
    --------
    >>> problems = [qnipm.Problem([1], lower=demand) for demand in (1, 2, 3)]
    >>> [round(result.objective, 6) for result in qnipm.solve_many(problems)]
    [1.0, 2.0, 3.0]
    """
    checked_settings(settings)
    if executor is None:
        from concurrent.futures import ThreadPoolExecutor

        with ThreadPoolExecutor(Run(threads=settings.get("threads")).threads) as pool:
            settings["threads"] = 1
            return solve_many(problems, pool, **settings)
    futures = []
    try:
        for problem in problems:
            futures.append(executor.submit(solve, problem, **settings))
        return [error if isinstance(error := future.exception(), Exception) else future.result() for future in futures]
    finally:
        for future in futures:
            future.cancel()
