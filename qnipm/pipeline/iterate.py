"""Starting the loop, and running it to its end."""

import math
import zlib
from functools import partial

import numpy as np

from qnipm._kernels.core.thread_pool import ThreadPool
from qnipm.core.memory import hand_back
from qnipm.ipm.iterate import Iterate
from qnipm.ipm.loop import follow_path
from qnipm.ipm.progress import Progress
from qnipm.ipm.start import mehrotra_start
from qnipm.ipm.termination import Termination
from qnipm.ipm.warm import step_on_old_factor, warm_start
from qnipm.kkt.costs import iteration_cost
from qnipm.pipeline.outcome import Outcome
from qnipm.pipeline.parts import Method
from qnipm.pipeline.reusable import Reusable
from qnipm.pipeline.state import Checkpoint
from qnipm.pipeline.task import Task
from qnipm.prepare.chain import Prepared
from qnipm.result import Status

# An iteration gets a helper thread for each such amount of work, about a millisecond, in which one repays its start.
WORK_PER_HELPER = 3.5e7


def _origin_solves(state: Iterate) -> bool:
    """Move to the origin and return True if c and b are zero and it is feasible, since it is then optimal."""
    form = state.form
    if state.space.max(float(form.c.any() or form.b.any() or form.bound.max(initial=0.0) > 0)):
        return False
    state.point[:], state.parts.slacks[:] = 0, -form.bound
    state.evaluate()
    return True


def iterate(task: Task, prepared: Prepared, method: Method, reusable: Reusable) -> Outcome:
    """Find a starting point and run the loop, with as many helper threads as its cost repays."""
    settings, state, kkt = task.settings, method.iterate, method.parts.kkt
    if settings.verbose:
        A = prepared.reduced.A
        task.monitor.say(f"solving {A.rows:,} rows and {A.columns:,} columns by {kkt.description}")
    patience = max(1.0, math.sqrt(state.space.whole_k)) if settings.method == "short-step" else 1.0
    termination, has_started = Termination(state, method.verifier, settings.tol, patience), False
    helpers = int(iteration_cost(kkt.cost) / WORK_PER_HELPER) if task.model.has_entries else 0
    with ThreadPool(min(task.run.threads, 1 + helpers)):
        try:
            hand_back(state.space.size)
            _start(task, prepared, method, reusable)
            hand_back(state.space.size)
            has_started = True
            ending = follow_path(state, method.parts, termination, task.monitor)
        except task.run.stops as stop:
            ending = termination.ending(Status(task.run.status_of(stop)))
        except FloatingPointError:
            ending = termination.ending(Status.numerical_error)
    if task.strategy.reuses_analysis and not task.run.got_ctrl_c:
        is_kept = ending.status == Status.optimal and not settings.polish and settings.method != "modified-newton"
        reusable.kkt = kkt
        reusable.newton = (method.newton if method.newton.is_ready else reusable.newton) if is_kept else None
    else:
        reusable.kkt = reusable.newton = None
    can_go_on = has_started and task.divide is None and not task.model.team.spread and task.smooth is None
    may_be_resumed = ending.status != Status.optimal or not reusable.is_for_one_solve
    checkpoint = _checkpoint(task, state) if can_go_on and may_be_resumed else None
    verifier = method.verifier
    return Outcome(*ending, kkt.iterative, checkpoint, verifier.is_feasibility_settled, verifier.is_feasible)


def _start(task: Task, prepared: Prepared, method: Method, reusable: Reusable) -> None:
    """Set the first point: from a checkpoint, by a step on the old factor, warm or cold."""
    state, start, tol = method.iterate, task.start, task.settings.tol
    if task.checkpoint and _resume(task.checkpoint, state):
        return
    if (
        start
        and reusable.newton
        and task.run.iterations_left
        and (step := step_on_old_factor(state, reusable.newton, tol))
    ):
        return task.monitor.record(state, step)
    if start:
        warm_start(state, *prepared.standard(start.x, start.y))
    elif task.smooth is None and not _origin_solves(state):
        mehrotra_start(state, method.parts.kkt, partial(prepared.tolerances, tol) if task.is_alone else None)


def _form_checksum(state: Iterate) -> int:
    return zlib.crc32(state.form.c.data, zlib.crc32(state.form.bound.data, state.space.size))


def _checkpoint(task: Task, state: Iterate) -> Checkpoint:
    """The right-hand side follows the point, since the start may have eased it."""
    point = np.concatenate([state.point, state.form.b])
    return Checkpoint(
        task.strategy.name, task.start is not None, _form_checksum(state), point, Progress().take(state.progress)
    )


def _resume(checkpoint: Checkpoint, state: Iterate) -> bool:
    """Take the checkpoint's iterate. False if it belongs to another standard form, as after other settings."""
    if checkpoint.form != _form_checksum(state) or len(checkpoint.point) != state.space.size + state.space.m:
        return False
    state.point[:], state.form.b = np.split(checkpoint.point.copy(), [state.space.size])
    state.progress.take(checkpoint.progress)
    state.evaluate()
    return True
