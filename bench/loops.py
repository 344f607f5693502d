"""Four decomposition loops that solve one changing model many times, beside highspy with its kept basis.

python bench/loops.py [paths] [cutting] [subtours] [benders]

Each loop runs through a `Solver`, through cold solves of the same changes, and through highspy, all on one thread.
The seconds are those of the whole loop, with its pricing or separation.
"""

from __future__ import annotations

import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse import csgraph

import qnipm

INF = np.inf


class Answer(NamedTuple):
    objective: float
    x: np.ndarray
    y: np.ndarray
    ray: np.ndarray | None  # the rows' multipliers that prove infeasibility


class Warm:
    """A model that changes, in a `Solver`. The two counts are those of all instances."""

    iterations = factorizations = 0

    def __init__(self, c: Any, A: Any, row_lower: Any, row_upper: Any, lower: Any, upper: Any) -> None:
        self.solver = solver = qnipm.Solver(qnipm.Problem(c, None, A, row_lower, row_upper, lower, upper), threads=1)
        self.add_rows, self.add_columns, self.update = solver.add_rows, solver.add_columns, solver.update

    def result(self) -> qnipm.Result:
        return self.solver.solve()

    def solve(self) -> Answer:
        result = self.result()
        assert result.status in ("optimal", "primal_infeasible"), result.message
        Warm.iterations += result.iterations
        Warm.factorizations += result.factorizations
        return Answer(result.objective, result.x, result.y, result.certificate)


class Cold(Warm):
    def result(self) -> qnipm.Result:
        return qnipm.solve(self.solver.problem, threads=1)


class Highs:
    def __init__(self, c: Any, A: Any, row_lower: Any, row_upper: Any, lower: Any, upper: Any) -> None:
        import highspy

        self.highs = highspy.Highs()
        self.highs.setOptionValue("output_flag", False)  # its simplex method has one thread
        self.add_rows(sp.csr_array((A.shape[0], 0)), row_lower, row_upper)
        self.add_columns(c, A, lower, upper)

    def add_rows(self, A: Any, row_lower: Any, row_upper: Any) -> None:
        A = sp.csr_array(A)
        limits = (np.full(A.shape[0], side, dtype=float) for side in (row_lower, row_upper))
        self.highs.addRows(A.shape[0], *limits, A.nnz, A.indptr[:-1], A.indices, A.data)

    def add_columns(self, c: Any, A: Any, lower: Any, upper: Any) -> None:
        A = sp.csc_array(A)
        data = (np.full(A.shape[1], vector, dtype=float) for vector in (c, lower, upper))
        self.highs.addCols(A.shape[1], *data, A.nnz, A.indptr[:-1], A.indices, A.data)

    def update(self, row_lower: np.ndarray, row_upper: np.ndarray) -> None:
        self.highs.changeRowsBounds(len(row_lower), np.arange(len(row_lower), dtype=np.int32), row_lower, row_upper)

    def solve(self) -> Answer:
        self.highs.run()
        found, is_optimal = self.highs.getSolution(), self.highs.getModelStatus().name == "kOptimal"
        ray = None if is_optimal else np.array(self.highs.getDualRay()[2])
        return Answer(self.highs.getObjectiveValue(), np.array(found.col_value), np.array(found.row_dual), ray)


Loop = Callable[[Any], tuple[float, int]]  # from a class of models to the optimum and the number of rounds


def paths(Model: Any, side: int = 20, commodities: int = 800) -> tuple[float, int]:
    """Column generation for a multicommodity flow on a grid. A demand may go unserved, at a high price."""
    rng, nodes = np.random.default_rng(0), np.arange(side * side).reshape(side, side)
    ends = [np.append(a, b) for a, b in ((nodes[:, :-1], nodes[:-1]), (nodes[:, 1:], nodes[1:]))]
    tail, head = np.concatenate(ends), np.concatenate(ends[::-1])
    arcs, arc_of = len(tail), {pair: a for a, pair in enumerate(zip(tail.tolist(), head.tolist(), strict=True))}
    length, capacity, demand = rng.uniform(1, 3, arcs), rng.uniform(20, 70, arcs), rng.uniform(1, 8, commodities)
    source = rng.integers(0, nodes.size, commodities)
    sink = (source + rng.integers(1, nodes.size, commodities)) % nodes.size
    limits = np.append(demand, np.full(arcs, -INF)), np.append(demand, capacity)
    master = Model(np.full(commodities, 30.0 * side), sp.eye_array(commodities + arcs, commodities), *limits, 0, INF)
    for rounds in range(1, 1000):
        answer = master.solve()
        priced = sp.csr_array((length - np.minimum(answer.y[commodities:], 0), (tail, head)))
        distance, before = csgraph.dijkstra(priced, return_predecessors=True)
        columns = []
        for k in np.flatnonzero(distance[source, sink] < answer.y[:commodities] - 1e-5):
            path, node, tree = [], int(sink[k]), before[source[k]].tolist()
            while node != source[k]:
                path.append(arc_of[tree[node], node])
                node = tree[node]
            columns.append(np.append(k, commodities + np.sort(path)))
        if not columns:
            return answer.objective, rounds
        rows, starts = np.concatenate(columns), np.cumsum([0, *map(len, columns)])
        A = sp.csc_array((np.ones(len(rows)), rows, starts), shape=(commodities + arcs, len(columns)))
        master.add_columns(A[commodities:].T @ length, A, 0, INF)
    raise AssertionError("no convergence")


def best_pattern(widths: np.ndarray, prices: np.ndarray, roll: int) -> np.ndarray:
    """The most valuable way to cut a roll, by dynamic programming over its used width."""
    value, last = np.zeros(roll + 1), np.full(roll + 1, -1)
    for i in np.flatnonzero(prices > 0):
        for _ in range(roll // widths[i]):
            gain = value[: -widths[i]] + prices[i]
            last[widths[i] :][gain > value[widths[i] :]] = i
            np.maximum(value[widths[i] :], gain, out=value[widths[i] :])
    pattern = np.zeros(len(widths))
    while last[roll] >= 0:
        pattern[last[roll]] += 1
        roll -= widths[last[roll]]
    return pattern


def cutting(Model: Any, items: int = 80, roll: int = 1000) -> tuple[float, int]:
    """Gilmore and Gomory's column generation for cutting stock, one pattern in a round."""
    rng = np.random.default_rng(0)
    widths, demand = rng.choice(np.arange(roll // 8, roll // 2), items, replace=False), rng.integers(10, 100, items)
    master = Model(np.ones(items), sp.diags_array(1.0 * (roll // widths)), demand, INF, 0, INF)
    for rounds in range(1, 5000):
        answer = master.solve()
        pattern = best_pattern(widths, answer.y, roll)
        if pattern @ answer.y < 1 + 1e-6:
            return answer.objective, rounds
        master.add_columns([1.0], pattern[:, None], 0, INF)
    raise AssertionError("no convergence")


def subtours(Model: Any, cities: int = 200) -> tuple[float, int]:
    """The LP of a tour, with a row added for each component of its solution until that is connected."""
    places, (i, j) = np.random.default_rng(0).random((cities, 2)), np.triu_indices(cities, 1)
    degrees = sp.csc_array((np.ones(2 * len(i)), (np.append(i, j), np.tile(np.arange(len(i)), 2))))
    master = Model(np.linalg.norm(places[i] - places[j], axis=1), degrees, 2, 2, 0, 1)
    for rounds in range(1, 1000):
        answer = master.solve()
        used = answer.x > 1e-5
        count, part = csgraph.connected_components(sp.coo_array((answer.x[used], (i[used], j[used])), (cities,) * 2))
        if count == 1:
            return answer.objective, rounds
        sizes = np.bincount(part)
        small, inside = np.argsort(sizes, kind="stable")[:-1], np.flatnonzero(part[i] == part[j])
        rows = sp.csr_array((np.ones(len(inside)), (part[i[inside]], inside)), shape=(count, len(i)))
        master.add_rows(rows[small], -INF, sizes[small] - 1)
    raise AssertionError("no convergence")


def benders(Model: Any, plants: int = 15, towns: int = 30, scenarios: int = 40, seed: int = 0) -> tuple[float, int]:
    """Sizing plants for uncertain demand, with a cut for each scenario: of optimality, or else of feasibility."""
    rng = np.random.default_rng(seed)
    distance = np.linalg.norm(rng.random((plants, 1, 2)) - rng.random((towns, 2)), axis=2).ravel()
    price, demands = rng.uniform(0.5, 4, plants), rng.uniform(5, 15, towns) * rng.uniform(0.7, 1.3, (scenarios, towns))
    A = sp.vstack([sp.kron(sp.eye(plants), np.ones((1, towns))), sp.kron(np.ones((1, plants)), sp.eye(towns))], "csc")
    limits = [(np.append(np.full(plants, -INF), demand), np.full(plants + towns, INF)) for demand in demands]
    transports = [Model(5 * distance, A, *pair, 0, INF) for pair in limits]
    costs = np.append(price, np.full(scenarios, 1 / scenarios))
    master = Model(costs, sp.csc_array((0, len(costs))), 0, 0, 0, INF)
    for rounds in range(1, 300):
        plan, total, cuts, sides = master.solve(), 0.0, np.zeros((scenarios, len(costs))), np.zeros(scenarios)
        for s, (transport, (lower, upper)) in enumerate(zip(transports, limits, strict=True)):
            upper[:plants] = np.maximum(plan.x[:plants], 0)
            transport.update(row_lower=lower, row_upper=upper)
            answer = transport.solve()
            y = answer.y if answer.ray is None else answer.ray / np.abs(answer.ray).max()
            cuts[s, :plants], cuts[s, plants + s], sides[s] = -y[:plants], answer.ray is None, y[plants:] @ demands[s]
            total += answer.objective / scenarios if answer.ray is None else INF
        if price @ plan.x[:plants] + total <= (1 + 1e-6) * plan.objective:
            return plan.objective, rounds
        master.add_rows(cuts, sides, INF)
    raise AssertionError("no convergence")


LOOPS: dict[str, Loop] = {loop.__name__: loop for loop in (paths, cutting, subtours, benders)}


def timed(loop: Loop, Model: Any) -> tuple[float, int, int, float]:
    """The optimum, the rounds, the factorizations, and the least seconds of up to three runs."""
    seconds: list[float] = []
    while len(seconds) < 3 and sum(seconds) < 3:
        Warm.factorizations, started = 0, time.perf_counter()
        found = loop(Model)
        seconds.append(time.perf_counter() - started)
    return *found, Warm.factorizations, min(seconds)


def main(names: list[str]) -> None:
    print(f"{'':10}{'rounds':>18}{'factorizations':>21}{'seconds':>22}{'over':>7}  optima")
    print(f"{'':10}  warm  cold HiGHS   warm   cold  ratio    warm   cold  HiGHS  HiGHS  differ by")
    for name in names or LOOPS:
        optima, rounds, counts, seconds = zip(
            *(timed(LOOPS[name], Model) for Model in (Warm, Cold, Highs)), strict=True
        )
        cells = "".join(f"{value:6}" for value in rounds) + f"{counts[0]:7}{counts[1]:7}{counts[0] / counts[1]:7.2f} "
        cells += "".join(f"{value:7.2f}" for value in (*seconds, seconds[0] / seconds[2]))
        print(f"{name:10}{cells}  {np.ptp(optima) / abs(optima[2]):.0e}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
