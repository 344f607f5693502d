"""The stoch file of a stochastic program: INDEP and BLOCKS with discrete distributions, or SCENARIOS."""

import math
from dataclasses import dataclass, field
from pathlib import Path

from qnipm.io.builder import Builder
from qnipm.io.files import Source, quoted
from qnipm.io.mps_reader import OBJECTIVE
from qnipm.io.smps_core import CONSTANT, COST, ENTRY, LOWER, RANGE, RHS, UPPER, Core, Place, known, records

SECTIONS = ("INDEP", "BLOCKS", "SCENARIOS")
REFUSED = ("SIMPLE", "ROBUST", "PLINQUAD", "CHANCE", "ICC", "NODES", "DISTRIB")
BOUNDS = {"UP": (UPPER,), "LO": (LOWER,), "FX": (LOWER, UPPER)}
MAX_PROBABILITY_ERROR = 0.01  # of a sum; published files round each to a few digits


@dataclass
class Outcome:
    """A realization of a block, or a scenario: the numbers in which it differs from its parent."""

    probability: float
    stage: int  # at which it becomes known
    parent: int = -1  # for the core
    name: str = ""
    values: dict[Place, float] = field(default_factory=dict)


class Stoch:
    """`blocks` are independent of each other. An element of INDEP is a block of one."""

    def __init__(self, path: Path, core: Core) -> None:
        self._core, self.source = core, Source(path)
        self._number, self._section, self._change = Builder(self.source).number, "", "REPLACE"
        self.blocks: dict[str, list[Outcome]] = {}
        self.scenarios: list[Outcome] = []
        self._scenario_index: dict[str, int] = {}
        self._owners: dict[Place, str] = {}
        self._open: Outcome | None = None
        for is_header, words in records(self.source):
            if not (is_header and self._header([word.upper() for word in words])):
                self._line(words)
        self.source.line = 0
        if self.blocks and self.scenarios:
            raise self.source.error("SCENARIOS together with INDEP or BLOCKS are not supported")
        for name, outcomes in (self.blocks or {"the scenarios": self.scenarios}).items():
            if outcomes and abs((total := math.fsum(one.probability for one in outcomes)) - 1) > MAX_PROBABILITY_ERROR:
                raise self.source.error(f"the probabilities of {name} add up to {total:.6g}, and not to 1")

    def _header(self, words: list[str]) -> bool:
        if words[0] in REFUSED:
            raise self.source.error(f"the section {words[0]} is not supported, but only INDEP, BLOCKS and SCENARIOS")
        if words[0] in SECTIONS:
            self._section, self._change, self._open = words[0], "REPLACE", None
            for word in words[1:]:
                if word in ("REPLACE", "ADD", "MULTIPLY"):
                    self._change = word
                elif word != "DISCRETE":
                    raise self.source.error(f"{words[0]} {word} is not supported: the distribution must be DISCRETE")
        return words[0] in (*SECTIONS, "STOCH", "NAME")

    def _line(self, words: list[str]) -> None:
        key, is_entry = words[0].upper(), words[1:2] and words[0] in self._core.columns and words[1] in self._core.rows
        if self._section == "BLOCKS" and key == "BL" and len(words) in (3, 4) and not is_entry:
            self._begin_outcome(f"block {quoted(words[1])}", words[-1], self._period(words[2]) if words[3:] else -1)
        elif self._section == "SCENARIOS" and key == "SC" and len(words) == 5 and not is_entry:
            self._begin_scenario(*words[1:])
        elif self._section == "INDEP" or self._open:
            self._values(words, len(words) > 2 and key in BOUNDS and not is_entry)
        else:
            expected = {"": "INDEP, BLOCKS or SCENARIOS", "BLOCKS": "a line BL", "SCENARIOS": "a line SC"}
            raise self.source.error(f"expected {expected[self._section]}, but found {quoted(' '.join(words))}")

    def _period(self, name: str) -> int:
        """With two periods there is no choice, whatever it is called."""
        stages = self._core.stages
        return stages.get(name, 1) if len(stages) == 2 else known(self.source, stages, name, "period")

    def _probability(self, text: str) -> float:
        if not 0 <= (value := self._number(text)) <= 1:
            raise self.source.error(f"the probability {text} is not between 0 and 1")
        return value

    def _begin_outcome(self, block: str, probability: str, stage: int) -> None:
        """A later realization lists only what differs from the first. Without a period, its numbers decide."""
        outcomes = self.blocks.setdefault(block, [])
        if outcomes and stage not in (-1, outcomes[0].stage) and max(stage, 1) != outcomes[0].stage:
            raise self.source.error(f"{block} is in two periods")
        stage = outcomes[0].stage if outcomes else max(stage, 1) if stage >= 0 else -1
        self._open = Outcome(self._probability(probability), stage, 0 if outcomes else -1, block)
        outcomes.append(self._open)

    def _begin_scenario(self, name: str, parent: str, probability: str, period: str) -> None:
        is_first = parent.strip("'").upper() == "ROOT" and parent not in self._scenario_index
        index = -1 if is_first else known(self.source, self._scenario_index, parent, "scenario")
        if self._scenario_index.setdefault(name, len(self.scenarios)) != len(self.scenarios):
            raise self.source.error(f"scenario {quoted(name)} is named twice")
        self._open = Outcome(self._probability(probability), max(self._period(period), 1), index, name)
        self.scenarios.append(self._open)

    def _values(self, words: list[str], is_bound: bool) -> None:
        if is_bound:  # the name of its set may be left out
            words = [words[0].upper(), *words[1 + (words[2] in self._core.columns) :]]
        if len(words) not in ((4, 5) if self._section == "INDEP" else (3, 5)):
            ending = ", a period and a probability" * (self._section == "INDEP")
            raise self.source.error(f"expected a column, a row, a number{ending}, but found {quoted(' '.join(words))}")
        for at in (1,) if self._section == "INDEP" else range(1, len(words), 2):
            title, places = f"{quoted(words[0])} of {quoted(words[at])}", self._places(words[0], words[at], is_bound)
            if self._section == "INDEP":
                self._begin_outcome(title, words[-1], self._period(words[3]) if words[4:] else -1)
            for place in places:
                self._store(title, place, self._number(words[at + 1], infinite=place[0] <= UPPER))

    def _places(self, first: str, second: str, is_bound: bool) -> list[Place]:
        core = self._core
        if is_bound:
            return [(kind, -1, known(self.source, core.columns, second, "column")) for kind in BOUNDS[first]]
        if first not in core.columns and first.upper() in ("FR", "MI", "PL", "BV", "UI", "LI"):
            raise self.source.error(f"a random bound of type {first} is not supported, but only UP, LO and FX")
        if (i := known(self.source, core.rows, second, "row")) < OBJECTIVE:
            return []
        if first in core.columns and first not in core.sides.sets.values():
            if i != OBJECTIVE and core.column_stage[core.columns[first]] > core.row_stage[i]:
                raise self.source.error(core.looks_ahead(i, core.columns[first]))
            return [(COST if i == OBJECTIVE else ENTRY, i, core.columns[first])]
        if i != OBJECTIVE and (first == core.sides.sets.get("RANGES") or first.upper() in ("RANGE", "RANGES", "RNG")):
            return [(RANGE, i, -1)]
        if first.upper() in (core.sides.sets.get("RHS", "").upper(), "RHS", "RHS1", "RIGHT"):
            return [(CONSTANT if i == OBJECTIVE else RHS, i, -1)]
        raise self.source.error(f"{quoted(first)} is neither a column of the core nor the name of its RHS or RANGES")

    def _store(self, title: str, place: Place, value: float) -> None:
        outcome, stage = self._open, self._core.stage_of(place)
        assert outcome is not None
        if self._change != "REPLACE":
            value = self._core.value(place) + value if self._change == "ADD" else self._core.value(place) * value
        if self._section != "SCENARIOS":
            outcome.stage = max(stage, 1) if outcome.stage < 0 else outcome.stage
            if stage < outcome.stage:
                raise self.source.error(f"{title} belongs to a period before that in which it becomes known")
            if (owner := self._owners.setdefault(place, outcome.name)) != outcome.name:
                raise self.source.error(f"{title} is already random, in {owner}")
        if outcome.values.setdefault(place, value) != value:
            raise self.source.error(f"{title} has two different values")
