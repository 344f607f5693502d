"""Solve the LP relaxation of a generated assignment problem by Newton and by quasi-Newton steps."""

from problems import random_qap

import qnipm

SIZE = 14
METHODS = ("newton", "quasi-newton")


def main() -> None:
    problem = random_qap(SIZE)
    results = []
    for method in METHODS:
        print(f"\n{problem}, method={method!r}")
        results.append(qnipm.solve(problem, method=method, verbose=True))
    print(f"\n{'':16}" + "".join(f"{method:>16}" for method in METHODS))
    for field, style in (
        ("status", ""),
        ("objective", ".7f"),
        ("iterations", ""),
        ("factorizations", ""),
        ("seconds", ".2f"),
    ):
        print(f"{field:16}" + "".join(f"{getattr(result, field):>16{style}}" for result in results))
    if any(result.status != "optimal" for result in results):
        raise SystemExit(1)


if __name__ == "__main__":
    main()
