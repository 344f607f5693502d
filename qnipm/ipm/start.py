"""Mehrotra's starting point, for general bounds."""

from __future__ import annotations

import numpy as np

from qnipm.ipm.iterate import Iterate
from qnipm.kkt.base import KKTSolver

FAR = 1e4
FREE = 1e-2
SHIFT = 1.5
MODE = 0
BAL = 0.5
TAU = 1.0


def mehrotra_start(iterate: Iterate, kkt: KKTSolver) -> None:
    form, space, point = iterate.form, iterate.space, iterate.point
    n, m, k, nl = space.n, space.m, space.k, space.lower_count
    if not k:
        return
    own = space.owners
    sign = np.ones(k)
    sign[nl:] = -1
    x0 = np.zeros(n)
    x0[own[:nl]] = np.maximum(form.bound[:nl], 0)
    x0[own[nl:]] = np.minimum(x0[own[nl:]], -form.bound[nl:])
    cnt = np.bincount(own, minlength=n)
    d = np.where(cnt == 0, FREE, np.where(cnt == 2, TAU, 1.0))
    kkt.require(np.ones(n + m), 1e30, 1e30)
    kkt.factor(d)
    rhs, out = np.zeros(n + m), np.empty(n + m)
    form.A.multiply(x0, rhs[n:])
    rhs[n:] = form.b - rhs[n:]
    if MODE == 1 and form.Q.nnz:
        iterate.objective.evaluate(x0)
        rhs[:n] = iterate.objective.gradient
    kkt.solve(rhs, out)
    x = point[:n]
    x[:] = x0 + out[:n]
    iterate.objective.evaluate(x)
    g = iterate.objective.gradient
    if not (MODE == 1 and form.Q.nnz):
        rhs[:n], rhs[n:] = g, 0
        kkt.solve(rhs, out)
    if MODE == 2 and form.Q.nnz:
        pass
    point[n : n + m] = out[n:]
    r = np.empty(n)
    form.A.multiply_transposed(out[n:], r)
    r = g - r
    s = sign * x[own] - form.bound
    z = sign * r[own]
    z = np.where(cnt[own] == 2, np.maximum(z, 0), z)
    xs = max(np.abs(x).max(), -s.min(), 1.0)
    far = s > FAR * xs
    near = ~far
    if not near.any():
        s1, z1, mu = s, z, xs * max(np.abs(g).max(), 1e-3)
    else:
        s1, z1 = s[near], z[near]
        s1 = s1 + max(-SHIFT * s1.min(), 0) + 1e-4 * (np.abs(s1).mean() + 1)
        z1 = z1 + max(-SHIFT * z1.min(), 0) + 1e-4 * (np.abs(g).mean() + 1e-2 + np.abs(z1).mean())
        p = (s1 * z1).sum()
        s1, z1 = s1 + BAL * p / z1.sum(), z1 + BAL * p / s1.sum()
        s[near], z[near] = s1, z1
        mu = (s1 * z1).mean()
    z[far] = mu / s[far]
    point[n + m : n + m + k], point[n + m + k :] = s, z
