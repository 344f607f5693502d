"""`solve`, `Solver` and `solve_many`: from problems and settings to results."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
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
from qnipm.pipeline.outcome import STOPPED
from qnipm.pipeline.report import report
from qnipm.pipeline.resuming import state_after
from qnipm.pipeline.reusable import Reusable
from qnipm.pipeline.stages import run_stages
from qnipm.pipeline.state import Checkpoint, State, multiplier_size
from qnipm.pipeline.task import Task
from qnipm.prepare.convexity import Convexity, require_convex
from qnipm.problem import Problem
from qnipm.result import Result, Status
from qnipm.settings import Keywords, Settings, listing_settings, read_settings

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from qnipm.ipm.smooth import Smooth


def checked_settings(keywords: Mapping[str, Any]) -> Settings:
    """The `Settings` for keyword arguments. It also refuses a linear solver that is not installed."""
    settings = read_settings(keywords)
    if settings.linear_solver == "cholmod" and not cholmod.is_installed():
        raise ValueError("linear_solver='cholmod' needs scikit-sparse: install the extra qnipm[suitesparse]")
    return settings


def require_problem(problem: Any) -> None:
    if not isinstance(problem, Problem):
        raise TypeError(f"problem must be a qnipm.Problem, not {type(problem).__name__}; qnipm.read loads a file")


def run_for(settings: Settings, ctrl_c: bool = False) -> Run:
    """The budget of a call. With `ctrl_c`, that key returns the best point so far."""
    return Run(settings.time_limit, settings.threads, settings.max_iterations, ctrl_c)


def task_for(problem: Problem, settings: Settings, run: Run, start: State | None = None) -> Task:
    model = problem.minimization
    return Task(model, settings, run, Monitor(settings, run, problem.maximize, model.offset), start)


def solve_once(
    problem: Problem, settings: Settings, run: Run, start: State | None = None, smooth: Smooth | None = None
) -> Result:
    """Solve on what is left of the run's budget, keeping nothing for later."""
    task, once = task_for(problem, settings, run, start), Reusable(is_for_one_solve=True)
    return report(problem, task, run_stages(task._replace(smooth=smooth) if smooth else task, once))


def solve_inner(problem: Problem, settings: Settings, run: Run, **changes: Any) -> Result:
    """One of the solves of a search, with some settings changed. It raises `Stopped` once the budget is spent."""
    run.require_budget()
    result = solve_once(problem, replace(replace(settings, polish=False, vertex=False), **changes), run)
    if result.status in STOPPED:
        run.require_budget()
    return result


class _Held(NamedTuple):
    """What the calls of a `Solver` change. Each does so in one step, so an interrupt leaves no change half made."""

    problem: Problem
    state: State | None
    reusable: Reusable
    additions: editing.Additions | None = None  # that the problem does not have yet

    def edited(self, problem: Problem, origins: editing.Origins) -> _Held:
        """With a problem that has other rows or columns, and with what the last solve says about them."""
        return _Held(problem, self.state and self.state.moved(problem.minimization, *origins), Reusable())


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
        self._held, self._settings = _Held(problem, None, Reusable()), checked_settings(settings)
        self._run, self._last_settings = run_for(self._settings, True), self._settings

    def __getstate__(self) -> dict[str, Any]:
        """The problem, the settings and where the last solve ended. A copy makes its own analysis and factor."""
        problem, state, stored = self.problem, self._held.state, None
        if state:
            stored = state._asdict() | {
                "checkpoint": state.checkpoint and state.checkpoint.stored(problem.minimization)
            }
        return {
            "format": pickles.FORMAT,
            "problem": problem,
            "settings": self._keywords(),
            "point": None,
            "state": stored,
        }

    def __setstate__(self, stored: dict[str, Any]) -> None:
        pickles.format_of(stored)
        Solver.__init__(self, problem := stored["problem"], **stored["settings"])
        state = State(*stored["point"][:2]) if stored["point"] else None  # as 1.0.0 stored it
        if own := stored.get("state"):
            state = State(**own | {"checkpoint": Checkpoint.restored(own["checkpoint"], problem.minimization)})
        self._held = self._held._replace(state=state)

    def _keywords(self) -> dict[str, Any]:
        return {name: getattr(self._settings, name) for name in Settings.__dataclass_fields__}

    @property
    def problem(self) -> Problem:
        """The problem with all changes so far."""
        if (additions := self._held.additions) is not None:
            self._held = self._held.edited(*additions.applied())
        return self._held.problem

    def _additions(self) -> editing.Additions:
        return self._held.additions or editing.Additions(self._held.problem)

    def _add(self, additions: editing.Additions, to: editing.Growing, new: editing.Addition) -> NDArray[np.intp]:
        to.added.append(new)
        self._held = self._held._replace(additions=additions)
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
        _, state, reusable, _ = self._held
        if is_same_shape:
            held = _Held(new, state._replace(checkpoint=None) if state and state.checkpoint else state, reusable)
        else:
            held = self._held.edited(*editing.reshaped(old, new))
        if "Q" in data and not equal(new.given.Q, old.given.Q):
            held = held._replace(reusable=replace(held.reusable, convexity=self._require_convex(new.minimization.Q)))
        self._held = held

    def _require_convex(self, Q: Matrix) -> Convexity:
        return require_convex(Q, self._held.problem.maximize, Run(threads=self._settings.threads))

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
            self._require_convex(arrays.negated(hessian) if self._held.problem.maximize else hessian)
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
            self._held = self._held.edited(*editing.part_of(problem, ~gone, slice(None)))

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
            self._held = self._held.edited(*editing.part_of(problem, slice(None), ~gone))

    def solve(self, start: Result | ArrayLike | None = None, **settings: Unpack[Keywords]) -> Result:
        """Solve the problem as it now stands.

        Parameters
        ----------
        start : Result or array_like, optional
            The result of a stopped solve or for a similar problem, or a guess of x. By default it starts from
            what the last solve left.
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
        _, last, reusable, _ = self._held
        state = last if start is None else state_of(problem, start)
        # A solve may free the factor and then raise, so the solver does not hold it meanwhile.
        self._held = _Held(problem, last, Reusable(reusable.convexity))
        if chosen is not self._last_settings and not chosen.shares_analysis_with(self._last_settings):
            self._run, reusable = run_for(chosen, True), Reusable(reusable.convexity)
        self._last_settings = chosen
        self._run.restart(chosen.time_limit, chosen.max_iterations)
        outcome = run_stages(task := task_for(problem, chosen, self._run, state), reusable)
        self._held = _Held(problem, state_after(task, outcome), reusable)
        if self._run.got_ctrl_c:
            raise KeyboardInterrupt
        return report(problem, task, outcome)


def state_of(problem: Problem, start: Result | ArrayLike) -> State | None:
    """The state for a result or a guess of x; None for a result that has no useful point."""
    model, n, sign = problem.minimization, len(problem.c), -1.0 if problem.maximize else 1.0
    if not isinstance(start, Result):
        x = arrays.vector(aligned(start, "start", problem.column_axis), "start", n)
        return State(np.clip(x, problem.lower, problem.upper), np.zeros(len(problem.row_lower)))
    x, y = arrays.vector(start.x, "start.x", n), sign * arrays.vector(start.y, "start.y", len(problem.row_lower))
    if start.status == Status.optimal:
        return State(x, y, sign * arrays.vector(start.z, "start.z", n), multiplier_size(model, x, y))
    if start.status == Status.inaccurate or (start.status in STOPPED and (start.iterations or start.checkpoint)):
        return State(x, y, checkpoint=Checkpoint.restored(start.checkpoint, model))
    return None


@listing_settings
def solve(problem: Problem, *, start: Result | ArrayLike | None = None, **settings: Unpack[Keywords]) -> Result:
    """Solve a linear or convex quadratic program.

    Parameters
    ----------
    problem : Problem
        The problem.
    start : Result or array_like, optional
        The result of a stopped solve, which then goes on; or that for a similar problem; or a guess of x.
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
    require_problem(problem)
    checked = checked_settings(settings)
    return solve_once(problem, checked, run_for(checked), None if start is None else state_of(problem, start))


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
