"""Recover a signal that is sparse in cosines from a quarter of its noisy samples. The matrix is never formed."""

import numpy as np
from scipy.fft import dct, idct
from scipy.sparse.linalg import LinearOperator

import qnipm

rng = np.random.default_rng(0)
n, penalty = 4096, 0.02
seen = np.sort(rng.choice(n, n // 4, replace=False))
truth = np.zeros(n)
truth[rng.choice(n, 30, replace=False)] = rng.choice([-1, 1], 30) * rng.uniform(1, 3, 30)
samples = idct(truth, norm="ortho")[seen] + 0.005 * rng.standard_normal(len(seen))


def forward(parts: np.ndarray) -> np.ndarray:
    """The coefficients are a positive part minus a negative part."""
    return idct(parts[:n] - parts[n:], norm="ortho")[seen]


def backward(y: np.ndarray) -> np.ndarray:
    coefficients = dct(np.bincount(seen, y, n), norm="ortho")
    return np.append(coefficients, -coefficients)


A = LinearOperator((len(seen), 2 * n), forward, backward, dtype=float)
result = qnipm.pdco(penalty, A, samples, lower=0, d1=0, d2=1, tol=1e-6)
found = result.x[:n] - result.x[n:]
print(result, "support recovered:", np.array_equal(np.abs(found) > 0.3, truth != 0))
