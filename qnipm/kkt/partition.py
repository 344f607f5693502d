"""Which columns to eliminate before factorizing: the normal equations, the augmented system, or a mix."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from qnipm._kernels import Indices
from qnipm._kernels.core.space import Space
from qnipm._kernels.core.sparse import Sparse
from qnipm._kernels.factor.graph import Graph, Tree
from qnipm._kernels.kkt.reduced import Reduction, column_costs
from qnipm.core.model import UNSHARED
from qnipm.core.operators import Matrix
from qnipm.core.run import SETUP_COST, Run
from qnipm.factor import ordering
from qnipm.factor.costs import PRODUCT_COST, tree_cost
from qnipm.kkt.separator import Separator

COUPLED = np.iinfo(np.intc).max  # the cost of a column that Q ties to another
# A few columns with this share of the rows are a least-squares fit, which loses digits if they go first.
FULL_COLUMN_SHARE = 0.8
NEVER_DENSE = 24  # entries up to which a column is always eliminated: it fills at most 300
# Another analysis costs about this much for each entry of A and Q, spread over the iterations that could repay it.
SECOND_ANALYSIS_COST = 2000
AUGMENTED_MARGIN = 0.7  # an indefinite system needs more refinement, so it must be this much cheaper
SEPARATOR_MARGIN = 0.9  # it rounds like a definite system, so it need only repay its probe
# With this many products for each entry of a large, tall A, the graph of the normal equations is the slower to order.
CROWDED_PRODUCTS, CROWDED_FROM = 3, 20_000
KEPT_FILL_SHARE, ASSEMBLY_SHARE = 0.1, 0.04


@dataclass(slots=True, eq=False, repr=False)
class Plan:
    """A choice of the columns to eliminate, with the elimination tree of the system that is left."""

    reduction: Reduction
    tree: Tree
    separated: bool = False  # its kept columns are a separator, before which no pivot is small by structure
    dissection_tried: bool = False

    @property
    def system(self) -> str:
        kept = self.reduction.kept_count
        return f"the augmented system with {kept:,} columns" if kept else "the normal equations"

    @property
    def description(self) -> str:
        return f"{self.system}: the factor has {self.tree.entries:,.0f} entries and takes {self.tree.flops:.1e} flops"

    @property
    def cost(self) -> float:
        return tree_cost(self.tree) + PRODUCT_COST * self.reduction.products


def is_diagonal(Q: Matrix) -> bool:
    return isinstance(Q, Sparse) and not (Q.nnz and (column_costs(Q, Q) == COUPLED).any())


def dense_columns(costs: Indices, rows: int) -> NDArray[np.bool_]:
    """The columns that are cheaper to keep than to eliminate.

    Eliminating the longest remaining column fills a triangle of its length. Keeping one adds a
    row to the factor, which is partly filled.
    """
    if costs.max(initial=0) <= NEVER_DENSE:
        return np.zeros(len(costs), dtype=bool)
    long = np.sort(costs[(costs > NEVER_DENSE) & (costs != COUPLED)])[::-1].astype(float)
    if not len(long):
        return costs >= COUPLED
    kept = np.arange(len(long) + 1)
    remaining = np.append(long, NEVER_DENSE)
    squares = np.append(np.cumsum(long[::-1] ** 2)[::-1], 0)
    filled = np.minimum(squares, rows**2) / 2
    estimate = filled + kept * rows * KEPT_FILL_SHARE + squares * ASSEMBLY_SHARE
    return costs > int(remaining[np.argmin(estimate)])


def shared_nodes(reduction: Reduction) -> NDArray[np.bool_]:
    nodes, space = np.zeros(reduction.size, dtype=bool), reduction.space
    nodes[: space.shared_columns] = nodes[reduction.kept_count : reduction.kept_count + space.shared_rows] = True
    return nodes


def _separated(A: Sparse, Q: Sparse, separator: Separator, normal: Plan, to_beat: float, run: Run) -> Plan:
    """The plan that keeps the separator, if that is clearly cheaper than the normal equations and than `to_beat`."""
    reduction = Reduction(A, Q, separator.columns, normal.reduction.space)
    plan = Plan(reduction, separator.tree(reduction), True)
    if plan.cost < min(SEPARATOR_MARGIN * normal.cost, to_beat) and reduction.kept_count:
        plan.tree = separator.stable_tree(reduction, plan.tree, run)
        return min(normal, plan, key=lambda one: one.cost)
    return normal


def _products(costs: Indices, keep: NDArray[np.bool_]) -> float:
    lengths = costs[~keep].astype(float)
    return float((lengths * (lengths + 1)).sum() / 2)


def _is_tree_of(tree: Tree, lower: Sparse) -> bool:
    """Whether the tree is for this matrix's graph. An elastic LP has its model's, as new columns fill nothing."""
    if tree.graph.size != lower.rows:
        return False
    graph = Graph(lower)
    return np.array_equal(graph.indptr, tree.graph.indptr) and np.array_equal(graph.indices, tree.graph.indices)


def _analyse(
    A: Sparse, Q: Sparse, costs: Indices, space: Space, run: Run, keep: NDArray[np.bool_], limit: float = math.inf,
    mean: bool = True,
) -> Plan | None:  # fmt: skip
    """The plan that keeps these columns, ordered greedily; None if it would cost more than `limit`."""
    run.poll()
    if limit < math.inf and (limit := limit - PRODUCT_COST * _products(costs, keep)) < 0:
        return None
    reduction = Reduction(A, Q, keep, space)
    lower = ordering.isolated(reduction.lower, shared_nodes(reduction))[0] if _border(space) else reduction.lower
    if run.first_tree is not None and not _border(space) and _is_tree_of(run.first_tree, lower):
        return Plan(reduction, run.first_tree, dissection_tried=True)
    tree = ordering.affordable_tree(lower, run, limit, mean)
    return Plan(reduction, tree) if tree else None


def _long_columns(A: Sparse, Q: Sparse, costs: Indices) -> NDArray[np.bool_]:
    """Mask of the columns that the normal equations keep. If one is kept for its length, so are all linking ones."""
    kept = dense_columns(costs, A.rows)
    if (kept & (costs != COUPLED)).any():
        kept |= ordering.linking_nodes(np.diff(A.indptr))
    if Q.nnz and np.count_nonzero(full := costs > max(FULL_COLUMN_SHARE * A.rows, 4)) < A.rows:
        kept |= full
    return kept


def _dissected(plan: Plan, run: Run) -> Plan:
    """The plan, with nested dissection tried unless its order is final."""
    if not (plan.separated or plan.dissection_tried):
        plan.tree, plan.dissection_tried = ordering.improved(plan.tree, run), True
    return plan


def _cheapest(A: Sparse, Q: Sparse, costs: Indices, system: str, run: Run, space: Space) -> Plan:
    """The cheaper of the normal equations, with their long columns kept, and the augmented system.

    The one with the smaller graph is analysed first. The other is analysed only if that can be repaid, and only as far
    as it can still win.
    """
    analyse, size = partial(_analyse, A, Q, costs, space, run), A.nnz + Q.nnz
    every = costs > 1  # a column with one entry fills nothing, so even the augmented system does without it
    few = every if system == "augmented" else _long_columns(A, Q, costs)
    has_choice = system == "auto" and np.count_nonzero(every) > np.count_nonzero(few)
    is_large_and_tall = A.rows > A.columns / 2 and size > CROWDED_FROM
    if has_choice and is_large_and_tall and _products(costs, few) > CROWDED_PRODUCTS * size:
        augmented = analyse(every, mean=False)
        assert augmented is not None
        if (normal := analyse(few, augmented.cost / AUGMENTED_MARGIN)) is None:
            return augmented
    else:
        normal = analyse(few)
        assert normal is not None
        if (few & (costs != COUPLED)).any():  # around linking columns, a greedy order can cost ten times too much
            normal = _dissected(normal, run)
        if not has_choice or normal.cost <= SECOND_ANALYSIS_COST * size:
            return normal
        if (augmented := analyse(every, SEPARATOR_MARGIN * normal.cost, mean=False)) is None:
            return normal
    may_separate = not (normal.reduction.kept_count or space.spread or _border(space))
    if may_separate and augmented.cost < SEPARATOR_MARGIN * normal.cost:
        normal = _separated(A, Q, Separator(augmented.tree, every), normal, augmented.cost / AUGMENTED_MARGIN, run)
    return augmented if augmented.cost < AUGMENTED_MARGIN * normal.cost else normal


def _border(space: Space) -> int:
    return space.shared_columns + space.shared_rows


def choose_plan(A: Sparse, Q: Sparse, system: str, run: Run, space: Space = UNSHARED) -> Plan:
    """The cheapest plan that `system` allows. Nodes that the space shares come last, as the border of the tree."""
    costs = column_costs(A, Q)
    costs[: space.shared_columns] = COUPLED
    run.announce("ordering by minimum fill", SETUP_COST * (A.nnz + Q.nnz))
    plan = _dissected(_cheapest(A, Q, costs, system, run, space), run)
    if _border(space):
        graph, order = Graph(plan.reduction.lower), plan.tree.permutation()
        touched = shared_nodes(plan.reduction) & (np.diff(graph.indptr) > 0)
        order = np.append(order[~touched[order]], np.flatnonzero(touched)).astype(np.intc)
        plan.tree = Tree(graph, order, int(np.count_nonzero(touched)))
    elif run.first_tree is None and not plan.separated:
        run.first_tree = plan.tree
    return plan
