"""The deterministic equivalent of a stochastic program: a copy of a stage's rows and columns for each of its nodes."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from qnipm._kernels import Vector
from qnipm.core.names import LateNames
from qnipm.io.scenario_tree import Choices, Stage
from qnipm.io.smps_core import CONSTANT, COST, ENTRY, LOWER, RANGE, RHS, UPPER, Core
from qnipm.problem import Problem

Entries = tuple[Choices, Choices, Vector]


class _Copies:
    """Where the core's rows, or its columns, go: by stage, then by node, and then in their own order."""

    def __init__(self, tree: list[Stage], stage_of: Choices) -> None:
        self._tree, self.stage_of = tree, stage_of
        self._members = [np.flatnonzero(stage_of == t) for t in range(len(tree))]
        self._widths = np.array([len(members) for members in self._members])
        self._starts = np.cumsum([0, *(self._widths * [len(stage.parents) for stage in tree])])
        self._place, self.count = np.empty(len(stage_of), np.intp), int(self._starts[-1])
        for members in self._members:
            self._place[members] = np.arange(len(members))

    def at(self, t: int, indices: Choices) -> Choices:
        """For each node of stage t, the copies of these that it sees: its own, or an ancestor's."""
        ancestors = np.empty((len(self._tree[t].parents), t + 1), np.intc)
        ancestors[:, t] = np.arange(len(ancestors))
        for s in range(t, 0, -1):
            ancestors[:, s - 1] = self._tree[s].parents[ancestors[:, s]]
        own = self.stage_of[indices]
        first = (self._starts[own] + self._place[indices]).astype(np.intc)
        return first + ancestors[:, own] * self._widths[own].astype(np.intc)  # type: ignore[no-any-return]

    def spread(self, values: Vector, kind: int = -1) -> Vector:
        """The core's values, with each node's own where those of this kind are random."""
        whole = np.concatenate([np.tile(values[own], len(stage.parents)) for own, stage in self._stages()])
        for t, stage in enumerate(self._tree):
            rows, columns, random = _random(stage, kind)
            whole[self.at(t, np.maximum(rows, columns))] = random
        return whole

    def probabilities(self) -> Vector:
        return np.concatenate([np.repeat(stage.probabilities, len(own)) for own, stage in self._stages()])

    def names(self, names: list[str]) -> LateNames:
        stems = [[names[k] for k in members] for members in self._members]
        endings = [[f"[{node}]" for node in stage.names] if t else [""] for t, stage in enumerate(self._tree)]
        pairs = list(zip(stems, endings, strict=True))
        return LateNames(self.count, lambda: (stem + end for own, ends in pairs for end in ends for stem in own))

    def _stages(self) -> Iterator[tuple[Choices, Stage]]:
        return zip(self._members, self._tree, strict=True)


def _random(stage: Stage, kind: int) -> Entries:
    """The rows and the columns of the random numbers of one kind, and a line of their values for each node."""
    kinds, rows, columns = np.array(stage.places, np.intp).reshape(-1, 3).T
    return rows[kinds == kind], columns[kinds == kind], stage.values[:, kinds == kind]


def _matrix(M: sp.csc_array, tree: list[Stage], rows: _Copies, columns: _Copies) -> sp.coo_array:
    """A, or if the rows are the columns Q, whose entries are then weighted by probability."""
    parts, core = [], M.tocoo()
    for t, stage in enumerate(tree):
        i, j, random = _random(stage, -1 if rows is columns else ENTRY)
        is_fixed = np.maximum(rows.stage_of[core.row], columns.stage_of[core.col]) == t
        is_fixed &= ~np.isin(core.row * np.intp(M.shape[1]) + core.col, i * M.shape[1] + j)
        values = np.hstack([np.tile(core.data[is_fixed], (len(random), 1)), random])
        values *= stage.probabilities[:, None] if rows is columns else 1
        i, j = np.append(core.row[is_fixed], i), np.append(core.col[is_fixed], j)
        parts.append((values.ravel(), rows.at(t, i).ravel(), columns.at(t, j).ravel()))
    values, i, j = map(np.concatenate, zip(*parts, strict=True))
    return sp.coo_array((values, (i, j)), (rows.count, columns.count))


def _row_limits(core: Core, rows: _Copies) -> tuple[Vector, Vector]:
    m = len(core.row_stage)
    rhs = rows.spread(np.array([core.sides.rhs.get(i, 0.0) for i in range(m)]), RHS)
    spans = rows.spread(np.array([float(core.sides.ranges.get(i, np.nan)) for i in range(m)]), RANGE)
    kinds = rows.spread(np.array(["LEG".index(kind) - 1.0 for kind in core.sides.kinds]))
    spans = np.where(kinds == 0, np.nan_to_num(spans), np.copysign(np.where(np.isnan(spans), np.inf, spans), kinds))
    with np.errstate(invalid="ignore"):
        other = np.where(np.isinf(spans), spans, rhs + spans)
    return np.where(spans < 0, other, rhs), np.where(spans < 0, rhs, other)


def deterministic_equivalent(core: Core, tree: list[Stage]) -> Problem:
    p, rows, columns = core.problem, _Copies(tree, core.row_stage), _Copies(tree, core.column_stage)
    constants = _random(tree[-1], CONSTANT)[2]
    return Problem(
        columns.spread(p.c, COST) * columns.probabilities(), _matrix(p.Q, tree, columns, columns),
        _matrix(p.A, tree, rows, columns), *_row_limits(core, rows),
        columns.spread(p.lower, LOWER), columns.spread(p.upper, UPPER),
        -float(tree[-1].probabilities @ constants[:, 0]) if constants.size else p.offset, p.maximize, p.name,
        rows.names(p.row_names or []), columns.names(p.column_names or []),
    )  # fmt: skip
