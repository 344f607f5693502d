"""The scenario tree that a stoch file describes, whole or sampled."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qnipm._kernels import Vector
from qnipm.core import memory
from qnipm.io.files import quoted
from qnipm.io.smps_core import Core, Place
from qnipm.io.smps_stoch import Outcome, Stoch

MAX_SIZE = 2e8  # rows, columns and entries of the deterministic equivalent together
BYTES_EACH = 50  # of those, while it is built

Choices = NDArray[np.intp]


class Stage(NamedTuple):
    """The nodes of one stage, each with its own values at the places that are random."""

    parents: Choices
    probabilities: Vector
    names: list[str]
    places: list[Place]
    values: Vector  # a line for each node


def tree_of(core: Core, stoch: Stoch, sample: int | None, seed: int) -> list[Stage]:
    """With `sample`, each node has so many children wherever something is drawn, and they are equally likely."""
    rng = np.random.default_rng(seed)
    if not stoch.scenarios:
        return _of_blocks(core, stoch, sample, rng)
    tree = _of_scenarios(core, stoch)
    pairs = zip(tree[:1] + tree, tree, strict=False)
    counts = [sample if len(stage.parents) > len(before.parents) else 1 for before, stage in pairs] if sample else None
    _require_room(core, stoch, counts or [len(stage.parents) for stage in tree], is_per_node=bool(counts))
    return _sampled(tree, counts, rng) if counts else tree


def _require_room(core: Core, stoch: Stoch, counts: list[int], is_per_node: bool = True) -> None:
    """`counts` are the children of each node, or else the nodes, of each stage."""
    nodes = [math.prod(counts[: t + 1]) for t in range(len(counts))] if is_per_node else counts
    members = np.concatenate([core.row_stage, core.column_stage, core.row_stage[core.problem.A.indices]])
    size = sum(count * max(int(each), 1) for count, each in zip(nodes, np.bincount(members), strict=False))
    advice = "; draw a smaller tree, with sample=N for N children of each node"
    if size > MAX_SIZE:
        scenarios, size_text = (f"{v:,}" if v < 1e12 else f"about 1e{math.log10(v):.0f}" for v in (nodes[-1], size))
        raise stoch.source.error(
            f"the tree has {scenarios} scenarios, which make {size_text} rows, columns and entries, and the limit is "
            f"{MAX_SIZE:,.0f}{advice}"
        )
    memory.require(BYTES_EACH * size, f"a tree of {nodes[-1]:,} scenarios", advice)


def _table(core: Core, outcomes: list[Outcome], stage: int) -> tuple[list[Place], Vector]:
    """The places of a stage that these outcomes change, and a line of values for each. The last is the core's."""
    places = [
        place for place in dict.fromkeys(p for one in outcomes for p in one.values) if core.stage_of(place) == stage
    ]
    at, table = {place: k for k, place in enumerate(places)}, np.empty((len(outcomes) + 1, len(places)))
    table[-1] = [core.value(place) for place in places]
    for line, outcome in zip(table, outcomes, strict=False):
        line[:] = table[outcome.parent]
        own = [place for place in outcome.values if place in at]
        line[[at[place] for place in own]] = [outcome.values[place] for place in own]
    return places, table


def _paths(before: list[str], children: int) -> list[str]:
    """A node is called by the number of the child that leads to it at each stage, as in 2.1."""
    return [f"{name}.{k}" if name else str(k) for name in before for k in range(1, children + 1)]


def _of_blocks(core: Core, stoch: Stoch, sample: int | None, rng: np.random.Generator) -> list[Stage]:
    blocks, tree = list(stoch.blocks.values()), list[Stage]()
    drawn = [[b for b, outcomes in enumerate(blocks) if outcomes[0].stage == t] for t in range(len(core.stages))]
    counts = [sample if sample and here else math.prod(len(blocks[b]) for b in here) for here in drawn]
    _require_room(core, stoch, counts)
    choices: dict[int, Choices] = {}  # of each block so far, at each node
    for t, (here, count) in enumerate(zip(drawn, counts, strict=True)):
        parents, child = np.divmod(np.arange(count * len(tree[-1].parents) if t else 1), count)
        probabilities = tree[-1].probabilities[parents] / (count if sample else 1) if t else np.ones(1)
        choices = {b: chosen[parents] for b, chosen in choices.items()}
        for b in reversed(here):
            chances = np.array([outcome.probability for outcome in blocks[b]])
            if sample:
                choices[b] = rng.choice(len(chances), len(parents), p=chances / chances.sum())
            else:
                child, choices[b] = np.divmod(child, len(chances))
                probabilities *= chances[choices[b]]
        tables = {b: _table(core, blocks[b], t) for b in choices}
        places = [place for own, _ in tables.values() for place in own]
        values = np.hstack([np.empty((len(parents), 0)), *(table[choices[b]] for b, (_, table) in tables.items())])
        tree.append(Stage(parents, probabilities, _paths(tree[-1].names, count) if t else [""], places, values))
    return tree


def _of_scenarios(core: Core, stoch: Stoch) -> list[Stage]:
    """A node is called by the first scenario through it. Before it branches, a scenario shares its parent's nodes."""
    scenarios, tree = stoch.scenarios, list[Stage]()
    chances, node = np.array([one.probability for one in scenarios]), np.zeros(len(scenarios), np.intp)
    for t in range(len(core.stages)):
        owners = [-1] * (len(scenarios) + 1)
        for s, one in enumerate(scenarios):
            owners[s] = s if one.stage <= t else owners[one.parent]
        (places, table), before = _table(core, scenarios, t), node
        _, first, node = np.unique(owners[:-1], return_index=True, return_inverse=True)
        for s in np.flatnonzero((table[:-1] != table[first[node]]).any(axis=1))[:1]:
            both = " and ".join(quoted(scenarios[one].name) for one in (first[node[s]], s))
            raise stoch.source.error(
                f"scenarios {both} differ in period {quoted(list(core.stages)[t])}, which they share"
            )
        names = [scenarios[s].name for s in first]
        tree.append(
            Stage(
                before[first],
                np.bincount(node, chances).astype(float) if t else np.ones(1),
                names,
                places,
                table[first],
            )
        )
    return tree


def _sampled(tree: list[Stage], counts: list[int], rng: np.random.Generator) -> list[Stage]:
    sampled, origins = [tree[0]._replace(names=[""])], np.zeros(1, np.intp)
    for stage, count in zip(tree[1:], counts[1:], strict=True):
        order, parents = np.argsort(stage.parents, kind="stable"), np.repeat(np.arange(len(origins)), count)
        sums = np.append(0, np.cumsum(stage.probabilities[order]))
        begin, end = (np.searchsorted(stage.parents[order], origins[parents], side) for side in ("left", "right"))
        drawn = np.searchsorted(sums, rng.uniform(sums[begin], sums[end]), "right") - 1
        origins, names = order[np.clip(drawn, begin, end - 1)], _paths(sampled[-1].names, count)
        sampled.append(
            Stage(parents, np.full(len(parents), 1 / len(parents)), names, stage.places, stage.values[origins])
        )
    return sampled
