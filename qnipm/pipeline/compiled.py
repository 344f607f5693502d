"""The first trial of a small problem: the compiled loop, which needs no presolve or scaling."""

import numpy as np

from qnipm._kernels.compiled.single import Workspace
from qnipm._kernels.compiled.sparse_system import SparseSystem
from qnipm._kernels.core.sparse import Sparse
from qnipm.core.measures import Errors
from qnipm.factor.ldl import LDLFactorization
from qnipm.factor.threads import NO_LIMIT, blas_for
from qnipm.ipm.verifier import Candidate
from qnipm.kkt.partition import choose_plan
from qnipm.pipeline.strategies import examine_drift
from qnipm.pipeline.values import Outcome, Reusable, Task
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
MAX_FAILURES = 3  # in a row, after which a series goes straight to the main loop; a new sparse system gets one try
MAX_WARM_SPARSE_STEPS = 20  # about twice the usual number


def is_plain(settings: Settings) -> bool:
    """Whether the compiled loop does all that the settings ask. It has only Newton's method."""
    is_free = settings.linear_solver == settings.system == "auto" and settings.method in ("auto", "newton")
    return is_free and not (settings.polish or settings.vertex) and settings.correctors is None


def fits_dense(n: int, m: int, max_columns: int = MAX_COLUMNS) -> bool:
    return n <= max_columns and n * n * (n + m) <= MAX_STEP_FLOPS


def is_dense(n: int, m: int, hessian_entries: int, entries: int) -> bool:
    """Whether dense algebra pays. With a diagonal Q and few rows, the main loop's normal equations are far smaller."""
    if hessian_entries <= n:
        return m > 0 and entries >= MIN_DENSITY * m * n and n <= 2 * m + 30
    return hessian_entries + entries >= MIN_DENSITY * n * (n + m)


def try_compiled(task: Task, reusable: Reusable) -> tuple[Outcome | None, Reusable]:
    """An optimum that needs no excuse for rounding; None if the problem is for the main loop."""
    if task.smooth or task.kkt or not (is_plain(task.settings) and task.model.has_entries):
        return None, reusable
    if reusable.compiled_failures >= MAX_FAILURES or task.monitor.limit_reached():
        return None, reusable
    reusable = _with_workspace(task, reusable)
    if (workspace := reusable.workspace) is None:
        return None, reusable
    found = _solve(task, workspace)
    if found is None and task.start and not isinstance(workspace.system, SparseSystem):
        found = _solve(task._replace(start=None), workspace)  # still cheaper than the main loop on dense data
    failures = 0 if found else reusable.compiled_failures + 1
    return found, reusable if failures == reusable.compiled_failures else reusable._replace(compiled_failures=failures)


def _with_workspace(task: Task, reusable: Reusable) -> Reusable:
    """The state with a workspace for the model, dense or sparse as the cheaper; with none if neither suits it."""
    A, Q, kept = task.model.A, task.model.Q, reusable.workspace
    assert isinstance(A, Sparse) and isinstance(Q, Sparse)
    sparse = kept.system if kept and isinstance(kept.system, SparseSystem) else None
    if sparse and sparse.A is A and sparse.Q is Q:
        return reusable
    n, m = A.columns, A.rows
    suits_dense = n * n * (n + m) <= TINY_STEP_FLOPS if Q.nnz else False
    if suits_dense or (n >= MIN_LP_COLUMNS and fits_dense(n, m) and is_dense(n, m, Q.nnz, A.nnz)):
        return reusable if kept and not sparse else reusable._replace(workspace=Workspace())
    is_small = n + m + A.nnz + Q.nnz <= (MAX_WARM_SIZE if task.start else MAX_COLD_SIZE)
    if not (Q.nnz and is_small) or np.count_nonzero(Q.diagonal()) < MIN_CURVED_SHARE * n:
        return reusable._replace(workspace=None) if kept else reusable
    convexity = reusable.convexity or require_convex(Q, task.monitor.maximize, task.run)
    if convexity is not Convexity.certain:
        return reusable._replace(convexity=convexity, workspace=None)
    if sparse and sparse.A.same_pattern(A) and sparse.Q.same_pattern(Q):
        sparse.load(A, Q)
        return reusable._replace(convexity=convexity)
    plan = choose_plan(A, Q, "auto", task.run)
    if plan.tree.flops > MAX_SPARSE_FLOPS:
        return reusable._replace(convexity=convexity, workspace=None, compiled_failures=MAX_FAILURES)
    sparse = SparseSystem(A, Q, plan.reduction, LDLFactorization(plan.reduction.lower, plan.tree, task.run))
    return reusable._replace(convexity=convexity, workspace=Workspace(sparse), compiled_failures=MAX_FAILURES - 1)


def _solve(task: Task, workspace: Workspace) -> Outcome | None:
    """The log and the callback get the steps afterwards, and only if they led to an optimum."""
    model, settings, run, monitor, start = task[:5]
    is_sparse = isinstance(workspace.system, SparseSystem)
    limit = min(monitor.limit, MAX_WARM_SPARSE_STEPS) if is_sparse and start else monitor.limit
    with NO_LIMIT if is_sparse else blas_for(len(model.c), len(model.row_lower), run):
        is_optimal, x, y, z, errors, records = workspace.solve(model, settings.tol, start, run, limit)
    found = Outcome(Status.optimal, Candidate(x, y, z, Errors(*errors)))
    if not is_optimal or (start and (found := examine_drift(task, found)).status != Status.optimal):
        return None
    if (steps := monitor.replay(records)) == len(records):
        return found
    counts = run.factorizations, run.backsolves
    with NO_LIMIT if is_sparse else blas_for(len(x), len(y), run):  # the callback has stopped it, so go there again
        _, x, y, z, errors, _ = workspace.solve(model, settings.tol, start, run, steps)
    run.factorizations, run.backsolves = counts
    return Outcome(Status.interrupted, Candidate(x, y, z, Errors(*errors)))
