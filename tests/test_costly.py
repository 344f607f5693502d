"""The shortcuts for costly factors, on a small assignment relaxation, which calls for all of them."""

import itertools

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import assert_solved, sparse
from numpy.testing import assert_allclose, assert_array_equal

import qnipm
from qnipm._kernels.core.sparse import no_entries
from qnipm._kernels.core.thread_pool import ThreadPool
from qnipm._kernels.kkt.normal import NormalMap
from qnipm.core.run import Run
from qnipm.kkt import choice, modes
from qnipm.kkt.partition import choose_plan


def assignment_relaxation(n):
    """Adams and Johnson's: x[i, j], a product for each two of them, and sums of products that give x again."""
    cells = list(itertools.product(range(n), repeat=2))
    pairs = [(a, b) for a, b in itertools.combinations(cells, 2) if a[0] != b[0] and a[1] != b[1]]
    rows, entries = {}, []

    def add(row, column, value):
        entries.append((rows.setdefault(row, len(rows)), column, value))

    for column, cell in enumerate(cells):
        for side in (0, 1):
            add((side, cell[side]), column, 1)
            for other in set(range(n)) - {cell[side]}:
                add((cell, side, other), column, -1)
    for column, pair in enumerate(pairs, n * n):
        for (a, b), side in itertools.product((pair, pair[::-1]), (0, 1)):
            add((a, side, b[side]), column, 1)
    i, j, values = zip(*entries, strict=True)
    b = [float(len(row) == 2) for row in rows]
    c = np.random.default_rng(0).integers(0, 20, n * n + len(pairs))
    return qnipm.Problem(c, None, sp.csc_array((values, (i, j)), dtype=float), b, b, 0)


def test_a_separator_of_columns_makes_the_factor_cheaper_and_the_answer_stays():
    problem = assignment_relaxation(8)
    A = problem.minimization.A
    plan, normal = (choose_plan(A, no_entries(A.columns, A.columns), system, Run()) for system in ("auto", "normal"))
    assert plan.separated and 0 < plan.reduction.kept_count <= 64
    assert plan.tree.flops < normal.tree.flops
    assert_solved(problem, qnipm.solve(problem))


def test_dependent_rows_show_after_conjugate_gradients_and_threads_change_no_bit(monkeypatch):
    problem, found, prune = assignment_relaxation(11), [], modes.without_dependent_rows
    monkeypatch.setattr(modes, "without_dependent_rows", lambda *given: found.append(prune(*given)) or found[-1])
    monkeypatch.setattr(choice, "STAGED_FROM", 0)
    one, two = (qnipm.solve(problem, threads=threads) for threads in (1, 2))
    assert_solved(problem, one)
    assert one.history[2].factorizations <= 1 and len(found) == 2 and all(found)
    assert_array_equal(one.x, two.x)


@pytest.mark.parametrize(("parts", "threads"), [(1, 1), (4, 1), (4, 3), (60, 2)])
def test_normal_product_in_parts_equals_the_dense_one(parts, threads):
    rng = np.random.default_rng(0)
    lengths = rng.permutation([*range(9)] * 5 + [15, 24, 33, 69, 70])  # each short one has code of its own
    A = rng.permuted(rng.standard_normal((70, 50)) * (np.arange(70)[:, None] < lengths), axis=0)
    theta, shift, vectors, out = rng.random(50), rng.random(70), rng.standard_normal((200, 70)), np.empty((200, 70))
    product = NormalMap(sparse(A), theta, shift, parts)
    with ThreadPool(threads):
        for v, image in zip(vectors, out, strict=True):
            product(v, image)
    assert_allclose(out, vectors @ (A * theta @ A.T + np.diag(shift)), atol=1e-11)


def test_the_crew_goes_home_when_its_work_raises():
    with pytest.raises(ZeroDivisionError), ThreadPool(3):
        _ = 1 / 0
