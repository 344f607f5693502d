"""Made-up problems, and checks that share no code with the solver."""

import runpy
from pathlib import Path

import numpy as np
import scipy.sparse as sp

import qnipm
from qnipm.core import arrays

INF = np.inf
FIELDS = ("c", "Q", "A", "row_lower", "row_upper", "lower", "upper", "offset", "maximize")


def data_of(problem):
    return {name: getattr(problem, name) for name in FIELDS}


def changed(problem, **changes):
    return qnipm.Problem(**{**data_of(problem), **changes})


def sparse(dense):
    return arrays.matrix(np.asarray(dense, dtype=float), "matrix")


def dense(matrix):
    return arrays.to_scipy(matrix).toarray()


def random_sparse(rng, rows, columns, density):
    return rng.standard_normal((rows, columns)) * (rng.random((rows, columns)) < density)


def _bounds_around(rng, value):
    """Bounds of every kind, and multipliers that are complementary to them at `value`."""
    size = len(value)
    kind = rng.choice(["free", "lower", "upper", "box", "fixed"], size, p=[0.1, 0.35, 0.2, 0.25, 0.1])
    has_lower, has_upper = np.isin(kind, ["lower", "box"]), np.isin(kind, ["upper", "box"])
    active = rng.random(size) < 0.5
    at_lower = has_lower & active & (~has_upper | (rng.random(size) < 0.5))
    at_upper = has_upper & active & ~at_lower
    lower = np.where(has_lower, value - ~at_lower * rng.uniform(0.1, 3, size), -INF)
    upper = np.where(has_upper, value + ~at_upper * rng.uniform(0.1, 3, size), INF)
    dual = (1.0 * at_lower - at_upper) * rng.uniform(0.1, 2, size)
    fixed = kind == "fixed"
    lower[fixed] = upper[fixed] = value[fixed]
    dual[fixed] = rng.standard_normal(fixed.sum())
    return lower, upper, dual


def planted(seed, m=20, n=30, curvature=None, density=0.2):
    """A problem built around a known optimum: (problem, objective). `curvature` is None, "diagonal" or "full"."""
    rng = np.random.default_rng(seed)
    A, x = random_sparse(rng, m, n, density), rng.standard_normal(n)
    Q = np.zeros((n, n))
    if curvature == "diagonal":
        Q = np.diag(rng.random(n) * (rng.random(n) < 0.7))
    elif curvature == "full":
        root = random_sparse(rng, n // 2 + 1, n, density)
        Q = root.T @ root
    row_lower, row_upper, y = _bounds_around(rng, A @ x)
    lower, upper, z = _bounds_around(rng, x)
    c = A.T @ y + z - Q @ x
    problem = qnipm.Problem(c, sp.csc_array(Q), sp.csc_array(A), row_lower, row_upper, lower, upper, offset=1.5)
    return problem, c @ x + x @ Q @ x / 2 + 1.5


def small_integer_lp(seed):
    """Tiny integer data: mostly degenerate, often infeasible or unbounded, and full of work for presolve."""
    rng = np.random.default_rng(seed)
    m, n = rng.integers(1, 9), rng.integers(1, 11)
    A = rng.integers(-2, 3, (m, n)) * (rng.random((m, n)) < rng.uniform(0.2, 0.8))
    c = rng.integers(-2, 3, n)
    if rng.random() < 0.3:
        A[-1] = A[0] * rng.choice([-1, 2])
    if rng.random() < 0.3:
        factor = rng.choice([-1, 2])
        A[:, -1], c[-1] = A[:, 0] * factor, c[0] * factor
    x = rng.integers(-1, 3, n)

    def bounds(centre, open_share):
        size = len(centre)
        lower = np.where(rng.random(size) < open_share, -INF, centre - rng.integers(0, 2, size))
        return lower, np.where(rng.random(size) < 2 * open_share, INF, centre + rng.integers(0, 3, size))

    shift = rng.integers(-3, 4, m) * (rng.random() < 0.4)
    return qnipm.Problem(c, None, A, *bounds(A @ x + shift, 0.2), *bounds(x, 0.25))


def disguised(problem, seed, spread=1e4):
    """The same problem with its rows and columns permuted and rescaled."""
    rng = np.random.default_rng(seed)
    m, n = problem.A.shape
    rows, columns = rng.permutation(m), rng.permutation(n)
    r, s = spread ** rng.uniform(-1, 1, m), spread ** rng.uniform(-1, 1, n)
    R, S = sp.csr_array((r, (np.arange(m), rows)), (m, m)), sp.csr_array((s, (columns, np.arange(n))), (n, n))
    return qnipm.Problem(
        problem.c[columns] * s, S.T @ problem.Q @ S, R @ problem.A @ S, problem.row_lower[rows] * r,
        problem.row_upper[rows] * r, problem.lower[columns] / s, problem.upper[columns] / s, problem.offset,
    )  # fmt: skip


def cluttered(p, kind, rng):
    """A planted problem with more data, which does not change its optimum."""
    (m, n), A = p.A.shape, p.A.toarray()

    def noise(*shape):
        return 1e-17 * 10 ** rng.uniform(-12, 0, shape) * rng.choice([-1, 0, 0, 0, 1], shape)

    def with_columns(B, c, upper):
        bounds = {"lower": np.r_[p.lower, 0 * c], "upper": np.r_[p.upper, upper + 0 * c]}
        return changed(p, c=np.r_[p.c, c], Q=np.pad(p.Q.toarray(), (0, len(c))), A=np.c_[A, B], **bounds)

    if kind == "entries":
        return changed(p, A=A + noise(m, n))
    if kind == "columns":
        return with_columns(noise(m, 5), rng.uniform(0.1, 1, 5), 10)
    if kind == "rows":
        limits = {"row_lower": np.r_[p.row_lower, np.full(5, -INF)], "row_upper": np.r_[p.row_upper, np.ones(5)]}
        return changed(p, A=np.r_[A, noise(5, n)], **limits)
    if kind == "costs":
        return changed(p, c=p.c + noise(n))
    if kind == "far bounds":
        far = 10.0 ** rng.integers(7, 19)
        return changed(p, lower=np.maximum(p.lower, -far), upper=np.minimum(p.upper, far))
    return with_columns(np.c_[np.eye(m), -np.eye(m)], np.full(2 * m, 10.0 ** rng.integers(5, 16)), INF)


def kkt_error(problem, result):
    """The worst relative violation of the optimality conditions, by plain NumPy."""
    sign = -1 if problem.maximize else 1
    x, y, z, c, Q, A = result.x, sign * result.y, sign * result.z, sign * problem.c, sign * problem.Q, problem.A
    value, dual = np.r_[A @ x, x], np.r_[y, z]
    lower, upper = np.r_[problem.row_lower, problem.lower], np.r_[problem.row_upper, problem.upper]
    primal = np.maximum(lower - value, value - upper) / (1 + np.r_[abs(A) @ abs(x), abs(x)])
    stationarity = abs(Q @ x + c - A.T @ y - z) / (1 + abs(np.r_[c, Q @ x, A.T @ y]).max(initial=0))
    bound = np.where(dual > 0, lower, np.where(dual < 0, upper, 0))
    gap = abs(c @ x + x @ (Q @ x) - bound @ dual) / (1 + abs(c @ x + x @ (Q @ x) / 2))
    return max(primal.max(initial=0), stationarity.max(initial=0), gap)


def assert_solved(problem, result, objective=None):
    assert result.status == "optimal", result.message
    assert kkt_error(problem, result) < 1e-6
    assert qnipm.check(problem, result)
    if objective is not None:
        assert abs(result.objective - objective) <= 1e-6 * (1 + abs(objective))


def assert_certified(problem, result):
    """The certificate proves the verdict, by plain NumPy and by `check`."""
    ray, A = result.certificate, problem.A
    if result.status == "primal_infeasible":
        z = -(A.T @ ray)
        dual = np.r_[ray, np.where(abs(z) > 1e-7 * (abs(A.T) @ abs(ray)), z, 0)]
        lower, upper = np.r_[problem.row_lower, problem.lower], np.r_[problem.row_upper, problem.upper]
        assert np.where(dual > 0, lower, np.where(dual < 0, upper, 0)) @ dual > 0
    else:
        assert result.status == "dual_infeasible", result.message
        assert (-1 if problem.maximize else 1) * problem.c @ ray < 0
        assert np.all(abs(problem.Q @ ray) <= 1e-7 * (abs(problem.Q) @ abs(ray)))
        value, slack = np.r_[A @ ray, ray], 1e-7 * np.r_[abs(A) @ abs(ray), 0 * ray]
        assert np.all((value >= -slack) | np.isinf(np.r_[problem.row_lower, problem.lower]))
        assert np.all((value <= slack) | np.isinf(np.r_[problem.row_upper, problem.upper]))
    assert qnipm.check(problem, result)


def highs_verdict(problem):
    """(status, objective) by SciPy's HiGHS. Feasibility is asked first, so that "unbounded" means just that."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    rows, bounds = (
        LinearConstraint(problem.A, problem.row_lower, problem.row_upper),
        Bounds(problem.lower, problem.upper),
    )
    if milp(0 * problem.c, constraints=rows, bounds=bounds).status == 2:
        return "primal_infeasible", None
    found = milp(problem.c, constraints=rows, bounds=bounds)
    return ("optimal", found.fun + problem.offset) if found.status == 0 else ("dual_infeasible", None)


def dense_arguments(p):
    """The seven arguments of `solve_batch`, as arrays of their own."""
    return [p.c.copy(), p.Q.toarray(), p.A.toarray(), *map(np.array, (p.row_lower, p.row_upper, p.lower, p.upper))]


def nondegenerate(rng, m, n, density=1):
    """Those arguments, for a strictly convex QP with independent active constraints that have clear multipliers."""
    root = rng.normal(size=(n, n)) * (rng.random((n, n)) < density / 2)
    Q, A = root @ root.T + np.eye(n), rng.normal(size=(m, n)) * (rng.random((m, n)) < density) + np.eye(m, n)
    x, kinds = rng.normal(size=n), np.zeros(m + n, int)
    kinds[[0, 1, 2, m + n - 3, m + n - 2, m + n - 1]] = [1, 2, 3, 1, 2, 3]  # at the lower bound, the upper, or both
    value, multiplier = np.r_[A @ x, x], np.array([0, 1, -1, -1])[kinds] * rng.uniform(0.5, 2, m + n)
    low = value - np.where(kinds % 2, 0, rng.choice([1, INF], m + n))
    high = value + np.where(kinds >= 2, 0, rng.choice([1, INF], m + n))
    return [A.T @ multiplier[:m] + multiplier[m:] - Q @ x, Q, A, low[:m], high[:m], low[m:], high[m:]]


def expansion(buses, hours, seed=0):
    """The capacity expansion model of the benchmarks."""
    return runpy.run_path(str(Path(__file__).parents[1] / "bench" / "horizon.py"))["expansion"](buses, hours, seed)
