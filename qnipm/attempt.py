"""One pass of the pipeline: presolve, scale, choose the parts, iterate, undo and check."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from qnipm import verify
from qnipm._kernels.optimality import tidy
from qnipm.arrays import Vector
from qnipm.ipm.iterate import Iterate
from qnipm.ipm.loop import follow_path
from qnipm.ipm.monitor import Monitor
from qnipm.ipm.objective import Linear, Quadratic
from qnipm.ipm.start import mehrotra_start
from qnipm.ipm.termination import Termination
from qnipm.jacobian.base import InverseJacobian
from qnipm.jacobian.broyden import BadBroyden, GoodBroyden
from qnipm.jacobian.newton import Newton
from qnipm.jacobian.schedule import Schedule
from qnipm.kkt.direct import DirectSolver
from qnipm.kkt.partition import choose_plan
from qnipm.prepare.presolve import presolve
from qnipm.prepare.standard import StandardForm
from qnipm.problem import Model
from qnipm.result import Status
from qnipm.run import OutOfTime, Run
from qnipm.settings import Settings


@dataclass(slots=True)
class Candidate:
    x: Vector
    y: Vector
    z: Vector
    errors: verify.Errors


def candidate(model: Model, x: Vector, y: Vector, z: Vector) -> Candidate:
    tidy(x, z, model.lower, model.upper)
    tidy(None, y, model.row_lower, model.row_upper)
    return Candidate(x, y, z, verify.errors(model, x, y, z))


class Attempt:
    def __init__(self, model: Model, settings: Settings, run: Run, monitor: Monitor, safety: float = 1.0) -> None:
        self.model, self._settings, self._run, self._monitor, self._safety = model, settings, run, monitor, safety
        self._reduced, self._undo = presolve(model) if settings.presolve else (model, None)
        self._form = form = StandardForm(self._reduced)
        objective = Quadratic(form.c, form.Q) if form.Q.nnz else Linear(form.c, form.Q)
        self.iterate = Iterate(form, objective, self._reduced.offset if self._undo else 0.0)
        self.termination = Termination(self.iterate, self, settings.tol)
        self.solution: Candidate | None = None
        self.certificate: Vector | None = None

    def solve(self) -> Status:
        form, settings, iterate = self._form, self._settings, self.iterate
        try:
            plan = choose_plan(form.A, form.Q, settings.system, self._run)
            kkt = DirectSolver(form.A, form.Q, plan, self._run, settings.linear_solver == "cholmod", self._safety)
            if settings.verbose:
                self._monitor.say(f"{form.space.m} x {form.space.n} " + kkt.description + f" ratio {kkt.cost.factor/(1+kkt.cost.solve):.1f}")
            schedule = Schedule(settings, kkt.cost, form.space.k)
            newton = Newton(form.space, kkt)
            jacobian: InverseJacobian = newton
            if schedule.memory and settings.update == "good":
                jacobian = GoodBroyden(form.space, newton, schedule.memory)
            elif schedule.memory:
                jacobian = BadBroyden(form.space, newton, schedule.memory, settings.update == "sparse-bad")
            mehrotra_start(iterate, kkt)
            iterate.evaluate()
            return follow_path(iterate, kkt, jacobian, schedule, self.termination, self._monitor, settings.tol)
        except OutOfTime:
            return Status.time_limit
        except (FloatingPointError, OverflowError, ZeroDivisionError):
            return Status.numerical_error

    def original(self, point: Vector) -> Candidate:
        x, y, z = self._form.undo(point)
        if self._undo:
            tidy(x, z, self._reduced.lower, self._reduced.upper)
            x, y, z = self._undo.undo(x, y, z)
        return candidate(self.model, x, y, z)

    def is_optimal(self, point: Vector) -> bool:
        found = self.original(point)
        if self.solution is None or found.errors.worst < self.solution.errors.worst:
            self.solution = found
        return found.errors.worst <= self._settings.tol

    def proves_infeasible(self, point: Vector) -> bool:
        return False

    def proves_unbounded(self, point: Vector) -> bool:
        return False
