"""The experiments of Gondzio and Sobral (2019), beside their figures.

python bench/gondzio_sobral.py updates netlib/ maros_meszaros/
python bench/gondzio_sobral.py strategies netlib/afiro.mps.gz netlib/finnis.mps.gz
python bench/gondzio_sobral.py qap qaplib/nug12.dat qaplib/nug15.dat
python bench/gondzio_sobral.py switch 16 17 18
"""

from __future__ import annotations

import argparse

import numpy as np
from compare import named_problems
from problems import qap_relaxation
from variants import solve_all, tabulate

import qnipm
from qnipm.core.run import Run
from qnipm.ipm.accuracy import set_accuracy
from qnipm.ipm.iterate import Iterate
from qnipm.ipm.loop import Parts
from qnipm.ipm.start import mehrotra_start
from qnipm.jacobian.schedule import NEWTON
from qnipm.pipeline.parts import choose_parts
from qnipm.pipeline.reusable import Reusable
from qnipm.pipeline.stages import split
from qnipm.prepare.chain import Prepared
from qnipm.settings import Settings
from qnipm.solver import task_for

# Their Table 2: the mean of the primal plus the dual step, for Newton, quasi-Newton, (i), (ii) and (iii).
THEIR_STEPS = {
    "afiro": (1.83, 0.85, 1.07, 1.28, 0.91),
    "stocfor3": (1.01, 0.09, 0.57, 1.16, 0.39),
    "finnis": (1.45, 0.07, 0.45, 1.06, 0.41),
    "aug2dqp": (1.53, 0.66, 0.86, 1.02, 0.82),
    "boyd1": (1.39, 0.63, 0.85, 0.75, 0.69),
    "powell20": (1.05, 0.48, 0.56, 1.06, 0.54),
}
# Their Table 5: factorizations by plain Mehrotra, with centrality correctors, and with quasi-Newton steps too.
THEIR_QAP = {
    "chr12a": (15, 10, 6), "had12": (15, 8, 6), "nug12": (20, 14, 9), "rou12": (23, 13, 10), "scr12": (28, 13, 11),
    "nug14": (17, 14, 11), "nug15": (15, 13, 12), "nug16a": (17, 16, 13), "nug16b": (15, 14, 11), "nug18": (16, 9, 6),
}  # fmt: skip
MEHROTRA, CORRECTORS = {"method": "newton", "correctors": 0}, {"method": "newton"}


def updates(sources: list[str]) -> None:
    names = {"U1": "bad", "U2": "sparse-bad", "U3": "good"}
    cheap = {name: {"method": "quasi-newton", "update": update} for name, update in names.items()}
    tabulate(solve_all(sources, {"Mehrotra": MEHROTRA, "centrality correctors": CORRECTORS, **cheap}), "Mehrotra")
    print("\nThe paper: U1, U2 and U3 solve 269, 275 and 271 of 283; U2 saves factorizations on 237 of 244.")


def qap(sources: list[str]) -> None:
    variants = {"Mehrotra": MEHROTRA, "correctors": CORRECTORS, "quasi-Newton": {"method": "quasi-newton"}}
    print(f"{'':10}" + "".join(f"{name:>22}" for name in variants) + "\nfactorizations (theirs) and seconds")
    for title, row in solve_all(sources, variants).items():
        cells = zip(row.values(), THEIR_QAP.get(title, "---"), strict=True)
        print(f"{title:10}" + "".join(f"{f'{r.factorizations} ({theirs})':>14}{r.seconds:8.2f}" for r, theirs in cells))


def _trial(iterate: Iterate, parts: Parts, correctors: int = 0) -> float:
    parts.directions.find(parts.jacobian, NEWTON._replace(correctors=correctors))
    return sum(iterate.stepper.lengths(parts.directions._direction))


def _perturbed(iterate: Iterate, parts: Parts) -> float:
    """(i): reset the blocking member of each pair whose direction is 20 times its size, and solve again."""
    k, saved = iterate.space.k, iterate.point.copy()
    _trial(iterate, parts)
    pairs = iterate.point[-2 * k :].reshape(2, k)
    blocking = -parts.directions._direction[-2 * k :].reshape(2, k) >= 20 * pairs
    pairs[:] = np.where(blocking, 0.2 * iterate.mu / pairs.max(axis=0), pairs)
    iterate.evaluate()
    found = _trial(iterate, parts)
    iterate.point[:] = saved
    iterate.evaluate()
    return found


def _gentle(iterate: Iterate, parts: Parts) -> float:
    """(iii): aim the predictor at mu / 2, and the corrector at 0.9 mu."""
    k, rhs, direction = iterate.space.k, iterate.residual.copy(), np.empty(iterate.space.size)
    rhs[-k:] += 0.5 * iterate.mu
    parts.jacobian.apply(rhs, direction)
    rhs[-k:] += 0.4 * iterate.mu - direction[-2 * k : -k] * direction[-k:]
    parts.jacobian.apply(rhs, direction)
    return sum(iterate.stepper.lengths(direction))


def mean_steps(problem: qnipm.Problem) -> np.ndarray:
    """Follow Newton's path, and at each point try one quasi-Newton step by each strategy."""
    settings = Settings(method="quasi-newton", linear_solver="ldl")
    task = task_for(problem, settings, Run())
    iterate, _, parts, _ = choose_parts(task, split(task, Prepared(task.model, True)), Reusable())
    mehrotra_start(iterate, parts.kkt)
    rows, cheap = [], []
    while iterate.error > 1e-7 and len(rows) < 100:
        parts.jacobian.refresh(iterate.point, iterate.residual, parts.regularization.proximity())
        set_accuracy(parts.kkt, iterate, settings.tol, NEWTON.accuracy)
        rows.append([_trial(iterate, parts), *cheap])
        parts.jacobian.observe(parts.directions.step("newton", NEWTON._replace(max_fraction=0.99)))
        cheap = [_trial(iterate, parts), _perturbed(iterate, parts), _trial(iterate, parts, 6), _gentle(iterate, parts)]
    return np.mean(rows[1:], axis=0)


def strategies(sources: list[str]) -> None:
    print(
        f"{'ours (theirs)':14}" + "".join(f"{name:>14}" for name in ("Newton", "quasi-Newton", "(i)", "(ii)", "(iii)"))
    )
    for title, build in named_problems(sources):
        cells = zip(mean_steps(build()), THEIR_STEPS.get(title, "-----"), strict=True)
        print(f"{title:14}" + "".join(f"{f'{ours:.2f} ({theirs})':>14}" for ours, theirs in cells))


def switch(sizes: list[str]) -> None:
    """`auto` against Newton's method, on assignment relaxations with random distances, which do not fold."""
    print("size   seconds, factorizations and backsolves of auto | of newton")
    for n in map(int, sizes):
        flow, distance = np.triu(np.random.default_rng(2).integers(0, 10, (2, n, n)), 1)
        problem = qap_relaxation(flow + flow.T, distance + distance.T)
        results = [qnipm.solve(problem, method=method) for method in ("auto", "newton")]
        cells = " |".join(f"{r.seconds:7.1f}{r.factorizations:4}{r.backsolves:5}" for r in results)
        print(f"{n:4} {cells}   {results[0].seconds / results[1].seconds:.2f} of its time", flush=True)


if __name__ == "__main__":
    experiments = {"updates": updates, "strategies": strategies, "qap": qap, "switch": switch}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("experiment", choices=experiments)
    parser.add_argument("sources", nargs="+")
    arguments = parser.parse_args()
    experiments[arguments.experiment](arguments.sources)
