"""From an interior optimum to a vertex and its basis, by HiGHS's crossover.

HiGHS gets the standard form. That is in the problem's own units, and has no ranged rows, which its crossover misreads.
It is that of the whole problem: crossing over on the presolved one first saves less than the second pass costs.
"""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qnipm._kernels import Indices, Vector
from qnipm._kernels.core.sparse import Sparse
from qnipm._kernels.core.units import Units
from qnipm.core import arrays, highs
from qnipm.core.cores import in_own_thread
from qnipm.core.model import Model
from qnipm.core.point import bound_signs, guess_active
from qnipm.core.run import Run
from qnipm.ipm.verifier import Candidate, candidate
from qnipm.prepare.standard import StandardForm
from qnipm.result import Basis

# The least that HiGHS allows, on the scaled data, so that the basis is also optimal in the user's units.
CROSSOVER_TOLERANCE = 1e-10
EXACT_VERTEX_ERROR = 1e-11  # an error under which the simplex method has nothing to mend


class _Point(NamedTuple):
    """A point of a standard form, with one signed multiplier for each variable."""

    x: Vector
    y: Vector
    z: Vector


def cross_over(whole: Model, units: Units, start: Candidate, run: Run) -> tuple[Candidate, Basis] | None:
    """An optimal vertex and its basis, from any optimum; None if crossover fails."""
    (model, rows), (x, y, z, _) = _without_free_rows(whole), start
    crossover = _Crossover(
        StandardForm(model, units if model is whole else units.of_part(model, slice(None), rows)), run
    )
    return in_own_thread(partial(_best_vertex, whole, rows, crossover, (x, y[rows], z)), crossover.cancel)


def _best_vertex(
    model: Model, rows: Indices, crossover: "_Crossover", start: tuple[Vector, Vector, Vector]
) -> tuple[Candidate, Basis] | None:
    """The vertex from crossover, or from the simplex method after it if the first is inexact."""
    crossover.start(start)
    vertex = _checked(model, rows, crossover)
    if vertex is not None and vertex[0].errors.worst <= EXACT_VERTEX_ERROR:
        return vertex
    crossover.run_simplex()
    return min(filter(None, (vertex, _checked(model, rows, crossover))), key=lambda v: v[0].errors.worst, default=None)


def _without_free_rows(model: Model) -> tuple[Model, Indices]:
    """The model without its free rows, which are always basic, and the indices of the rows that stay."""
    rows = np.flatnonzero(np.isfinite(model.row_lower) | np.isfinite(model.row_upper)).astype(np.intc)
    if len(rows) == model.A.rows:
        return model, rows
    assert isinstance(model.A, Sparse)
    A = arrays.matrix(arrays.to_scipy(model.A)[rows], "A")
    return replace(model, A=A, row_lower=model.row_lower[rows], row_upper=model.row_upper[rows]), rows


def _checked(model: Model, kept: Indices, crossover: "_Crossover") -> tuple[Candidate, Basis] | None:
    if crossover.point is None:
        return None
    y, rows = np.zeros(model.A.rows), np.ones(model.A.rows, dtype=bool)
    z = np.empty(model.A.columns)
    (x, y[kept]), (columns, rows[kept]) = crossover.solution(), crossover.basic()
    model.A.multiply(x, activity := np.empty(len(y)))
    basis = Basis(
        _states(columns, x, model.lower, model.upper), _states(rows, activity, model.row_lower, model.row_upper)
    )
    x = np.select([basis.columns == "lower", basis.columns == "upper", columns], [model.lower, model.upper, x], 0.0)
    y[rows] = 0
    model.A.multiply_transposed(y, z)
    z = np.where(columns | (basis.columns == "zero"), 0, model.c - z)
    return candidate(model, x, y, z), basis


def _states(basic: NDArray[np.bool_], value: Vector, lower: Vector, upper: Vector) -> NDArray[np.str_]:
    """The status of each variable in a basis. A nonbasic one is at the nearest of its two bounds and zero."""
    from_zero = np.where((lower < 0) & (upper > 0), value, np.inf)
    nearest = np.argmin(np.abs([value - lower, upper - value, from_zero]), axis=0)
    return np.array(["lower", "upper", "zero", "basic"])[np.where(basic, 3, nearest)]


class _Crossover:
    def __init__(self, form: StandardForm, run: Run) -> None:
        self.form, self._run = form, run
        self.point: _Point | None = None
        self._stop: BaseException | None = None

    def start(self, start: tuple[Vector, Vector, Vector]) -> None:
        form = self.form
        assert isinstance(form.A, Sparse)
        face = self._on_face(start)
        c, lower, upper = highs.without_far_data(form.c, *form.bounds(), face.x, face.y)
        self._highs = highs.loaded(form.A, c, (lower, upper), (form.b, form.b), CROSSOVER_TOLERANCE)
        library = highs.library("vertex=True")
        self._highs.setCallback(self._poll, None)
        for event in ("kCallbackIpmInterrupt", "kCallbackSimplexInterrupt"):
            self._highs.startCallback(getattr(library.cb.HighsCallbackType, event))
        given = library.HighsSolution()
        given.col_value, given.row_dual = face.x.tolist(), face.y.tolist()
        given.col_dual = np.where(c == form.c, face.z, np.sign(face.z)).tolist()
        given.value_valid = given.dual_valid = True
        self._run.poll()
        self._highs.setOptionValue("time_limit", self._run.seconds_left)
        self._read(self._highs.crossover(given))

    def cancel(self) -> None:
        self._stop = KeyboardInterrupt()

    def _on_face(self, start: tuple[Vector, Vector, Vector]) -> _Point:
        """The start in the standard form, with the smaller of each slack and its multiplier set to zero."""
        form, point = self.form, self.form.point_of(*start)
        active, x, z = guess_active(point), np.clip(point.x, *form.bounds()), np.zeros(form.space.n)
        owners, signs = form.space.owners[active], bound_signs(form.space)[active]
        x[owners], z[owners] = signs * form.bound[active], signs * point.multipliers[active]
        return _Point(x, point.y, z)

    def _poll(self, kind: int, message: str, state: Any, request: Any, data: Any) -> None:
        """HiGHS calls this before each push, so it must be quick."""
        if self._stop:
            request.user_interrupt = True

    def _read(self, status: Any) -> None:
        if self._stop:
            raise self._stop
        self._run.poll()
        found = self._highs.getSolution()
        usable = status.name != "kError" and self._highs.getInfo().basis_validity
        self.point = _Point(*map(np.array, (found.col_value, found.row_dual, found.col_dual))) if usable else None

    def run_simplex(self) -> None:
        """Continue by the simplex method, from the basis if there is one."""
        self._read(self._highs.run())

    def solution(self) -> tuple[Vector, Vector]:
        assert self.point is not None
        (x, y, _), form, n = self.point, self.form, len(self.form.column_scale)
        return form.units.origin + x[:n] * form.column_scale, y * form.row_scale * form.objective_scale

    def basic(self) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """Boolean masks of the basic columns and rows."""
        basis, n = self._highs.getBasis(), len(self.form.column_scale)  # `getBasicVariables` crashes after crossover
        code = highs.library("vertex=True").HighsBasisStatus.kBasic.value
        columns, rows = (np.fromiter(map(int, part), np.int8) == code for part in (basis.col_status, basis.row_status))
        rows[self.form.slacks] |= columns[n:]
        return columns[:n], rows
