"""What a split will cost, counted without MPI."""

from typing import NamedTuple

import numpy as np

from qnipm._kernels import Indices
from qnipm._kernels.core.sparse import Sparse
from qnipm.blocks.border import Border, is_summed, own_flops, touched_nodes, triangle
from qnipm.blocks.cut import SHARED
from qnipm.blocks.pieces import PartForm, split_form
from qnipm.blocks.schur import border_cost, part_cost
from qnipm.core.run import Run
from qnipm.core.team import ALONE
from qnipm.factor.costs import SOLVES_PER_ITERATION
from qnipm.kkt.costs import PEAK_BYTES_PER_ENTRY, PEAK_BYTES_PER_UNKNOWN, iteration_cost, predicted_cost
from qnipm.kkt.partition import choose_plan
from qnipm.prepare.standard import Form

BORDER_VECTORS = (
    3 * SOLVES_PER_ITERATION + 6
)  # that a rank sends or receives in an iteration: for solves, the factor and residuals
# A split is of no use if it shares more than this part of the rows, or leaves one rank this part of the entries.
MOST_SHARED, MOST_FOR_ONE = 0.25, 0.85
# A border is cheap if it takes fewer flops for each entry of a part, since a sparse part itself takes about as many.
MAX_BORDER_FLOPS_PER_ENTRY = 1000


class Part(NamedTuple):
    rows: int
    columns: int
    touched: int  # of the shared ones
    flops: float
    factor_bytes: float
    bytes: float


class Forecast(NamedTuple):
    parts: list[Part]
    shared: tuple[int, int]  # columns and rows
    border_flops: float
    border_bytes: float
    cost: float  # of an iteration: the busiest rank's, and the root's for the border
    traffic: float  # bytes that the busiest rank exchanges in an iteration


def objection(form: Form, part: Indices) -> str | None:
    """Why a split would be slower than none, as far as that shows without an analysis."""
    assert isinstance(form.A, Sparse)
    n, shared = form.space.n, np.count_nonzero(part == SHARED)
    if shared > MOST_SHARED * max(form.space.m, n / 4):
        return f"its parts would share {shared:,} of its {len(part):,} columns and rows"
    weights = np.bincount(part[:n] + 1, 1.0 + np.diff(form.A.indptr), minlength=2)[1:]
    return "one part would hold nearly all of it" if weights.max() > MOST_FOR_ONE * weights.sum() else None


def slowdown(form: Form, part: Indices, count: int, run: Run) -> str | None:
    """Why a split would be slower than none, by analysing both; None if it would not, or if its border is small."""
    assert isinstance(form.A, Sparse) and isinstance(form.Q, Sparse)
    shared = int(np.count_nonzero(part == SHARED))
    if (2 * shared / count) ** 3 / 3 <= MAX_BORDER_FLOPS_PER_ENTRY * (form.A.nnz + form.Q.nnz) / count:
        return None
    plain = iteration_cost(predicted_cost(form.A, form.Q, choose_plan(form.A, form.Q, "auto", run)))
    try:
        slower = forecast(form, part, count, run).cost > plain
    except MemoryError:
        slower = True
    return f"a border of {shared:,} columns and rows would cost more than the parts save" if slower else None


def forecast(form: Form, part: Indices, count: int, run: Run) -> Forecast:
    """The memory, flops and traffic of each part and of the border."""
    parts, costs, touched, shared = [], [], [], (0, 0)
    for part_data, _ in split_form(form, part, count):
        own, shared = PartForm(part_data, ALONE), part_data.shared
        plan = choose_plan(own.A, own.Q, "auto", run, own.space)
        touched.append(touched_nodes(plan))
        costs.append(iteration_cost(part_cost(own.A, own.Q, plan)))
        factor, unknowns = 8 * plan.tree.entries, own.A.rows + own.A.columns
        rest = PEAK_BYTES_PER_UNKNOWN * unknowns + PEAK_BYTES_PER_ENTRY * (own.A.nnz + own.Q.nnz)
        sizes = own.A.rows - shared[1], own.A.columns - shared[0], len(touched[-1])
        parts.append(Part(*sizes, own_flops(plan), factor, factor + rest))
    border = Border(sum(shared), touched, run)
    blocks = triangle(len(touched[0])) if is_summed(touched) else sum(border.sizes[1:])
    cost, traffic = max(costs) + iteration_cost(border_cost(border)), 8 * (blocks + BORDER_VECTORS * sum(shared))
    return Forecast(parts, shared, border.tree.flops, 8 * border.tree.entries, cost, traffic)
