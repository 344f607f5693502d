"""The pipeline for an objective that is a function: no presolve or scaling, and a start inside the bounds."""

from __future__ import annotations

from dataclasses import replace

from qnipm._kernels import Vector
from qnipm._kernels.sparse import Sparse
from qnipm.ipm.iterate import Iterate
from qnipm.ipm.judge import AnyOptimum
from qnipm.ipm.loop import follow_path
from qnipm.ipm.monitor import Monitor
from qnipm.ipm.smooth import Function, GuardedDirections, Smooth
from qnipm.ipm.start import interior_start
from qnipm.ipm.termination import Termination
from qnipm.jacobian.newton import Newton
from qnipm.kkt.base import KKTSolver
from qnipm.kkt.choice import choose_kkt
from qnipm.kkt.varying import VaryingHessian
from qnipm.operators import Matrix
from qnipm.parts import choose_parts
from qnipm.prepare.convexity import require_convex
from qnipm.prepare.standard import StandardForm
from qnipm.problem import Model
from qnipm.report import STOPPED
from qnipm.result import Result, Status
from qnipm.run import OutOfTime, Run
from qnipm.settings import Settings


def minimize(function: Function, model: Model, n: int, weights: Vector, settings: Settings) -> Result:
    """`function` of the first `n` variables, plus half the weighted sum of the squares of all, over the model."""
    if settings.method not in ("auto", "newton") or settings.polish:
        raise ValueError("for an objective that is a function, method must be 'auto' or 'newton', and polish off")
    settings, run = replace(settings, method="newton"), Run(settings.time_limit, settings.threads)
    form = StandardForm(model, scaled=False)
    objective = Smooth(function, model.lower[:n], model.upper[:n], weights)
    iterate, monitor = Iterate(form, objective), Monitor(settings, run)
    termination = Termination(iterate, AnyOptimum(), settings.tol)
    interior_start(iterate)
    termination.best[:] = iterate.point

    def hessian() -> Sparse:
        require_convex(objective.hessian, False, run, "the objective's Hessian")
        return objective.hessian

    def choose(A: Matrix, Q: Sparse) -> KKTSolver:
        return choose_kkt(A, Q, settings, run, well_conditioned=True)

    try:
        kkt = VaryingHessian(form.A, hessian, choose)
        monitor.say(f"solving {form.space.m:,} rows and {n:,} columns by {kkt.description}")
        parts = choose_parts(iterate, Newton(form.space, kkt), settings, run)
        parts.directions = GuardedDirections(iterate)
        status = follow_path(iterate, parts, termination, monitor, settings.tol)
    except OutOfTime:
        status = Status.time_limit
    except FloatingPointError:
        status = Status.numerical_error
    iterate.point[:] = termination.best
    iterate.evaluate()
    _, y, z = form.undo(iterate.point)
    return Result(
        status, STOPPED[status], objective.inside(iterate.point), y, z, iterate.value, iterate.primal, iterate.dual,
        iterate.gap, len(monitor.history), run.factorizations, run.backsolves, run.seconds, monitor.history, None,
    )  # fmt: skip
