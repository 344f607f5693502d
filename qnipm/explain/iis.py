"""Irreducible infeasible subsystems.

The proofs of infeasibility of G x >= h are the u >= 0 with G'u = 0 and h'u = 1. The vertices of that set are the
irreducible subsystems (Gleeson and Ryan, 1990), and the pushes of crossover lead from any proof to a vertex.
"""

from functools import partial
from typing import Unpack

import numpy as np
import scipy.sparse as sp

from qnipm._kernels import Vector
from qnipm._kernels.core.sparse import Sparse
from qnipm._kernels.vertex.markowitz import Elimination
from qnipm.core import arrays
from qnipm.core.measures import crossings, row_tolerances
from qnipm.core.run import Run, Stopped
from qnipm.core.units import units_of
from qnipm.explain.conflict import Conflict
from qnipm.explain.sides import Choice, Sides
from qnipm.ipm.rays import Prover
from qnipm.pipeline.basis import solved
from qnipm.pipeline.crossover import MIN_FIRST_PIVOT
from qnipm.pipeline.pushes import MIN_PIVOT, BasicPoint, factors_of
from qnipm.pipeline.reusable import Reusable
from qnipm.pipeline.stages import run_stages
from qnipm.pipeline.task import Strategy
from qnipm.problem import Problem
from qnipm.result import Result, Status
from qnipm.settings import Keywords, Settings, listing_settings
from qnipm.solver import checked_settings, run_for, solve_inner, task_for

MAX_REWEIGHTINGS = 8  # two or three are usual
MAX_SHRINKING_STEPS = 60  # of the LP that looks for a small conflict, which the search can do without
MAX_ROWS_TRIED = 10  # as a conflict on their own; one is refused only if it misses its limit by rounding
SUPPORT_CUTOFFS = 1e-13, 0.0, 1e-10  # shares of the largest weight, each tried as the line between weights and rounding
MIN_RESOLVED_SHARE = 1e-5  # a share of the largest weight that a solve gets to a few digits


class Feasible(ValueError):
    """Raised when a conflict is asked of a feasible problem."""


@listing_settings
def iis(problem: Problem, **settings: Unpack[Keywords]) -> Conflict:
    """Rows and bounds of an infeasible problem that conflict, and that no longer do if any one is dropped.

    At a limit or at Ctrl-C, the smallest conflict so far is returned with `irreducible=False`.

    Parameters
    ----------
    problem : Problem
        An infeasible problem.
    **settings
        The settings of `solve`. Its limits are for the whole search.

    Returns
    -------
    Conflict

    Raises
    ------
    ValueError
        If the problem is feasible.
    TimeoutError, KeyboardInterrupt
        If the search stops before it has any conflict.

    Examples
    --------
    >>> print(qnipm.iis(qnipm.Problem([1, 1], A=[[1, 1], [1, -1]], row_lower=[5, 0], upper=2)))
    These cannot all hold (drop any one, and the rest can):
      row 0: x0 + x1 >= 5
      x0 <= 2
      x1 <= 2
    """
    if not isinstance(problem, Problem):
        raise TypeError(f"problem must be a qnipm.Problem, not {type(problem).__name__}")
    if not problem.minimization.has_entries:
        raise ValueError("iis needs the entries of A, which an operator does not give")
    checked = checked_settings(settings)
    return find_conflict(problem, checked, run_for(checked))


def find_conflict(problem: Problem, settings: Settings, run: Run) -> Conflict:
    search, irreducible = _Search(problem, settings, run), False
    try:
        irreducible = search.find_trivial() or search.find_one_row() or search.shrink()
    except (Stopped, KeyboardInterrupt) as stop:
        if search.best is None:
            raise (
                stop.as_error("the problem was shown to be infeasible") if isinstance(stop, Stopped) else stop
            ) from None
    assert search.best is not None
    return Conflict(*search.sides.lines(search.best), search.sides.subsystem(search.best), irreducible)


class _Search:
    def __init__(self, problem: Problem, settings: Settings, run: Run) -> None:
        self._problem, self._run, self.sides = problem, run, Sides(problem)
        self._solve = partial(solve_inner, settings=settings, run=run)
        self.best: Choice | None = None  # the smallest conflict so far
        self._rng, self._tol = np.random.default_rng(0), settings.tol

    def find_trivial(self) -> bool:
        """Look for one side that no number meets, or two that cross. True if there is such a conflict."""
        sides, A, model = self.sides, self._problem.A, self._problem.minimization
        empty = np.append(np.bincount(A.indices, minlength=A.shape[0]) == 0, np.zeros(A.shape[1], dtype=bool))
        allowed = np.append(row_tolerances(model, self._tol), np.zeros(A.shape[1]))
        alone = np.flatnonzero(sides.h > np.where(empty, allowed, np.finfo(float).max)[sides.line])
        lines = np.flatnonzero(np.concatenate(crossings(model, self._tol)[::-1]))
        crossed = np.flatnonzero((np.diff(sides.line) == 0) & np.isin(sides.line[:-1], lines))
        if len(alone) or len(crossed):
            self.best = alone[:1] if len(alone) else crossed[0] + np.arange(2)
        return self.best is not None

    def find_one_row(self) -> bool:
        """Look for a row that the bounds of its variables keep from a limit, the shortest first. True if one is."""
        p, model = self._problem, self._problem.minimization
        plus, minus = p.A.maximum(0).tocsr(), p.A.minimum(0).tocsr()
        with np.errstate(invalid="ignore"):
            too_low = plus @ p.upper + minus @ p.lower < p.row_lower - row_tolerances(model, self._tol)
            too_high = plus @ p.lower + minus @ p.upper > p.row_upper + row_tolerances(model, self._tol)
        rows, lengths = np.flatnonzero(too_low | too_high), np.diff(plus.indptr) + np.diff(minus.indptr)
        for i in rows[np.argsort(lengths[rows], kind="stable")][:MAX_ROWS_TRIED]:
            y = np.where(np.arange(len(lengths)) == i, 1.0 if too_low[i] else -1.0, 0.0)
            if Prover(model, units_of(model), True, self._run, self._tol).proof(y) is not None:
                self.best = np.flatnonzero(self.sides.weights(y))
                return True
        return False

    def shrink(self) -> bool:
        """Find a conflict and make it smaller. True if the one that is left is known to be irreducible."""
        p = self._problem
        result = self._solve(Problem(np.zeros(len(p.c)), None, p.A, p.row_lower, p.row_upper, p.lower, p.upper))
        if result.status == Status.optimal:
            raise Feasible("the problem is feasible, so it has no conflict")
        if result.certificate is None:
            raise ValueError(f"the problem could not be shown to be infeasible; {result.message}")
        weights = self.sides.weights(result.certificate)
        self.best = chosen = np.flatnonzero(weights)
        if self._is_vertex(chosen, weights := weights[chosen]):
            return True
        found = self._least_weight_proof(chosen)
        for attempt in range(MAX_REWEIGHTINGS):
            if found:
                self.best, (chosen, weights) = found[0], found
                if self._is_vertex(chosen, weights):
                    return True
            # Small pivots keep nearly dependent rows exact, and large ones keep the pushes stable.
            shares = self._corner(chosen, weights, MIN_FIRST_PIVOT if attempt % 2 else MIN_PIVOT)
            found = self._support(chosen, weights, shares)
            weights = weights * (shares + MIN_RESOLVED_SHARE)  # one too small to resolve now is plain next time
        return self._filter(chosen)

    def _terms(self, chosen: Choice, weights: Vector) -> Sparse:
        """G' times the weights, with rows of unit length, and a row of ones."""
        M = (sp.diags_array(weights) @ self.sides.matrix(chosen)).T.tocsr()
        M = sp.diags_array(1 / abs(M).sum(axis=1), shape=(M.shape[0], M.shape[0])) @ M
        return arrays.matrix(sp.vstack([M, np.full((1, len(chosen)), 1 / len(chosen))]), "a proof's terms")

    def _is_vertex(self, chosen: Choice, weights: Vector) -> bool:
        """Whether all proofs from these sides are multiples of this one, so that none can do with fewer."""
        M = self._terms(chosen, weights)
        return M.columns <= M.rows and Elimination(M, MIN_PIVOT, self._run.poll).rank == M.columns

    def _corner(self, chosen: Choice, weights: Vector, min_pivot: float) -> Vector:
        """The shares of these weights at a vertex of the proofs, to which pushes lead without narrowing the margin."""
        M, margins, poll = self._terms(chosen, weights), self.sides.h[chosen] * weights, self._run.poll
        zeros, ones = np.zeros(M.rows), np.ones(M.columns)
        prices = np.append(zeros, -margins / np.abs(margins).sum())
        point = BasicPoint(M, np.append(zeros, -ones), np.append(zeros, np.inf * ones), prices, poll)
        point.start(factors_of(M, zeros == 0, ones == 1, min_pivot, poll))
        point.push(ones == 1)
        point.factors()
        sums, units = np.eye(1, M.rows, M.rows - 1)[0], np.ones(M.rows + M.columns)
        return solved(point, M, np.zeros(M.columns), sums, point.basis()[0], units)[0]

    def _least_weight_proof(self, chosen: Choice) -> tuple[Choice, Vector] | None:
        """A proof at the vertex with about the least sum of weights, which as a rule has few; None if a trial fails."""
        G, h = self.sides.matrix(chosen), self.sides.h[chosen]
        weights = 1 / units_of(Problem(0, None, G, h).minimization).rows
        demand = np.append(np.zeros(G.shape[1]), np.abs(h * weights).max())
        A = sp.vstack([G.T, h[None, :]]) @ sp.diags_array(weights)
        problem = Problem(self._rng.uniform(1, 2, len(h)), None, A, demand, demand, 0)
        task = task_for(problem, Settings(tol=self._tol, vertex="primal"), self._run)
        task.monitor.limit = MAX_SHRINKING_STEPS
        found = run_stages(task, Reusable(), [Strategy(is_feasible=True)])
        self._run.require_budget()
        return self._support(chosen, weights, found.solution.x) if found.solution and found.is_corner else None

    def _support(self, chosen: Choice, weights: Vector, shares: Vector) -> tuple[Choice, Vector] | None:
        """A checked proof with fewer sides, from these shares of the weights without those that are only rounding."""
        tried = len(chosen)
        for cutoff in SUPPORT_CUTOFFS:
            kept = np.flatnonzero(shares > cutoff * shares.max())
            if 0 < len(kept) != tried and (found := self._proved(chosen[kept], (weights * shares)[kept])):
                return found
            tried = len(kept)
        return None

    def _test(self, chosen: Choice) -> Result:
        G = self.sides.matrix(chosen)
        return self._solve(Problem(np.zeros(G.shape[1]), None, G, self.sides.h[chosen]), verbose=False)

    def _proved(self, chosen: Choice, weights: Vector) -> tuple[Choice, Vector] | None:
        """A checked proof near these weights, with the sides that it needs."""
        model, run = Problem(0, None, self.sides.matrix(chosen), self.sides.h[chosen]).minimization, self._run
        proof = Prover(model, units_of(model), True, run, self._tol).sharpened(weights)
        return None if proof is None else (chosen[proof > 0], proof[proof > 0])

    def _filter(self, chosen: Choice) -> bool:
        """Drop each side without which the rest still conflict, in groups while that works."""
        needed, group, is_sure = chosen[:0], len(chosen) // 2, True
        while len(open_ := np.setdiff1d(chosen, needed)):
            group = max(1, min(group, len(open_)))
            rest = np.setdiff1d(chosen, open_[:group])
            result = self._test(rest)
            if result.certificate is not None:
                self.best = chosen = rest[result.certificate > 0]
                if self._is_vertex(chosen, result.certificate[result.certificate > 0]):
                    return True
                group *= 2
            elif group == 1:
                needed, is_sure = np.append(needed, open_[0]), is_sure and result.status == Status.optimal
            else:
                group //= 2
        return is_sure
