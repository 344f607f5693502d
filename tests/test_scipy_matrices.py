"""A sparse matrix means what its `toarray()` says, at every entry point and however SciPy has left it."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import qnipm

FORMATS = ("csr", "csc", "coo", "bsr", "lil", "dok", "dia")


def scrambled(a, rng, parts=1):
    """The entries in random order, each as the sum of so many. Zeros may be stored."""
    i, j = np.nonzero(np.ones_like(a) if rng.random() < 0.5 else a)
    shares = rng.integers(-3, 4, (parts, len(i))).astype(float)
    shares[0] += a[i, j] - shares.sum(axis=0)
    order = rng.permutation(parts * len(i))
    return shares.ravel()[order], np.tile(i, parts)[order], np.tile(j, parts)[order]


def raw_rows(a, rng, parts):
    values, i, j = scrambled(a, rng, parts)
    order = np.argsort(i, kind="stable")
    return sp.csr_array((values[order], j[order], np.searchsorted(i[order], np.arange(len(a) + 1))), shape=a.shape)


def triplets(a, rng):
    values, i, j = scrambled(a, rng, 2)
    return sp.coo_array((values, (i, j)), shape=a.shape)


def as_many_entries_as_cells(a, rng):
    """The zeros' places are taken by duplicates."""
    columns = [np.where(row != 0, np.arange(len(row)), rng.integers(len(row))) for row in a]
    return sp.csr_array((a.flatten(), np.ravel(columns), a.shape[1] * np.arange(len(a) + 1)), shape=a.shape)


def reordered(a, rng):
    order = rng.permutation(a.shape[1])
    return sp.csr_array(a[:, np.argsort(order)])[:, order]


def with_stale_flags(a, rng):
    M = raw_rows(a, rng, 2)
    M.has_sorted_indices = M.has_canonical_format = True
    return M


def with_spare_room(a, rng):
    M = raw_rows(a, rng, rng.integers(1, 3))
    M.data, M.indices = np.append(M.data, 7.0), np.append(M.indices, M.indices.dtype.type(0))
    return M


WAYS = {
    "built": lambda a, rng: sp.csr_array(a),
    "product": lambda a, rng: sp.csr_array(a) @ sp.eye_array(a.shape[1], format="csr"),
    "product from the left": lambda a, rng: sp.eye_array(len(a), format="csc") @ sp.csc_array(a),
    "sum": lambda a, rng: raw_rows(a - 1, rng, 1) + raw_rows(np.ones_like(a), rng, 1),
    "stacked": lambda a, rng: sp.vstack([raw_rows(row[None], rng, 1) for row in a], format="csr"),
    "unsorted": lambda a, rng: raw_rows(a, rng, 1),
    "duplicates": lambda a, rng: raw_rows(a, rng, 2),
    "transposed": lambda a, rng: raw_rows(a.T, rng, 1).T,
    "integers": lambda a, rng: triplets(a, rng).astype(np.int16),
    **{way.__name__: way for way in (triplets, as_many_entries_as_cells, reordered, with_stale_flags, with_spare_room)},
}


def forms(a, way, rng):
    """The matrix as that way leaves it, and converted to each class if SciPy itself can do that."""
    yield WAYS[way](a, rng)
    for kind in () if way in ("with_stale_flags", "with_spare_room") else FORMATS:
        yield getattr(sp, f"{kind}_{rng.choice(['array', 'matrix'])}")(WAYS[way](a, rng))


def stored(*matrices):
    return pickle.dumps([[value for value in vars(M).values() if isinstance(value, np.ndarray)] for M in matrices])


def integers(rng, shape, is_full):
    return rng.integers(1, 9, shape) * (1.0 if is_full else rng.random(shape) < 0.6)


def data(seed, is_full):
    rng = np.random.default_rng(seed)
    m, n = rng.integers(1, 5), rng.integers(2, 6)
    half = integers(rng, (n, n), is_full)
    return rng, integers(rng, (m, n), is_full), half + half.T + 99 * np.eye(n), -integers(rng, n, True) * 100


@pytest.mark.parametrize("is_full", [True, False])
@pytest.mark.parametrize("way", WAYS)
def test_a_problem_and_a_solver_hold_what_toarray_says(way, is_full):
    for seed in range(3):
        rng, a, q, c = data(seed, is_full)
        (m, n), count = a.shape, 1 + seed % 2
        for A, Q, last in zip(*(forms(M, way, rng) for M in (a, q, q[:, -count:])), strict=True):
            assert_array_equal(A.toarray(), a)
            before = stored(A, Q)
            updated, by_rows = qnipm.Solver(qnipm.Problem(c)), qnipm.Solver(qnipm.Problem(c, q))
            updated.update(A=A, Q=Q)
            by_rows.add_rows(A)
            by_columns = qnipm.Solver(qnipm.Problem([0], A=np.zeros((m, 1))))
            by_columns.add_columns(c, A)
            by_columns.remove_columns(0)
            by_columns.update(Q=Q)
            for problem in (qnipm.Problem(c, Q, A), updated.problem, by_rows.problem, by_columns.problem):
                assert_array_equal(problem.A.toarray(), a)
                assert_array_equal(problem.Q.toarray(), q)
            grown = qnipm.Solver(qnipm.Problem(c[: n - count], q[:-count, :-count]))
            grown.add_columns(c[-count:], Q=last)
            assert_array_equal(grown.problem.Q.toarray(), q)
            assert stored(A, Q) == before


def answers(A, Q, c):
    b = np.full(A.shape[0], 7.0)
    return [
        qnipm.linprog(c, A, b, bounds=(0, 1)).x,
        qnipm.linprog(c, A_eq=A, b_eq=0 * b, bounds=(-1, 1)).x,
        qnipm.solve_qp(Q, c, A, b).x,
        qnipm.solve_qp(Q, c, A=A, b=0 * b).x,
        qnipm.solve_batch(c, Q, A, row_upper=b).x[0],
        qnipm.pdco(c, A, b, 0, 1, d2=1).x,
    ]


@pytest.mark.parametrize("is_full", [True, False])
@pytest.mark.parametrize("way", WAYS)
def test_the_functions_solve_what_toarray_says(way, is_full):
    rng, a, q, c = data(list(WAYS).index(way), is_full)
    wanted = answers(a, q, c)
    for A, Q in list(zip(forms(a, way, rng), forms(q, way, rng), strict=True))[:5]:
        assert_allclose(answers(A, Q, c), wanted, atol=1e-6)


@pytest.mark.parametrize("kind", ["bool", "int8", "uint8", "float32"])
@pytest.mark.parametrize("form", ["coo", "csr", "csc"])
def test_duplicates_add_up_in_their_own_type(kind, form):
    values, places = np.array([100, 100, 1]).astype(kind), [0, 0, 1]
    parts = (values, (places, places)) if form == "coo" else (values, places, [0, 2, 3])
    A = getattr(sp, f"{form}_array")(parts, shape=(2, 2))
    assert_array_equal(qnipm.Problem([1, 1], A=A).A.toarray(), A.toarray())


def test_a_full_cut_keeps_its_order():
    A, y = sp.csr_array([[1.0, 2, 0], [0, 3, 4]]), sp.csr_array([[1.0, 10]])
    solver = qnipm.Solver(qnipm.Problem([1, 1, 1], lower=0))
    solver.add_rows(y @ A, row_lower=80)
    assert_allclose(solver.solve().x, [0, 0, 2], atol=1e-7)
