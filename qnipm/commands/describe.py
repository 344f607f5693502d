"""What `qnipm info` says about a problem."""

from collections.abc import Iterator

import numpy as np

from qnipm._kernels import Vector
from qnipm._kernels.core.sparse import Sparse
from qnipm.core.run import Run
from qnipm.kkt.costs import predicted_cost
from qnipm.kkt.partition import choose_plan
from qnipm.pipeline.report import crossed_bounds
from qnipm.prepare.chain import Prepared
from qnipm.problem import Problem


def _range(*vectors: Vector) -> str:
    sizes = np.abs(np.concatenate(vectors))
    sizes = sizes[(sizes > 0) & np.isfinite(sizes)]
    return f"{sizes.min():.1e} to {sizes.max():.1e}" if len(sizes) else "none"


def _kinds(lower: Vector, upper: Vector, equal: str, both: str) -> str:
    sides = np.isfinite(lower).astype(int) + np.isfinite(upper)
    masks = {equal: lower == upper, both: (sides == 2) & (lower != upper), "one-sided": sides == 1, "free": sides == 0}
    parts = ", ".join(f"{mask.sum():,} {name}" for name, mask in masks.items() if mask.any())
    return f"{len(lower):,} ({parts})" if parts else "0"


def describe(problem: Problem) -> Iterator[tuple[str, str]]:
    yield "name", problem.name or "none"
    yield "kind", f"{'maximize' if problem.maximize else 'minimize'} {'QP' if problem.Q.nnz else 'LP'}"
    yield "rows", _kinds(problem.row_lower, problem.row_upper, "equations", "ranged")
    yield "columns", _kinds(problem.lower, problem.upper, "fixed", "boxed")
    yield "A", f"{problem.A.nnz:,} entries, range {_range(problem.A.data)}"
    yield "Q", f"{problem.Q.nnz:,} entries, range {_range(problem.Q.data)}"
    yield "cost range", _range(problem.c)
    yield "row bound range", _range(problem.row_lower, problem.row_upper)
    yield "bound range", _range(problem.lower, problem.upper)
    if crossed := crossed_bounds(problem):
        yield "infeasible", crossed
        return
    prepared = Prepared(problem.minimization, with_presolve=True)
    yield "after presolve", f"{prepared.reduced.A.rows:,} rows, {prepared.reduced.A.columns:,} columns"
    A, Q = prepared.form.A, prepared.form.Q
    assert isinstance(A, Sparse) and isinstance(Q, Sparse)
    plan = choose_plan(A, Q, "auto", Run())
    cost, tree = predicted_cost(A, Q, plan), plan.tree
    yield "system", plan.system
    yield "factor", f"{tree.entries:,.0f} entries, {8e-6 * tree.entries:,.1f} MB"
    yield "predicted cost", f"{tree.flops:.1e} flops a factorization, as much as {cost.factor / cost.solve:.1f} solves"
