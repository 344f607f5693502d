"""What `qnipm info` says about a problem."""

from collections.abc import Iterator

import numpy as np

from qnipm._kernels import Vector
from qnipm._kernels.core.sparse import Sparse
from qnipm.core.run import Run
from qnipm.kkt.base import Cost
from qnipm.kkt.costs import iteration_cost, predicted_cost
from qnipm.kkt.partition import choose_plan
from qnipm.pipeline.report import crossed_bounds
from qnipm.prepare.chain import Prepared
from qnipm.prepare.standard import Form
from qnipm.problem import Problem

MIN_USEFUL_SPEEDUP = 1.2  # a smaller predicted speed-up is lost to the exchanges and the split itself


def _range(*vectors: Vector) -> str:
    sizes = np.abs(np.concatenate(vectors))
    sizes = sizes[(sizes > 0) & np.isfinite(sizes)]
    return f"{sizes.min():.1e} to {sizes.max():.1e}" if len(sizes) else "none"


def _kinds(lower: Vector, upper: Vector, equal: str, both: str) -> str:
    sides = np.isfinite(lower).astype(int) + np.isfinite(upper)
    masks = {equal: lower == upper, both: (sides == 2) & (lower != upper), "one-sided": sides == 1, "free": sides == 0}
    parts = ", ".join(f"{mask.sum():,} {name}" for name, mask in masks.items() if mask.any())
    return f"{len(lower):,} ({parts})" if parts else "0"


def describe(problem: Problem, integers: int, ranks: int | None = None) -> Iterator[tuple[str, str]]:
    yield "name", problem.name or "none"
    yield "kind", f"{'maximize' if problem.maximize else 'minimize'} {'QP' if problem.Q.nnz else 'LP'}"
    yield "rows", _kinds(problem.row_lower, problem.row_upper, "equations", "ranged")
    yield "columns", _kinds(problem.lower, problem.upper, "fixed", "boxed")
    if integers:
        yield "integers", f"{integers:,}; what follows is for the relaxation, which --relax-integers solves"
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
    if ranks:
        yield from _split(prepared.form, ranks, cost)


def _split(form: Form, ranks: int, plain: Cost) -> Iterator[tuple[str, str]]:
    from qnipm.blocks.cut import find_parts
    from qnipm.blocks.forecast import forecast, objection

    assert isinstance(form.A, Sparse) and isinstance(form.Q, Sparse)
    part = find_parts(form.A, form.Q, ranks)
    if reason := "there is only one rank" if ranks == 1 else objection(form, part):
        yield "speed-up", f"1.0: more ranks will not help, as {reason}; rank 0 would solve it alone"
        return
    found = forecast(form, part, ranks, Run())
    for rank, own in enumerate(found.parts):
        size = f"{own.rows:,} rows, {own.columns:,} columns with slacks, touching {own.touched:,} of the border"
        yield (
            f"part {rank}",
            f"{size}; memory {1e-6 * own.bytes:,.1f} MB, of which factor {1e-6 * own.factor_bytes:,.1f}",
        )
    columns, rows = found.shared
    root = (
        f"{found.border_flops:.1e} flops and {1e-6 * found.border_bytes:,.1f} MB on rank 0, which also holds the model"
    )
    yield "border", f"{rows:,} rows, {columns:,} columns; {root}"
    gain = iteration_cost(plain) / found.cost
    verdict = "" if gain >= MIN_USEFUL_SPEEDUP else "; so many ranks will not help"
    yield (
        "speed-up",
        f"{gain:.1f} for an iteration, over one core, with {1e-6 * found.traffic:,.2f} MB exchanged{verdict}",
    )
