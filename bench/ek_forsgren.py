"""The modified Newton method with rank 16, beside the counts of Ek and Forsgren (2023).

python bench/ek_forsgren.py maros_meszaros/
"""

from __future__ import annotations

import sys

import numpy as np
from variants import solve_all, tabulate

import qnipm

# Their Table 5: Newton's iterations, then (factorizations, iterations) for Eckart-Young, H1 and H2.
THEIRS = {
    "cvxqp1_m": (15, (3, 29), (3, 29), (3, 29)),
    "ksip": (29, (11, 72), (10, 68), (9, 61)),
    "laser": (18, (4, 46), (4, 43), (4, 42)),
    "q25fv47": (24, (13, 151), (6, 67), (9, 98)),
    "qgrow22": (20, (6, 69), (5, 57), (5, 57)),
    "qscsd8": (22, (6, 102), (7, 108), (5, 79)),
    "mosarqp1": (23, (6, 110), (5, 87), (5, 87)),
}
SELECTIONS = ("eckart-young", "h1", "h2", "log-ratio")


def has_pairs_and_is_small(p: qnipm.Problem) -> bool:
    return len(p.c) < 10_000 and (np.isfinite([p.lower, p.upper]).any() or (p.row_lower != p.row_upper).any())


def main() -> None:
    variants = {name: {"method": "modified-newton", "rank": 16, "selection": name} for name in SELECTIONS}
    runs = solve_all(
        sys.argv[1:], {"Mehrotra": {"method": "newton", "correctors": 0}, **variants}, has_pairs_and_is_small
    )
    tabulate(runs, "Mehrotra")
    print("\nfactorizations/iterations, ms (theirs), for Mehrotra, Eckart-Young, H1 and H2")
    for title in (title for title in THEIRS if title in runs):
        newton, *others = THEIRS[title]
        cells = zip(runs[title].values(), [(newton, newton), *others], strict=False)
        print(
            title,
            *(f"{r.factorizations}/{r.iterations}, {1e3 * r.seconds:.0f} ({f}/{i})" for r, (f, i) in cells),
            sep=" | ",
        )


if __name__ == "__main__":
    main()
