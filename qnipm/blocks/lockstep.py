"""What keeps the processes of one solve in step: the same settings, and limits that end it for all."""

import platform
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import fields, replace
from typing import Any, cast

from qnipm.core.cores import allowed_cores, cpu_quota
from qnipm.core.run import Run, Stopped
from qnipm.core.team import Team
from qnipm.ipm.iterate import Iterate
from qnipm.ipm.monitor import Monitor
from qnipm.jacobian.base import Step
from qnipm.result import Result, Status
from qnipm.settings import Settings, read_settings

SUPPORTED: dict[str, tuple[Any, ...]] = {
    "method": ("auto", "newton", "quasi-newton"),
    "linear_solver": ("auto", "ldl"),
    "polish": (False,),
    "working_set": ("auto", False),
}
OWN_SETTINGS = ("threads", "verbose", "callback", "time_limit")  # may differ between ranks


def agreed_settings(
    entry_point: str, keywords: Mapping[str, Any], team: Team, supported: Mapping[str, tuple[Any, ...]] = SUPPORTED
) -> Settings:
    """The checked settings, which must be the same on all ranks. Ranks on the same cores divide the threads."""
    settings = read_settings(keywords)
    for name, allowed in supported.items():
        if (value := getattr(settings, name)) not in allowed:
            raise ValueError(f"{entry_point} takes {name}={' or '.join(map(repr, allowed))}, not {value!r}")
    own = {field.name: getattr(settings, field.name) for field in fields(settings) if field.name not in OWN_SETTINGS}
    own.update(shared_variables=team.columns, shared_rows=team.rows)
    for name, value in team.tell(own).items():
        if own[name] != value:
            raise ValueError(
                f"{name} must be the same on all ranks, but it is {own[name]!r} here and {value!r} on rank 0"
            )
    here, cores = platform.node(), allowed_cores()
    neighbours = [theirs for node, theirs in team.everyone((here, cores)) if node == here]
    own_cores = min(len(cores) / sum(bool(cores & theirs) for theirs in neighbours), cpu_quota() / len(neighbours))
    threads = settings.threads or min(Run().threads, max(1, int(own_cores)))
    return replace(settings, threads=threads, verbose=settings.verbose and not team.rank)


class TeamMonitor(Monitor):
    """A monitor whose clock, callback and Ctrl-C end a solve only between iterations, and then on all processes."""

    def __init__(self, settings: Settings, run: Run, maximize: bool, offset: float, team: Team) -> None:
        super().__init__(settings, run, maximize, offset)
        self._team = team
        self.is_alone = False  # the root solves by itself, and the others stand by

    def stand_by(self) -> Result:
        """Wait for the root's result. Meanwhile this process can still end the solve."""
        while (result := self._team.tell(None)) is None:
            with suppress(Stopped):
                self.require_budget()
        return cast(Result, result)

    def require_budget(self) -> None:
        if self.is_alone and not self._team.rank:
            self._team.tell(None)
        limit, stop = self._settings.time_limit, self._run.is_interrupted or self._team.was_interrupted()
        if wish := self._team.max(2 if stop else limit is not None and self._run.seconds >= limit):
            raise Stopped(Status.interrupted if wish == 2 else Status.time_limit)
        super().require_budget()

    def record(self, iterate: Iterate, step: Step) -> None:
        try:
            super().record(iterate, step)
        except FloatingPointError as error:  # the pipeline would take it for its own, and go on alone
            raise RuntimeError(f"the callback raised {error!r}") from error
