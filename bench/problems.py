"""Generated problems for the benchmarks and the demo. The same arguments always give the same problem."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import scipy.sparse as sp

import qnipm


def qap_relaxation(flow: np.ndarray, distance: np.ndarray) -> qnipm.Problem:
    """Adams and Johnson's LP bound: x[i, j] places facility i at site j, and each product is a variable."""
    n = len(flow)
    i, j, k, q = np.indices((n,) * 4).reshape(4, -1)
    i, j, k, q = (axis[(i < k) & (j != q)] for axis in (i, j, k, q))
    products = n * n + np.arange(len(i))

    def row(side: int, facility: np.ndarray, site: np.ndarray, other: np.ndarray) -> np.ndarray:
        """The equation that sums the products of x[facility, site] with one other facility (side 0) or site."""
        own = site if side else facility
        return 2 * n + ((facility * n + site) * 2 + side) * (n - 1) + other - (other > own)

    cells, m = np.arange(n * n), 2 * n + 2 * n * n * (n - 1)
    rows = [cells // n, n + cells % n, row(0, i, j, k), row(1, i, j, q), row(0, k, q, i), row(1, k, q, j)]
    columns = [cells, cells, *[products] * 4]
    ones = np.ones(sum(map(len, rows)))
    rows.append(np.arange(2 * n, m))
    columns.append(np.repeat(cells, 2 * (n - 1)))
    A = sp.csc_array((np.append(ones, -np.ones(m - 2 * n)), (np.concatenate(rows), np.concatenate(columns))))
    c = np.append(
        np.outer(flow.diagonal(), distance.diagonal()), flow[i, k] * distance[j, q] + flow[k, i] * distance[q, j]
    )
    b = np.arange(m) < 2 * n
    return qnipm.Problem(c, None, A, b, b, lower=0, name=f"qap{n}")


def random_qap(n: int) -> qnipm.Problem:
    """Random flows between facilities, and random sites on a grid. A full grid's symmetry would fold in presolve."""
    rng = np.random.default_rng(n)
    flow, sites = np.triu(rng.integers(0, 8, (n, n)), 1), np.column_stack(divmod(rng.permutation(n * n)[:n], n))
    return qap_relaxation(flow + flow.T, np.abs(sites[:, None] - sites).sum(axis=2))


def load(path: Path) -> qnipm.Problem:
    """A file that qnipm reads, or the relaxation of a QAPLIB instance (*.dat)."""
    if path.suffix != ".dat":
        return qnipm.read(path, relax_integers=True)
    first, rest = path.read_text().strip().split("\n", 1)
    n = int(first.split()[0])
    return qap_relaxation(*np.array(rest.split()[: 2 * n * n], dtype=float).reshape(2, n, n))


def _data(rng: np.random.Generator, rows: int, columns: int, dense: bool) -> sp.csc_array:
    """Normal entries: all of them, or about five in a row."""
    if dense or columns <= 5:
        return sp.csc_array(rng.standard_normal((rows, columns)))
    where = np.repeat(np.arange(rows), 5), rng.integers(0, columns, 5 * rows)
    return sp.csc_array((rng.standard_normal(5 * rows), where), shape=(rows, columns))


def portfolio(size: int, dense: bool) -> qnipm.Problem:
    """Long-only mean-variance weights, with a full covariance matrix or a factor model."""
    rng = np.random.default_rng(size)
    factors = max(2, size // 100)
    F, specific, returns = _data(rng, size, factors, dense), rng.uniform(0.1, 1, size), rng.standard_normal(size)
    if dense:
        return qnipm.Problem(-returns, (F @ F.T).toarray() + np.diag(specific), np.ones((1, size)), 1, 1, lower=0)
    A = sp.block_array([[np.ones((1, size)), None], [F.T, -sp.eye_array(factors)]])
    b, lower = np.append(1, np.zeros(factors)), np.append(np.zeros(size), np.full(factors, -np.inf))
    Q = sp.diags_array(np.append(specific, np.ones(factors)))
    return qnipm.Problem(np.append(-returns, np.zeros(factors)), Q, A, b, b, lower)


def _shape(size: int, dense: bool) -> tuple[int, int]:
    features = max(2, min(size // 10, 100 if dense else 500))
    return size - features, features


def lasso(size: int, dense: bool) -> qnipm.Problem:
    """|Xw - b|^2 / 2 + penalty |w|_1, in the variables (residual, w, t) with -t <= w <= t."""
    rng = np.random.default_rng(size)
    samples, features = _shape(size, dense)
    X, eye = _data(rng, samples, features, dense), sp.eye_array(features)
    b = X @ (rng.standard_normal(features) * (rng.random(features) < 0.5)) + rng.standard_normal(samples)
    A = sp.block_array([[-sp.eye_array(samples), X, None], [None, eye, eye], [None, -eye, eye]])
    c = np.append(np.zeros(size), np.full(features, np.abs(X.T @ b).max() / 5))
    Q = sp.diags_array(1.0 * (np.arange(size + features) < samples))
    return qnipm.Problem(c, Q, A, np.append(b, np.zeros(2 * features)), np.append(b, np.full(2 * features, np.inf)))


def svm(size: int, dense: bool) -> qnipm.Problem:
    """A soft-margin classifier, in the variables (w, hinge loss)."""
    rng = np.random.default_rng(size)
    samples, features = _shape(size, dense)
    X = _data(rng, samples, features, dense)
    labels = np.sign(X @ rng.standard_normal(features) + rng.standard_normal(samples))
    A, is_weight = sp.hstack([sp.diags_array(labels) @ X, sp.eye_array(samples)]), np.arange(size) < features
    return qnipm.Problem(~is_weight, sp.diags_array(1.0 * is_weight), A, 1, None, np.where(is_weight, -np.inf, 0))


def control(size: int, dense: bool) -> qnipm.Problem:
    """Steering a stable linear system to rest with limited inputs. The matrix is banded."""
    rng = np.random.default_rng(0)
    states = 4 if size < 100 else 20 if dense else 10
    inputs, steps = states // 2, max(2, size // (states + states // 2))
    dynamics = np.eye(states) + 0.1 * rng.standard_normal((states, states))
    gain = rng.standard_normal((states, inputs))
    if not dense:
        dynamics, gain = np.triu(np.tril(dynamics, 1), -1), gain * np.eye(inputs).repeat(2, axis=0)
    dynamics *= 0.99 / np.abs(np.linalg.eigvals(dynamics)).max()
    transition = sp.kron(sp.eye_array(steps, k=-1), dynamics, format="csc") - sp.eye_array(steps * states)
    A = sp.hstack([transition, sp.kron(sp.eye_array(steps), gain, format="csc")])
    b = np.append(-dynamics @ rng.uniform(-3, 3, states), np.zeros((steps - 1) * states))
    is_state = np.arange(A.shape[1]) < steps * states
    limit = np.where(is_state, 50.0, 0.2)
    return qnipm.Problem(0, sp.diags_array(np.where(is_state, 1.0, 0.1)), A, b, b, -limit, limit)


def generated_qps() -> Iterator[tuple[str, Callable[[], qnipm.Problem]]]:
    """Four families, dense and sparse, from 20 to 20,000 variables. A full covariance stops at 2,000."""
    for family, dense, size in itertools.product(
        (portfolio, lasso, svm, control), (True, False), (20, 200, 2000, 20000)
    ):
        if not (family is portfolio and dense and size > 2000):
            yield f"{family.__name__}-{'dense' if dense else 'sparse'}-{size}", partial(family, size, dense)
