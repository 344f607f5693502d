"""Ordering, symbolic analysis and both factorizations against dense algebra."""

import platform
from functools import partial

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import random_sparse
from numpy.testing import assert_allclose, assert_array_equal

from qnipm._kernels.core.thread_pool import ThreadPool
from qnipm._kernels.factor.graph import Graph, Tree
from qnipm.core import arrays
from qnipm.core.run import Run
from qnipm.factor import cholmod, ldl, ordering
from qnipm.factor.branches import branches
from qnipm.factor.ldl import LDLFactorization
from qnipm.factor.ordering import greedy_tree
from qnipm.factor.pruned import without_dependent_rows

needs_cholmod = pytest.mark.skipif(not cholmod.is_installed(), reason="scikit-sparse is not installed")


def grid(side):
    line = sp.diags_array([-1.0, 2.1, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    return sp.kronsum(line, line)


def saddle(rows, columns, density):
    rng = np.random.default_rng(rows)
    A = random_sparse(rng, rows, columns, density)
    return np.block([[-np.diag(rng.uniform(1, 2, columns)), A.T], [A, np.diag(rng.uniform(1, 2, rows))]])


MATRICES = {
    "one": np.array([[2.0]]),
    "diagonal": np.diag([1.0, -2, 3]),
    "very sparse": saddle(60, 90, 0.02),
    "grid": grid(22).toarray(),
    "filled": saddle(350, 450, 0.03),
    "tall dense": saddle(700, 40, 1.0),
    "nearly dense leaves": saddle(300, 50, 0.7),
    "forest": sp.block_diag([grid(7), grid(12), saddle(20, 20, 0.5)]).toarray(),
}


def analysed(M):
    lower = arrays.matrix(sp.tril(sp.coo_array(M), format="csc"), "M")
    return lower, ordering.greedy_tree(lower, Run())


def solved(factorization, lower, M, rhs, single=False):
    factorization.factorize(lower.data, M.diagonal().copy(), single)
    out = np.empty(len(rhs))
    factorization.solve(rhs, out)
    return out


@pytest.mark.parametrize("name", MATRICES)
@pytest.mark.parametrize("kind", ["double", "single", "shuffled", pytest.param("cholmod", marks=needs_cholmod)])
def test_factorizations_solve_like_lapack(name, kind):
    M, rng = MATRICES[name], np.random.default_rng(0)
    (lower, tree), rhs = analysed(M), rng.standard_normal(len(M))
    if kind == "shuffled":
        tree = Tree(tree.graph, rng.permutation(len(M)).astype(np.intc))
    if kind == "cholmod":
        factorization = cholmod.CholmodFactorization(lower, tree, M.diagonal().min() > 0, Run())
    else:
        factorization = LDLFactorization(lower, tree, Run())
    for _ in range(2):
        found = solved(factorization, lower, M, rhs, kind == "single")
        assert_allclose(found, np.linalg.solve(M, rhs), atol=1e-3 if kind == "single" else 1e-9)


@pytest.mark.parametrize("name", ["grid", "filled", "nearly dense leaves"])
@pytest.mark.parametrize("single", [False, True])
@pytest.mark.parametrize("blas_from", [1, 9, 1000])
def test_tiles_and_blas_make_the_same_factor(name, single, blas_from, monkeypatch):
    monkeypatch.setattr(ldl, "Factor", partial(ldl.Factor, blas_from=blas_from))
    M = MATRICES[name]
    (lower, tree), rhs = analysed(M), np.random.default_rng(0).standard_normal(len(M))
    found = solved(LDLFactorization(lower, tree, Run()), lower, M, rhs, single)
    assert_allclose(found, np.linalg.solve(M, rhs), atol=1e-3 if single else 1e-9)


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="subnormals are flushed on x86-64 only")
def test_a_decaying_solution_ends_in_zeros_and_the_callers_arithmetic_is_unchanged():
    size, tiny = 5000, np.finfo(float).tiny
    M = sp.diags_array([-1.0, 2.1, -1.0], offsets=[-1, 0, 1], shape=(size, size), format="csc")
    (lower, tree), rhs = analysed(M), 1.0 * (np.arange(size) == size // 2)
    found = solved(LDLFactorization(lower, tree, Run()), lower, M, rhs)
    assert_allclose(M @ found, rhs, atol=1e-14)
    assert found[0] == 0 and np.abs(found[found != 0]).min() >= tiny
    assert tiny / 4 * 4 == tiny


@pytest.mark.parametrize("seed", range(10))
def test_column_counts_equal_those_of_symbolic_elimination(seed):
    M = saddle(20 + seed, 25, 0.02 * seed)
    _, tree = analysed(M)
    order = tree.permutation()
    filled = M[np.ix_(order, order)] != 0
    for j in range(len(M)):
        filled[j:, j:] |= np.outer(filled[j:, j], filled[j:, j])
    counts = np.tril(filled).sum(axis=0)
    assert (tree.entries, tree.flops) == (counts.sum(), counts @ counts)


def test_orderings_keep_the_fill_low():
    star = np.eye(2000)
    star[0] = star[:, 0] = 1
    assert analysed(star)[1].entries == 2 * 2000 - 1
    lower, tree = analysed(grid(60))
    natural = Tree(Graph(lower), np.arange(3600, dtype=np.intc))
    assert tree.flops < natural.flops / 4
    if (order := ordering.nested_dissection(tree.graph)) is not None:
        assert Tree(tree.graph, order).flops < natural.flops / 4


def test_an_empty_graph_is_not_dissected(monkeypatch):
    """METIS divides by zero on it."""
    monkeypatch.setattr(ordering, "nested_dissection", None)
    _, tree = analysed(np.zeros((0, 0)))
    assert ordering.improved(tree, Run()) is tree


def test_threads_give_the_same_bits():
    M, found = MATRICES["filled"], []
    lower, tree = analysed(M)
    for threads in (1, 2, 3):
        run = Run()
        run.threads = threads
        found.append(solved(LDLFactorization(lower, tree, run), lower, M, np.ones(len(M))))
    assert_array_equal(found[0], found[1])
    assert_array_equal(found[0], found[2])


def test_light_piece_of_a_cut_supernode_with_a_heavy_sibling():
    """A leaf hangs on the first piece of a wide supernode, and a far heavier block on its second piece."""
    heavy, wide, rng = 1700, 200, np.random.default_rng(0)
    size = 1 + heavy + wide
    M = np.zeros((size, size))
    M[1 : 1 + heavy, 1 : 1 + heavy] = M[-wide:, -wide:] = M[-wide, 0] = M[-20, heavy] = 1
    M = np.tril(M * rng.random((size, size)))
    M += M.T + size * np.eye(size)
    lower = arrays.matrix(np.tril(M), "M")
    factorization = LDLFactorization(lower, Tree(Graph(lower), np.arange(size, dtype=np.intc)), Run(time_limit=60))
    assert_allclose(M @ solved(factorization, lower, M, np.ones(size)), 1)


def test_a_zero_pivot_is_repaired():
    M = np.array([[1.0, 1, 0], [1, 1, 0], [0, 0, 2]])
    factorization = LDLFactorization(*analysed(M), Run())
    assert_allclose(M @ solved(factorization, analysed(M)[0], M, np.array([3.0, 3, 4])), [3, 3, 4])
    assert factorization.repairs == 1


def test_dependent_rows_are_left_out_and_still_satisfied():
    rng = np.random.default_rng(1)
    A = rng.standard_normal((40, 200))
    A = np.r_[A, A[:20] + A[20:]]
    M, rhs = A @ A.T + 1e-10 * np.eye(60), A @ rng.standard_normal(200)
    lower, tree = analysed(M)
    first = LDLFactorization(lower, tree, Run())
    solved(first, lower, M, rhs)
    found = solved(without_dependent_rows(first, lower, Run()), lower, M, rhs)
    assert np.count_nonzero(abs(found) < 1e-20) == 20
    assert_allclose(M @ found, rhs, atol=1e-7)


def test_an_exception_in_the_poll_ends_all_threads():
    class Stopping(Run):
        def poll(self):
            raise KeyboardInterrupt

    M = saddle(1500, 1500, 0.02)
    lower, tree = analysed(M)
    factorization = LDLFactorization(lower, tree, Stopping())
    with pytest.raises(KeyboardInterrupt):
        solved(factorization, lower, M, np.ones(3000))


@pytest.mark.parametrize("single", [False, True])
def test_solving_by_branches_and_slices_gives_the_same_bits_on_any_threads(single):
    """Blocks that hang on a dense trunk."""
    rng = np.random.default_rng(0)
    M = sp.block_diag([sp.coo_matrix(rng.random((size, size))) for size in [*rng.integers(1, 60, 150), 400]]).tolil()
    M[-400:, :-400:7] = rng.random((400, len(range(0, M.shape[0] - 400, 7))))
    K = sp.tril(M, -1, format="csc")
    K = (K + sp.diags_array(1 + (K + K.T).sum(axis=0).A1)).tocsc()
    lower, rhs, found = arrays.matrix(K, "K"), rng.standard_normal(K.shape[0]), []
    for threads in (1, 3):
        factor = LDLFactorization(lower, greedy_tree(lower, Run()), Run())
        assert len(set(branches(factor.panels).tolist())) > 5
        with ThreadPool(threads):
            factor.factorize(lower.data, K.diagonal(), single)
            factor.solve(out := rhs.copy(), out)
        found.append(out)
    assert (found[0] == found[1]).all()
    assert abs((K + sp.tril(K, -1).T) @ found[0] - rhs).max() < (1e-4 if single else 1e-12)
