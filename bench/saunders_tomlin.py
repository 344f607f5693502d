"""Recovering dz from the dual equation, by (15) and (22) of Saunders and Tomlin, against the conventional way.

python bench/saunders_tomlin.py netlib/
"""

from __future__ import annotations

import sys
from unittest.mock import patch

import numpy as np
from compare import named_problems
from variants import TIME_LIMIT, tabulate

import qnipm
from qnipm.ipm.iterate import Iterate
from qnipm.ipm.loop import Parts
from qnipm.jacobian.newton import Newton
from qnipm.pipeline import parts as stage
from qnipm.pipeline.parts import loop_parts


class StableRecovery:
    """The Newton direction, with the multipliers' steps changed so that the dual equation holds to rounding."""

    kind = "newton"

    def __init__(self, iterate: Iterate, newton: Newton) -> None:
        self._form, self._newton, self.observe = iterate.form, newton, newton.observe
        self._sign = np.where(np.arange(iterate.space.k) < iterate.space.lower_count, 1.0, -1.0)

    def refresh(self, point: np.ndarray, residual: np.ndarray, proximity: np.ndarray) -> None:
        self._newton.refresh(point, residual, proximity)
        space, inverse = self._form.space, self._newton.bounds.inverse_slacks
        self._proximity = proximity[: space.n].copy()
        # (22) gives the lower bound the share T / (S + T) of what is missing. With one bound, that is (15).
        self._share = inverse / np.bincount(space.owners, inverse, space.n)[space.owners]

    def apply(self, rhs: np.ndarray, out: np.ndarray) -> None:
        self._newton.apply(rhs, out)
        form, space = self._form, self._form.space
        n, dz, (Aty, Qx) = space.n, out[space.size - space.k :], np.empty((2, space.n))
        form.A.multiply_transposed(out[n:], Aty)
        form.Q.multiply_transposed(out, Qx)
        missing = rhs[:n] + Qx + self._proximity * out[:n] - Aty - np.bincount(space.owners, self._sign * dz, n)
        dz += self._sign * self._share * missing[space.owners]


def stable_parts(iterate: Iterate, newton: Newton, *rest: object) -> Parts:
    return loop_parts(iterate, newton, *rest)._replace(jacobian=StableRecovery(iterate, newton))


def main() -> None:
    tables = {"as given": {}, "with bounds of 1e10 for the infinite ones": {}}
    for title, build in named_problems(sys.argv[1:]):
        p = build()
        bounds = np.maximum(p.lower, -1e10), np.minimum(p.upper, 1e10)
        boxed = qnipm.Problem(p.c, p.Q, p.A, p.row_lower, p.row_upper, *bounds, p.offset, p.maximize)
        for runs, problem in zip(tables.values(), (p, boxed), strict=True):
            runs[title] = {"conventional": qnipm.solve(problem, method="newton", time_limit=TIME_LIMIT)}
            with patch.object(stage, "loop_parts", stable_parts):
                runs[title]["(15) and (22)"] = qnipm.solve(problem, method="newton", time_limit=TIME_LIMIT)
    for name, runs in tables.items():
        print(f"\n{name}", end="")
        tabulate(runs, "conventional")
    print("\nThe paper finds almost the same iterates either way, and many more iterations with such bounds.")


if __name__ == "__main__":
    main()
