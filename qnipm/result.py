"""What a solve returns."""

from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from qnipm._kernels import Vector
from qnipm.core import pickles
from qnipm.core.labels import Axis
from qnipm.core.names import FAMILY_FROM, a_few, name_of
from qnipm.core.plot import plot_history
from qnipm.core.tables import frame, index_of, summary_html


class Status(StrEnum):
    """How a solve ended. Each member equals its name as a string.

    `optimal`, `primal_infeasible` and `dual_infeasible` (unbounded) are checked on the problem's own data. The
    others come with the best point found.

    Examples
    --------
    >>> qnipm.solve(qnipm.Problem([1], upper=0)).status == "dual_infeasible"
    True
    """

    optimal = "optimal"
    inaccurate = "inaccurate"
    primal_infeasible = "primal_infeasible"
    dual_infeasible = "dual_infeasible"
    iteration_limit = "iteration_limit"
    time_limit = "time_limit"
    interrupted = "interrupted"
    numerical_error = "numerical_error"


@dataclass(slots=True)
class Iteration:
    """The state after one step, as `Result.history` and a callback get it.

    Attributes
    ----------
    iteration : int
        Its number, from 1.
    kind : str
        "newton", "quasi-newton" or "modified-newton".
    mu : float
        The mean product of a slack and its multiplier.
    primal_objective, dual_objective : float
        In the problem's sense and units.
    primal_residual, dual_residual, gap : float
        The loop's own relative errors.
    primal_step, dual_step : float
        The step lengths.
    factorizations : int
        So far.
    seconds : float
        So far.

    Examples
    --------
    >>> problem = qnipm.Problem([-1, -1], Q=[[2, 1], [1, 2]], upper=0.25)
    >>> qnipm.solve(problem).history[0].kind
    'newton'
    """

    iteration: int
    kind: str
    mu: float
    primal_objective: float
    dual_objective: float
    primal_residual: float
    dual_residual: float
    gap: float
    primal_step: float
    dual_step: float
    factorizations: int
    seconds: float

    def __getitem__(self, name: str) -> Any:
        if name not in self.__dataclass_fields__:
            raise KeyError(name)
        return getattr(self, name)


@dataclass(frozen=True, eq=False)
class Basis:
    """The state of each variable and row at a vertex.

    Attributes
    ----------
    columns, rows : ndarray of str
        "basic", at its "lower" or "upper" bound, or free and at "zero".

    Examples
    --------
    >>> qnipm.solve(qnipm.Problem([1], lower=2), vertex=True).basis.columns.tolist()
    ['lower']
    """

    columns: NDArray[np.str_]
    rows: NDArray[np.str_]


def error_figures(primal: float, dual: float, gap: float) -> str:
    return f"primal residual {primal:.1e}, dual residual {dual:.1e}, gap {gap:.1e}"


def _by_name(names: list[str] | None, values: Vector, argument: str) -> dict[str, float]:
    if names is None:
        raise ValueError(f"the problem was given no {argument}")
    return dict(zip(names, values.tolist(), strict=True))


@dataclass(eq=False, repr=False)
class Result:
    """The verdict and the best point, for the problem as it was given. Qx + c = A'y + z at an optimum.

    Attributes
    ----------
    status : Status
        The verdict. Look at it before the point.
    message : str
        What the status means here.
    x : ndarray
        The variables.
    y, z : ndarray
        The rows' multipliers and the reduced costs: the objective's change for a unit of each active limit.
    objective : float
        Its value at x; infinite if the problem is infeasible or unbounded.
    primal_residual, dual_residual, gap : float
        The relative errors that `tol` bounds.
    iterations, factorizations, backsolves : int
        The work done.
    seconds : float
        The time taken.
    history : list of Iteration
        A record of each iteration.
    certificate : ndarray or None
        The rows' multipliers that prove infeasibility, or a direction of unbounded descent.
    row_names, column_names : list of str or None
        Those of the problem.
    polished : bool
        Whether the point lies exactly on its active set.
    basis : Basis or None
        None unless `vertex=True` found one.
    checkpoint : dict or None
        After a stop, the iterate from which `start=result` goes on. Its contents may change between releases.

    Examples
    --------
    >>> result = qnipm.solve(qnipm.Problem([2], A=[[1]], row_lower=4, row_names=["demand"], column_names=["coal"]))
    >>> round(result["coal"], 6), round(result.multipliers()["demand"], 6)
    (4.0, 2.0)
    """

    status: Status
    message: str
    x: Vector
    y: Vector
    z: Vector
    objective: float
    primal_residual: float
    dual_residual: float
    gap: float
    iterations: int
    factorizations: int
    backsolves: int
    seconds: float
    history: list[Iteration]
    certificate: Vector | None
    row_names: list[str] | None = None
    column_names: list[str] | None = None
    polished: bool = False
    basis: Basis | None = None
    checkpoint: dict[str, Any] | None = None

    if not TYPE_CHECKING:

        def __post_init__(self) -> None:
            if callable(self.history):  # a function that makes it; on a small problem that takes a fifth of the solve
                self._make_history = vars(self).pop("history")

        def __getattr__(self, name: str) -> Any:
            own = vars(self)
            if name == "history" and "_make_history" in own:
                return own.setdefault(name, self._make_history())
            if name in ("row_names", "column_names") and "_problem" in own:
                return own.setdefault(name, getattr(self._solved(), name))
            raise AttributeError(f"'Result' object has no attribute {name!r}")

    def _solved(self) -> Any:
        problem = vars(self).get("_problem")
        return problem() if callable(problem) else problem

    def _sides(self) -> dict[str, Any]:
        """Of the rows and of the columns: the labels, the values and the limits. An older pickle has no limits."""
        if (p := self._solved()) is None:
            return vars(self).get("sides") or {
                "rows": ((), np.nan, np.nan, np.nan),
                "columns": ((), None, np.nan, np.nan),
            }
        m = p.given
        m.A.multiply(np.ascontiguousarray(self.x, float), activities := np.empty(m.A.rows))
        rows = p.row_axis.stored(), activities, m.row_lower, m.row_upper
        return {"rows": rows, "columns": (p.column_axis.stored(), None, m.lower, m.upper)}

    def _table(self, kind: str, names: list[str] | None, multipliers: Vector) -> Any:
        labels, values, lower, upper = self._sides()[kind]
        index, basis = index_of(Axis(names, *labels), range(len(multipliers))), getattr(self.basis, kind, None)
        value = self.x if values is None else values
        return frame(index, value=value, lower=lower, upper=upper, multiplier=multipliers, basis=basis)

    @property
    def columns(self) -> Any:
        """A DataFrame of each variable's value, lower, upper, multiplier and any basis, by its label or name."""
        return self._table("columns", self.column_names, self.z)

    @property
    def rows(self) -> Any:
        """The same for the rows, whose values are Ax."""
        return self._table("rows", self.row_names, self.y)

    def __getstate__(self) -> dict[str, Any]:
        late = {name: getattr(self, name) for name in ("history", "row_names", "column_names")}
        own = {name: value for name, value in vars(self).items() if name[0] != "_"}
        return {"format": pickles.FORMAT, **own, **late, "sides": self._sides()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        pickles.format_of(state)
        vars(self).update({name: value for name, value in state.items() if name != "format"})

    def __getitem__(self, name: Any) -> float:
        """The value of the variable with this name or label."""
        if name_of(name) not in self._column_index:
            raise KeyError(f"there is no variable named {name!r}")
        return float(self.x[self._column_index[name_of(name)]])

    @cached_property
    def _column_index(self) -> dict[str, int]:
        return {name: j for j, name in enumerate(self.column_names or ())}

    def values(self) -> dict[str, float]:
        """x by the columns' names.

        Returns
        -------
        dict of str to float

        Raises
        ------
        ValueError
            If the problem has no `column_names`.
        """
        return _by_name(self.column_names, self.x, "column_names")

    def multipliers(self) -> dict[str, float]:
        """y by the rows' names.

        Returns
        -------
        dict of str to float

        Raises
        ------
        ValueError
            If the problem has no `row_names`.
        """
        return _by_name(self.row_names, self.y, "row_names")

    def reduced_costs(self) -> dict[str, float]:
        """z by the columns' names.

        Returns
        -------
        dict of str to float

        Raises
        ------
        ValueError
            If the problem has no `column_names`.
        """
        return _by_name(self.column_names, self.z, "column_names")

    def plot(self, axes: Any = None) -> Any:
        """Draw the residuals and the gap of each iteration, with the factorizations marked.

        Parameters
        ----------
        axes : matplotlib.axes.Axes, optional
            Where to draw; by default in a new figure.

        Returns
        -------
        matplotlib.axes.Axes

        Raises
        ------
        ImportError
            Without matplotlib.
        """
        title = f"{self.status}: {self.iterations} iterations, {self.factorizations} factorizations"
        return plot_history(self.history, title, axes)

    def __repr__(self) -> str:
        return (
            f"<Result {self.status}: objective {self.objective:.10g}, {self.iterations} iterations, "
            f"{self.factorizations} factorizations, {self.seconds:.3g} s>"
        )

    def _repr_html_(self) -> str:
        lines = {"message": self.message, "objective": f"{self.objective:.10g}"}
        lines["work"] = f"{self.iterations} iterations in {self.seconds:.3g} s"
        if self.status == Status.optimal:
            names = self.column_names or [f"x{j}" for j in range(FAMILY_FROM)]
            values = [f"{name[:40]} = {value:.6g}" for name, value in zip(names, self.x[:FAMILY_FROM], strict=False)]
            lines["values"] = a_few(values, len(self.x))
        return summary_html(f"Result: {self.status}", lines)


del Result.row_names, Result.column_names  # their defaults would hide `__getattr__`


def attach(result: Result, problem: Any) -> Result:
    """Let a result take its names and tables from this problem, or from the one that it makes, when they are read."""
    del result.row_names, result.column_names
    vars(result)["_problem"] = problem
    return result
