"""Irreducible infeasible subsystems, and sparse directions of unbounded descent.

The proofs of infeasibility of G x >= h are the u >= 0 with G'u = 0 and h'u = 1. The vertices of that set are the
irreducible subsystems (Gleeson and Ryan, 1990), and a linear program with uneven costs ends at a vertex.
"""

from functools import partial
from typing import Unpack

import numpy as np
import scipy.sparse as sp

from qnipm._kernels import Vector
from qnipm.core.measures import crossings, row_tolerances
from qnipm.core.run import Run, Stopped
from qnipm.core.units import units_of
from qnipm.explain.conflict import Conflict
from qnipm.explain.sides import Choice, Sides
from qnipm.ipm.rays import Prover, nearest_null_vector
from qnipm.problem import Problem
from qnipm.result import Result, Status
from qnipm.settings import Keywords, Settings, listing_settings
from qnipm.solver import checked_settings, run_for, solve_inner

MAX_REWEIGHTINGS = 8  # two or three are usual
MAX_ROWS_TRIED = 10  # as a conflict on their own; one is refused only if it misses its limit by rounding
# A weight under this share of its reduced cost is taken for zero. Each share is tried in turn.
SUPPORT_CUTOFFS = 1.0, 1e-4, 1e-8
MIN_RESOLVED_SHARE = 1e-5  # a share of the largest weight that a solve gets to a few digits
MAX_SVD_SIDES, MIN_SINGULAR_VALUE = 400, 1e-11  # sides for which a dense SVD takes milliseconds; a thousand roundings
MAX_NULL_VECTOR_SPREAD = 1e-7  # a second null vector would differ from the first by far more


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
        weights = weights[(chosen := np.flatnonzero(weights))]
        self.best = chosen
        if self._is_vertex(chosen, weights):
            return True
        G = self.sides.matrix(chosen)
        weights = 1 / units_of(Problem(0, None, G, self.sides.h[chosen]).minimization).rows
        for _ in range(MAX_REWEIGHTINGS):
            shares, reduced_costs = self._least_weight_proof(chosen, weights)
            if shares.min() > MIN_RESOLVED_SHARE:
                break
            # A weight too small to resolve in this round is plain in the next.
            found, weights = (
                self._support(chosen, weights * shares, shares, reduced_costs),
                weights * np.maximum(shares, MIN_RESOLVED_SHARE),
            )
            if found:
                chosen, weights = found
                self.best = chosen
                if self._is_vertex(*found):
                    return True
        return self._filter(chosen)

    def _terms(self, chosen: Choice, weights: Vector) -> sp.csr_array:
        """G' times the weights, with rows of unit length."""
        M = (sp.diags_array(weights) @ self.sides.matrix(chosen)).T.tocsr()
        return sp.diags_array(1 / abs(M).sum(axis=1), shape=(M.shape[0], M.shape[0])) @ M

    def _is_vertex(self, chosen: Choice, weights: Vector) -> bool:
        """Whether all proofs from these sides are multiples of this one, so that none can do with fewer."""
        M = self._terms(chosen, weights)
        if M.shape[1] > M.shape[0] + 1:
            return False
        if 1 < len(chosen) <= MAX_SVD_SIDES:  # the projection squares the condition number, and this does not
            return bool(np.linalg.svd(M.toarray(), compute_uv=False)[len(chosen) - 2] > MIN_SINGULAR_VALUE)
        other = nearest_null_vector(M, self._rng.uniform(1, 2, len(chosen)), self._run)
        return bool(np.ptp(other) < MAX_NULL_VECTOR_SPREAD)

    def _least_weight_proof(self, chosen: Choice, weights: Vector) -> tuple[Vector, Vector]:
        """The proof with about the least sum of its weights over these: those shares, and their reduced costs."""
        G, h = self.sides.matrix(chosen), self.sides.h[chosen]
        demand = np.append(np.zeros(G.shape[1]), np.abs(h * weights).max())
        A = sp.vstack([G.T, h[None, :]]) @ sp.diags_array(weights)
        result = self._solve(Problem(self._rng.uniform(1, 2, len(h)), None, A, demand, demand, 0), verbose=False)
        return result.x / (result.x.max() or 1), np.abs(result.z)

    def _support(self, chosen: Choice, weights: Vector, shares: Vector, costs: Vector) -> tuple[Choice, Vector] | None:
        for cut in SUPPORT_CUTOFFS:
            kept = np.flatnonzero(shares > cut * np.maximum(costs, MIN_RESOLVED_SHARE**2))
            if 0 < len(kept) < len(chosen) and (found := self._proved(chosen[kept], weights[kept])):
                return found
        # The rows may be right, and need some bounds with weights too small to be seen.
        kept = np.flatnonzero((shares > np.maximum(costs, MIN_RESOLVED_SHARE**2)) | self.sides.is_bound(chosen))
        if len(kept) < len(chosen) and (result := self._test(chosen[kept])).certificate is not None:
            return chosen[kept][result.certificate > 0], result.certificate[result.certificate > 0]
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


def sparse_direction(problem: Problem, direction: Vector, settings: Settings) -> Vector:
    """A direction of unbounded descent in as few of the variables of this one as reweighting finds."""
    model, run, rng = problem.minimization, run_for(settings), np.random.default_rng(0)
    prover = Prover(model, units_of(model), False, run, settings.tol)
    lower, upper = (np.where(np.isfinite(side), 0, side) for side in (problem.row_lower, problem.row_upper))
    flat = np.zeros(len(direction))
    for _ in range(MAX_REWEIGHTINGS):
        used = np.flatnonzero(direction)
        A = sp.vstack([problem.A, problem.Q, model.c[None, :]], format="csc")[:, used] @ sp.diags_array(direction[used])
        low, high = (np.r_[side, flat, model.c @ direction] for side in (lower, upper))
        try:
            result = solve_inner(
                Problem(rng.uniform(1, 2, len(used)), None, A, low, high, 0), settings, run, verbose=False
            )
        except (Stopped, KeyboardInterrupt):
            break
        trial = flat.copy()
        trial[used] = direction[used] * np.where(result.x > np.abs(result.z), result.x, 0)
        if np.count_nonzero(trial) == len(used) or (proof := prover.proof(trial)) is None:
            break
        direction = proof
    return direction
