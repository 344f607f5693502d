"""Fix some variables of each LP at a solution, solve again, and see whether the optimum is the same.

    python bench/fixing.py netlib/

The solutions are qnipm's and those of HiGHS's simplex method. A case agrees if it ends optimal within 1e-6 of the
objective of the solution that was fixed.
"""

import argparse
import zlib
from collections import Counter

import numpy as np
from compare import named_problems
from scipy.optimize import Bounds, LinearConstraint, milp

import qnipm

SHARES, AGREE = (0.3, 0.9, 1.0), 1e-6


def solutions(p: qnipm.Problem) -> dict[str, np.ndarray]:
    rows, bounds = LinearConstraint(p.A, p.row_lower, p.row_upper), Bounds(p.lower, p.upper)
    return {"qnipm": qnipm.solve(p).x, "HiGHS": milp(-p.c if p.maximize else p.c, constraints=rows, bounds=bounds).x}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("sources", nargs="+")
    counts: Counter[tuple[str, float, bool]] = Counter()
    for title, build in named_problems(parser.parse_args().sources):
        p = build()
        draws = np.random.default_rng(zlib.crc32(title.encode())).random(len(p.c))
        for solver, x in solutions(p).items():
            wanted = p.c @ x + p.offset
            for share in SHARES:
                lower, upper = (np.where(draws < share, x, bound) for bound in (p.lower, p.upper))
                result = qnipm.solve(p.with_data({"lower": lower, "upper": upper}))
                agrees = result.status == "optimal" and abs(result.objective - wanted) <= AGREE * (1 + abs(wanted))
                counts[solver, share, agrees] += 1
                if not agrees:
                    print(f"{title}, {share:.0%} fixed at the solution of {solver}: {result}", flush=True)
    for solver, share in dict.fromkeys(key[:2] for key in counts):
        print(f"{solver:6}{share:5.0%}: {counts[solver, share, True]} agree, {counts[solver, share, False]} do not")


if __name__ == "__main__":
    main()
