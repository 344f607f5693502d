"""The costs of the KKT solvers, by the rates of `factor/costs.py`."""

from qnipm._kernels.core.sparse import Sparse
from qnipm._kernels.factor.ldl import has_avx512
from qnipm.core.operators import Matrix
from qnipm.factor.costs import PRODUCT_COST, READ_COST, SOLVES_PER_ITERATION, WRITE_COST
from qnipm.kkt.base import Cost
from qnipm.kkt.partition import Plan

# Added to READ_COST for each entry beyond the cache. AVX-512 speeds up a matrix product, but not memory.
UNCACHED_COST, CACHED_ENTRIES = 25 if has_avx512() else 10, 2e6
SPARSE_COST = 25  # of an entry of A or Q in a solve
VECTOR_COST = 200  # of a row or column in a solve, with the corrector around it
# For the log alone, from capacity expansion models on an EPYC core. The bytes are beside the factor's.
FLOPS_PER_SECOND, PEAK_BYTES_PER_UNKNOWN, PEAK_BYTES_PER_ENTRY = 1.4e10, 500, 110
STEP_ENTRY_COST, STEP_ROW_COST = 50, 100  # of a step of conjugate gradients, for an entry and for a row or column


def predicted_cost(A: Sparse, Q: Sparse, plan: Plan) -> Cost:
    tree, reduction = plan.tree, plan.reduction
    reading = READ_COST * tree.entries + UNCACHED_COST * max(tree.entries - CACHED_ENTRIES, 0)
    return Cost(
        tree.flops + WRITE_COST * tree.entries + PRODUCT_COST * reduction.products + VECTOR_COST * reduction.size,
        reading + SPARSE_COST * (A.nnz + Q.nnz) + VECTOR_COST * (A.rows + A.columns + 1),
    )


def dense_cost(A: Sparse, Q: Sparse, flops: float, entries: float) -> Cost:
    """A solve counts double, against a factorization in single precision."""
    solve = READ_COST * (entries + A.nnz + Q.nnz) + VECTOR_COST * (A.rows + A.columns)
    return Cost(flops + WRITE_COST * entries, 2 * solve)


def iteration_cost(cost: Cost) -> float:
    return cost.factor + SOLVES_PER_ITERATION * cost.solve


def outlook(A: Sparse, Q: Sparse, plan: Plan, threads: int) -> str:
    """For the log: the memory that a solve will take and the time of an iteration, if that is long enough to matter."""
    seconds = iteration_cost(predicted_cost(A, Q, plan)) / (FLOPS_PER_SECOND * threads**0.7)
    size = (
        8 * plan.tree.entries + PEAK_BYTES_PER_UNKNOWN * (A.rows + A.columns) + PEAK_BYTES_PER_ENTRY * (A.nnz + Q.nnz)
    )
    return (
        f"; expect about {size / 1e9:.2g} GB, and {float(f'{seconds:.1g}'):g} s for each iteration"
        if seconds > 0.05
        else ""
    )


def step_cost(A: Matrix, Q: Matrix) -> float:
    return STEP_ENTRY_COST * (A.nnz + Q.nnz) + STEP_ROW_COST * (A.rows + A.columns + 1)
