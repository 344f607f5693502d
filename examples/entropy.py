"""Maximum-entropy traffic on a random network. Run with NODES and LINKS for another size."""

import sys

import numpy as np
import scipy.sparse as sp

import qnipm


def network(nodes: int, links: int) -> tuple[sp.csc_array, np.ndarray]:
    """What enters a node leaves it, and the mean flow on a link is 1. A ring keeps the network connected."""
    rng, ring = np.random.default_rng(0), np.arange(nodes)
    tails = np.append(ring, rng.integers(0, nodes, links - nodes))
    heads = (tails + np.append(np.ones(nodes, int), rng.integers(1, nodes, links - nodes))) % nodes
    rows, columns = np.concatenate([tails, heads, np.full(links, nodes)]), np.tile(np.arange(links), 3)
    A = sp.csc_array((np.repeat([1.0, -1.0, 1 / links**0.5], links), (rows, columns)))
    return A, np.append(np.zeros(nodes), links**0.5)


def negative_entropy(x: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
    logarithm = np.log(x)
    return (x * logarithm).sum(), logarithm + 1, 1 / x


if __name__ == "__main__":
    A, b = network(*(map(int, sys.argv[1:]) if sys.argv[1:] else (500, 6600)))
    result = qnipm.pdco(negative_entropy, A, b, lower=0, d1=0, d2=1e-3, verbose=True)
    print(result, f"flows from {result.x.min():.3f} to {result.x.max():.3f}")
