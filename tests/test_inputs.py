"""The data and settings that people really pass."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from helpers import INF, assert_solved
from numpy.testing import assert_array_equal

import qnipm

CLEAN = {
    "c": np.array([1.0, 0, 1]),
    "Q": np.array([[1.0, 1, 0], [1, 1, 0], [0, 0, 1]]),
    "A": np.array([[1.0, 1, 0], [0, 1, 1]]),
    "row_lower": np.array([1.0, 1]),
    "lower": np.zeros(3),
    "upper": np.ones(3),
}
SPARSE_CLASSES = [
    getattr(sp, f"{kind}_{flavour}")
    for kind in ("csc", "csr", "coo", "lil", "dok", "dia", "bsr")
    for flavour in ("array", "matrix")
]


def read_only(a):
    a = a.copy()
    a.flags.writeable = False
    return a


def wide_indices(a):
    M = sp.csc_array(a)
    M.indices, M.indptr = M.indices.astype(np.int64), M.indptr.astype(np.int64)
    return M


def unsorted(a):
    M = sp.csc_array(a[::-1])
    return sp.csc_array((M.data, len(a) - 1 - M.indices, M.indptr), shape=a.shape)


def untidy(a):
    """Every entry stored, backwards, each beside two duplicates that cancel."""
    rows, columns = a.shape
    data = np.stack([np.full(a.size, 5.0), a[::-1].T.ravel(), np.full(a.size, -5.0)], axis=1).ravel()
    indices = np.tile(np.repeat(np.arange(rows)[::-1], 3), columns)
    return sp.csc_array((data, indices, 3 * rows * np.arange(columns + 1)), shape=a.shape)


def for_matrices(convert):
    return lambda a: convert(a) if a.ndim == 2 else a


DISGUISES = {
    **{kind: lambda a, kind=kind: a.astype(kind) for kind in ("int8", "uint8", "bool", "float32", ">f8", "object")},
    **{kind.__name__: for_matrices(kind) for kind in SPARSE_CLASSES},
    "lists": np.ndarray.tolist,
    "pandas": lambda a: pd.DataFrame(a) if a.ndim == 2 else pd.Series(a),
    "fortran": np.asfortranarray,
    "strided": lambda a: np.repeat(a, 2, axis=-1)[..., ::2],
    "read-only": read_only,
    "column vectors": lambda a: a.reshape(len(a), -1),
    "sparse int8 vectors too": lambda a: sp.csr_array(a.reshape(len(a), -1).astype("int8")),
    "int64 indices": for_matrices(wide_indices),
    "unsorted": for_matrices(unsorted),
    "untidy": for_matrices(untidy),
}


@pytest.mark.parametrize("name", DISGUISES)
def test_any_container_gives_the_same_answer_and_stays_unchanged(name):
    data = {key: DISGUISES[name](value) for key, value in CLEAN.items()}
    before = pickle.dumps(data)
    result = qnipm.solve(qnipm.Problem(**data))
    assert_array_equal(result.x, qnipm.solve(qnipm.Problem(**CLEAN)).x)
    assert pickle.dumps(data) == before


def test_problem_keeps_its_own_copy_which_cannot_be_changed():
    data = copy.deepcopy(CLEAN)
    problem = qnipm.Problem(**data)
    data["c"][:] = data["A"][:] = 9
    assert_array_equal(problem.c, CLEAN["c"])
    assert_array_equal(problem.A.toarray(), CLEAN["A"])
    for array in (problem.c, problem.lower, problem.A.data):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = np.nan


def test_bounds_may_be_missing_scalar_or_huge():
    problem = qnipm.Problem([1, 2, 3], lower=[None, -1e19, -9e18], upper=1e30)
    assert_array_equal([problem.lower, problem.upper], [[-INF, -INF, -9e18], [INF] * 3])


def spoiled(name, index, value):
    array = {**CLEAN, "row_upper": np.full(2, 9.0)}[name].astype(type(value))
    array[index] = value
    return {name: array}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        *[
            (spoiled(name, 1, np.nan), rf"^{name}\[1\] is NaN")
            for name in ("c", "lower", "upper", "row_lower", "row_upper")
        ],
        *[(spoiled(name, (1, 2), np.nan), rf"^{name}\[1, 2\] is NaN") for name in "AQ"],
        *[(spoiled(name, (1, 2), -INF), rf"^{name}\[1, 2\] is infinite") for name in "AQ"],
        ({"A": sp.csr_array(spoiled("A", (1, 0), np.nan)["A"])}, r"A\[1, 0\] is NaN"),
        (spoiled("c", 2, INF), r"c\[2\] is infinite"),
        (spoiled("c", 2, 1j), r"complex, as in c\[2\]"),
        ({"A": sp.csr_array(1j * CLEAN["A"])}, "A must be real"),
        ({"offset": np.nan}, "offset is NaN"),
        ({"c": ["a", "b", "c"]}, "c must hold numbers"),
        ({"c": np.ones((3, 3))}, "c must be a vector"),
        ({"c": np.ma.array([1, 2, 3], mask=[0, 1, 0])}, "c has masked"),
        ({"A": np.ones((2, 4))}, r"A has shape \(2, 4\), but c has 3"),
        ({"A": [[1, 2, 3], [1]]}, "A is not a rectangular"),
        ({"A": None}, "A is None"),
        ({"Q": np.eye(2)}, r"Q has shape \(2, 2\)"),
        ({"lower": [0, 0]}, "lower must have 3 entries"),
        ({"maximize": "yes"}, "maximize must be"),
        ({"row_names": ["a"]}, "row_names must have 2"),
        ({"column_names": ["a", "b", "a"]}, r"column_names\[2\] repeats"),
    ],
)
def test_bad_data_is_named(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        qnipm.Problem(**{**CLEAN, **change})


def test_a_corrupt_sparse_matrix_is_refused():
    A = sp.csc_array(CLEAN["A"])
    A.indices[0] = 99
    with pytest.raises(ValueError, match="A is not a valid sparse matrix"):
        qnipm.Problem(CLEAN["c"], A=A)


def test_a_triangle_is_refused_but_rounding_is_not():
    with pytest.raises(ValueError, match=r"not symmetric: Q\[0, 1\] is 1 but Q\[1, 0\] is 0.*mirror"):
        qnipm.Problem([0, 0], [[2, 1], [0, 2]])
    problem = qnipm.Problem([-3, -3], [[2, 1 + 1e-15], [1, 2]])
    assert_solved(problem, qnipm.solve(problem), -3)


@pytest.mark.parametrize(
    ("Q", "maximize"),
    [([[1, 2], [2, 1]], False), ([[0, 1], [1, 0]], False), ([[1, 0], [0, -1e-3]], False), (np.eye(2), True)],
)
def test_a_nonconvex_objective_is_refused(Q, maximize):
    with pytest.raises(ValueError, match="not convex"):
        qnipm.solve(qnipm.Problem([0, 0], Q, lower=0, upper=1, maximize=maximize))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"max_iter": 5}, "did you mean 'max_iterations'"),
        ({"tolerance": 1e-6}, "did you mean 'tol'"),
        ({"method": "quasi_newton"}, "did you mean 'quasi-newton'"),
        ({"tol": 0}, "tol must lie"),
        ({"tol": float("nan")}, "tol must lie"),
        ({"time_limit": -1}, "time_limit must be at least"),
        ({"threads": 0}, "threads must be at least 1"),
        ({"memory": 2.5}, "memory must be an integer"),
        ({"presolve": "no"}, "presolve must be True or False"),
        ({"callback": 3}, "callback must be a function"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises((ValueError, TypeError), match=message):
        qnipm.solve(qnipm.Problem(**CLEAN), **settings)


@pytest.mark.parametrize("size", [1e-300, 1e-30, 1e30, 1e300])
def test_extreme_magnitudes_give_no_crash_and_no_false_verdict(size):
    for name in ("c", "Q", "A"):
        problem = qnipm.Problem(**{**CLEAN, name: size * CLEAN[name]})
        result = qnipm.solve(problem, presolve=False)
        may_fail = size > 1e100 or (size > 1 and name == "c")  # squares overflow, or the costs leave Q no digits
        assert qnipm.check(problem, result) or (may_fail and result.status in ("inaccurate", "numerical_error"))
