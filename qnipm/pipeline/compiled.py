"""The first trial of a small problem: the compiled loop, which needs no presolve or scaling."""

import numpy as np

from qnipm._kernels.compiled.single import STEP_LIMIT, Workspace
from qnipm._kernels.compiled.sparse_system import SparseSystem
from qnipm._kernels.core.sparse import Sparse
from qnipm.core.measures import Errors
from qnipm.core.rounding import ROUNDING
from qnipm.core.run import Stopped
from qnipm.factor.ldl import LDLFactorization
from qnipm.factor.threads import NO_LIMIT, blas_for
from qnipm.ipm.progress import Progress
from qnipm.ipm.verifier import Candidate, candidate
from qnipm.kkt.partition import choose_plan
from qnipm.pipeline.outcome import Outcome
from qnipm.pipeline.resuming import examine_drift
from qnipm.pipeline.reusable import COMPILED_TRIES, Reusable
from qnipm.pipeline.state import Checkpoint
from qnipm.pipeline.strategies import conclude
from qnipm.pipeline.task import Task
from qnipm.pipeline.working_set import sides_to_sift
from qnipm.prepare.convexity import Convexity, require_convex
from qnipm.result import Status
from qnipm.settings import Settings

MIN_LP_COLUMNS = 5  # with fewer, presolve often finds the exact solution
MIN_DENSITY = 0.25  # of A and Q together, from which dense products beat sparse ones
MAX_COLUMNS = 600  # beyond which the main loop is the faster
MAX_STEP_FLOPS = 1e10  # since a step cannot be interrupted
TINY_STEP_FLOPS = 1e5  # up to which a dense step is no slower than a sparse one with its analysis
# A sparse QP comes here if Python would take much of the main loop's time. Its size is its rows, columns and entries.
MAX_COLD_SIZE, MAX_WARM_SIZE = 1600, 30_000  # a warm solve has no analysis to pay for, and takes few steps
MAX_SPARSE_FLOPS = 1e6  # of a factorization, from which the main loop's fewer steps and its threads win
MIN_CURVED_SHARE = 0.5  # of the variables; a QP with fewer is like an LP, and often needs presolve and scaling
COMPILED = "compiled"  # the name of this trial in a checkpoint


def is_plain(settings: Settings) -> bool:
    """Whether the compiled loop does all that the settings ask. It has only Newton's method."""
    is_bare = not (settings.polish or settings.vertex) and settings.correctors is None
    return settings.is_free and is_bare and settings.working_set is not True


def fits_dense(n: int, m: int, max_columns: int = MAX_COLUMNS) -> bool:
    return n <= max_columns and n * n * (n + m) <= MAX_STEP_FLOPS


def is_dense(n: int, m: int, hessian_entries: int, entries: int) -> bool:
    """Whether dense algebra pays. With a diagonal Q and few rows, the main loop's normal equations are far smaller."""
    if hessian_entries <= n:
        return m > 0 and entries >= MIN_DENSITY * m * n and n <= 2 * m + 30
    return hessian_entries + entries >= MIN_DENSITY * n * (n + m)


def try_compiled(task: Task, reusable: Reusable) -> Outcome | None:
    """An optimum that needs no excuse for rounding, or the point of a stop; None if it is for the main loop."""
    if task.smooth or task.kkt or not (is_plain(task.settings) and task.model.has_entries and reusable.tries_left):
        return None
    checkpoint = task.start and task.start.checkpoint
    if (checkpoint and checkpoint.trial != COMPILED) or task.settings.tol < ROUNDING or any(sides_to_sift(task)):
        return None
    try:
        task.monitor.require_budget()
    except Stopped:  # the other stages may still have a verdict that takes no step
        return None
    reusable.workspace = workspace = _workspace(task, reusable)
    if workspace is None:
        return None
    is_warm = checkpoint.is_warm if checkpoint else task.start is not None
    found = _solve(task, workspace, is_warm, checkpoint)
    if found is None and is_warm and not isinstance(workspace.system, SparseSystem):
        found = _solve(task, workspace, False, None)  # still cheaper than the main loop on dense data
    reusable.tries_left = COMPILED_TRIES if found else reusable.tries_left - 1
    return found


def _workspace(task: Task, reusable: Reusable) -> Workspace | None:
    """One for the model, dense or sparse as the cheaper; None if neither suits it."""
    A, Q, kept = task.model.A, task.model.Q, reusable.workspace
    assert isinstance(A, Sparse) and isinstance(Q, Sparse)
    sparse = kept.system if kept and isinstance(kept.system, SparseSystem) else None
    if sparse and sparse.A is A and sparse.Q is Q:
        return kept
    n, m = A.columns, A.rows
    suits_dense = n * n * (n + m) <= TINY_STEP_FLOPS if Q.nnz else False
    if suits_dense or (n >= MIN_LP_COLUMNS and fits_dense(n, m) and is_dense(n, m, Q.nnz, A.nnz)):
        return kept if kept and not sparse else Workspace()
    is_small = n + m + A.nnz + Q.nnz <= (MAX_WARM_SIZE if task.start else MAX_COLD_SIZE)
    if not (Q.nnz and is_small) or np.count_nonzero(Q.diagonal()) < MIN_CURVED_SHARE * n:
        return None
    reusable.convexity = reusable.convexity or require_convex(Q, task.monitor.maximize, task.run)
    if reusable.convexity is not Convexity.certain:
        return None
    if sparse and sparse.A.same_pattern(A) and sparse.Q.same_pattern(Q):
        sparse.load(A, Q)
        return kept
    plan = choose_plan(A, Q, "auto", task.run)
    reusable.tries_left = int(plan.tree.flops <= MAX_SPARSE_FLOPS)
    if not reusable.tries_left:
        return None
    return Workspace(SparseSystem(A, Q, plan.reduction, LDLFactorization(plan.reduction.lower, plan.tree, task.run)))


def _solve(task: Task, workspace: Workspace, is_warm: bool, checkpoint: Checkpoint | None) -> Outcome | None:
    model, settings, run, monitor, start = task[:5]
    is_sparse, left = isinstance(workspace.system, SparseSystem), run.iterations_left
    iterate, taken, before = (
        checkpoint and checkpoint.point,
        checkpoint.progress.steps if checkpoint else 0,
        monitor.iterations,
    )
    limit = min(left, (STEP_LIMIT // 2 if is_warm else STEP_LIMIT) - taken)
    try:
        with NO_LIMIT if is_sparse else blas_for(len(model.c), len(model.row_lower), run):
            is_optimal = workspace.solve(model, settings.tol, start if is_warm else None, iterate, run, monitor, limit)
        if is_optimal:
            x, y, z, errors = workspace.point()
            found = Outcome(Status.optimal, Candidate(x, y, z, Errors(*errors)))
            if not is_warm or (found := examine_drift(task, found)).status == Status.optimal:
                return found
        monitor.require_budget()
    except run.stops as stop:
        status, progress = Status(run.status_of(stop)), Progress(steps=taken + monitor.iterations - before)
        if (iterate := workspace.iterate()) is None:
            return conclude(task, Outcome(status))
        best = candidate(model, *workspace.point()[:3])
        return conclude(task, Outcome(status, best, checkpoint=Checkpoint(COMPILED, is_warm, 0, iterate, progress)))
    return None
